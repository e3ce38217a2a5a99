"""A snapshot of a venue session, for those outside the core."""

from msgspec import Struct

from oms.core.values.facts import SessionHeld, SessionState
from oms.core.values.order import Day
from oms.errors import SessionDown
from oms_adapters.session import Traits
from oms_adapters.settings import SessionSettings
from oms_adapters.units import Instant


class SessionStatus(Struct, frozen=True, kw_only=True):
    """How a session stood when it was asked."""

    name: str
    settings: SessionSettings
    traits: Traits
    state: SessionState
    last_error: str | None
    day: Day
    held_down: bool
    """Ops have disconnected it."""
    hold: SessionHeld | None
    connected: bool
    logged_on: bool
    takes_cancels: bool
    last_heard: Instant | None
    next_outbound: int
    next_inbound: int
    gaps: int
    resends: int
    orders_in_doubt: int
    cancels_due: int
    fault: Exception | None
    """What its adapter raised, until the runtime has built another."""

    def down(self) -> SessionDown:
        """The error for a request that it cannot take."""
        cause = f": {self.last_error}" if self.last_error else ""
        return SessionDown(f'session "{self.name}" is {self.state}{cause}')
