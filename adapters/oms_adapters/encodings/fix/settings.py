"""The settings that every FIX session has."""

from pydantic import Field

from oms_adapters.encodings.fix.framing import MAX_FRAME_BYTES
from oms_adapters.settings import SessionSettings


class FixSettings(SessionSettings):
    """The limits and timeouts of the FIX session engine."""

    max_frame_bytes: int = Field(MAX_FRAME_BYTES, ge=1024, le=1_048_576)
    sending_time_tolerance_seconds: int = Field(120, ge=2, le=86_400)
    """How far the venue's SendingTime may be from our clock."""
    logon_timeout_seconds: float = Field(10, gt=0, le=600)
    logout_timeout_seconds: float = Field(2, gt=0, le=600)
