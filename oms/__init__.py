"""An order gateway for Euronext Optiq and SOLA. The names here, and the REST API, are all that is public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from oms.errors import (
    Conflict,
    Denied,
    Error,
    Forbidden,
    InvalidRequest,
    NotFound,
    SessionDown,
    Throttled,
    Unauthorized,
    Unavailable,
)

if TYPE_CHECKING:
    from oms.gateway import Gateway
    from oms.model import Event, Fill, Order, Position
    from oms.settings import ConfigError
    from oms.trader.interface import Trader
    from oms.trader.rest import connect
    from oms_persistence import JournalError

__all__ = [
    "ConfigError",
    "Conflict",
    "Denied",
    "Error",
    "Event",
    "Fill",
    "Forbidden",
    "Gateway",
    "InvalidRequest",
    "JournalError",
    "NotFound",
    "Order",
    "Position",
    "SessionDown",
    "Throttled",
    "Trader",
    "Unauthorized",
    "Unavailable",
    "connect",
]

# Imported on first use, so that `oms kill` does not wait for a gateway's worth of libraries.
_HOMES = {
    "ConfigError": "oms.settings",
    "Event": "oms.model",
    "Fill": "oms.model",
    "Gateway": "oms.gateway",
    "JournalError": "oms_persistence",
    "Order": "oms.model",
    "Position": "oms.model",
    "Trader": "oms.trader.interface",
    "connect": "oms.trader.rest",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'oms' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
