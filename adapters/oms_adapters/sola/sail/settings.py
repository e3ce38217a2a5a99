"""The settings of a `sola-sail` session."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Final, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from oms_adapters.encodings.sail.dialect import BuiltIn, Dialect, built_in, load
from oms_adapters.encodings.sail.framing import MAX_BODY
from oms_adapters.settings import SessionSettings, TimeZone

PASSWORD_SIZE: Final = 8
TRADER_ID_SIZE: Final = 8
FIRM_SIZE: Final = 4
"""A trader id is the firm's four characters and then the trader's."""

_TIME_ZONES: Final = {"mx": "America/Toronto", "lseg": "Europe/Rome"}


def _identifier(value: str) -> str:
    if not all("!" <= character <= "~" and character != "#" for character in value):
        raise ValueError('may hold only printable ASCII characters, with no space and no "#"')
    return value


Identifier = Annotated[str, AfterValidator(_identifier)]


class SailSettings(SessionSettings):
    """A SAIL user's credentials, its dialect, and the choices on which venues differ."""

    user_id: Identifier = Field(min_length=1, max_length=8)
    password: SecretStr
    """The password, sent as it is. If the venue wants it encoded, configure the encoded form."""
    trader_id: Identifier = Field(min_length=TRADER_ID_SIZE, max_length=TRADER_ID_SIZE)
    dialect: BuiltIn = "mx"
    layout_file: Path | None = None
    allow_provisional: bool = False
    protocol_id: Identifier = Field("A8", min_length=2, max_length=2)
    time_zone: TimeZone | None = None
    missed_heartbeats: int = Field(3, ge=2, le=99)
    """How many heartbeat periods of silence make either side drop the connection."""
    amend_quantity: Literal["relative", "absolute"] = "relative"
    cancel_quotes_on_disconnect: bool = False
    logon_answer_gives: Literal["last_received", "next_expected"] = "last_received"
    max_frame_bytes: int = Field(MAX_BODY, ge=1024, le=1_048_576)

    @field_validator("password")
    @classmethod
    def _fits(cls, password: SecretStr) -> SecretStr:
        secret = password.get_secret_value()
        if not (0 < len(secret) <= PASSWORD_SIZE and secret.isascii() and secret.isprintable()):
            raise ValueError(f"must be 1 to {PASSWORD_SIZE} printable ASCII characters")
        return password

    @model_validator(mode="after")
    def _provisional_by_choice(self) -> Self:
        if (made_up := self.wire.provisional_types) and not self.allow_provisional:
            raise ValueError(
                f"the layouts of {', '.join(made_up)} are provisional, because the venue's own are not public. "
                "Give the venue's in a layout_file, or accept ours with allow_provisional = true"
            )
        return self

    @cached_property
    def wire(self) -> Dialect:
        """The dialect, with the changes of the layout file."""
        return load(self.layout_file, self.dialect) if self.layout_file else built_in(self.dialect)

    @property
    def firm(self) -> str:
        return self.trader_id[:FIRM_SIZE]

    @property
    def usual_trader_id(self) -> str:
        """The trader of any request that names none."""
        return self.defaults.trader_id or self.trader_id

    @property
    def venue_zone(self) -> ZoneInfo:
        return self.time_zone or ZoneInfo(_TIME_ZONES[self.dialect])
