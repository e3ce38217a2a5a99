"""The settings of an `optiq-sbe` session."""

from pathlib import Path

from pydantic import Field, field_validator

from oms_adapters.encodings.sbe.framing import MAX_FRAME_BYTES
from oms_adapters.optiq.sbe.member_template import member_schema
from oms_adapters.optiq.settings import OptiqSettings


class OptiqSbeSettings(OptiqSettings):
    """What an SBE session adds to Optiq's settings."""

    template: Path | None = None
    """The member's copy of Euronext's order entry template, to use in place of the built-in layouts."""
    max_frame_bytes: int = Field(MAX_FRAME_BYTES, ge=2048, le=65_535)

    @field_validator("template")
    @classmethod
    def _template_is_usable(cls, path: Path | None) -> Path | None:
        if path is not None:
            member_schema(path)
        return path

    @field_validator("drop_copy_of")
    @classmethod
    def _no_drop_copy(cls, sessions: tuple[str, ...]) -> tuple[str, ...]:
        if sessions:
            raise ValueError('needs protocol = "optiq-fix". Optiq\'s drop copy is a FIX service, also for SBE sessions')
        return sessions
