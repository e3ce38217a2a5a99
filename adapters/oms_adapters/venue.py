"""What a venue declares to the gateway."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from oms_adapters.feeds.feed import Feed
from oms_adapters.session import Session


@dataclass(frozen=True, slots=True, kw_only=True)
class Venue:
    """A trading platform's protocols, each under the name that `protocol` has in the configuration."""

    sessions: Mapping[str, type[Session[Any]]]
    """Its order entry protocols."""
    feeds: Mapping[str, type[Feed[Any]]]
    """Its market data protocols, which may price only its own sessions' instruments."""
