"""The settings of an `optiq-mdg` feed and of an `mdg-lite` feed."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from oms_adapters.feeds.settings import MulticastSettings, StreamSettings


class MdgSettings(MulticastSettings):
    """The settings of one MDG channel."""

    gap_wait_ms: int = Field(50, ge=0, le=1000)
    """How long the other line has to bring a missing packet."""


class MdgLiteSettings(StreamSettings):
    """The settings of an MDG Lite connection."""

    logical_access_id: int = Field(ge=0, lt=2**32 - 1)
    channels: tuple[Annotated[int, Field(ge=0, lt=2**16 - 1)], ...] = Field(min_length=1, max_length=255)

    @model_validator(mode="after")
    def _provisional_by_choice(self) -> Self:
        if not self.allow_provisional:
            raise ValueError(
                "MDG Lite's logon is provisional, because Euronext's layout is not public. "
                "Accept ours with allow_provisional = true"
            )
        return self
