"""The settings of a `sola-fix` session."""

from typing import Annotated

from pydantic import AfterValidator, Field, field_validator

from oms_adapters.encodings.fix.settings import FixSettings
from oms_adapters.sola.fix.requests import check_clearing
from oms_adapters.terms import Clearing


def _identifier(value: str) -> str:
    if not all("!" <= character <= "~" and character != "=" for character in value):
        raise ValueError('may hold only printable ASCII characters, with no space and no "="')
    return value


CompId = Annotated[str, Field(min_length=4, max_length=8), AfterValidator(_identifier)]


class SolaFixSettings(FixSettings):
    """What SOLA adds to the FIX engine's settings."""

    sender_comp_id: CompId
    target_comp_id: CompId
    cl_ord_id_prefix: Annotated[str, Field(max_length=30), AfterValidator(_identifier)] = ""
    """The start of each ClOrdID, which keeps ours apart from those of the firm's other systems."""
    reset_on_logout: bool = False
    """After an exchange of Logouts, both directions start again at 1."""

    @field_validator("heartbeat_seconds")
    @classmethod
    def _slow_enough(cls, seconds: int) -> int:
        if seconds < 30:
            raise ValueError("SOLA refuses a Logon with a heartbeat interval under 30 seconds")
        return seconds

    @field_validator("defaults")
    @classmethod
    def _can_be_sent(cls, defaults: Clearing) -> Clearing:
        check_clearing(defaults)
        return defaults
