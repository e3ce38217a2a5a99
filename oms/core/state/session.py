"""A venue session as the core sees it: its state, its rate, and what it still owes us."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from oms.core.outbound.cl_ord_ids import ClOrdIds
from oms.core.outbound.throttle import Throttle
from oms.core.state.ledger import Ledger
from oms.core.values.facts import Deferred, SessionDay, SessionHeld, SessionState
from oms.core.values.order import Day, Order
from oms.core.values.session_status import SessionStatus
from oms.errors import Denied, SessionDown, Throttled
from oms_adapters.commands import Command, MassCancel
from oms_adapters.session import Disconnect, Session, Unsupported
from oms_adapters.settings import SessionSettings
from oms_adapters.units import MILLISECOND, SECOND, Instant


class VenueSession:
    def __init__(self, adapter: Session[Any], ledger: Ledger, cl_ord_ids: ClOrdIds) -> None:
        self.name = adapter.name
        self.adapter = adapter
        self.settings: SessionSettings = adapter.settings
        self.names = {self.name, self.settings.renamed_from or self.name}
        """Those that the journal may know it by."""
        self.traits = adapter.traits
        self.throttle = Throttle(self.settings.messages_per_second)
        self.recovery_time = int(self.settings.recovery_seconds * SECOND)
        self.is_drop_copy = bool(self.settings.drop_copy_of)
        self.copied_by: VenueSession | None = None
        self.reports_for = {self.name, *self.settings.drop_copy_of, self.settings.standby_for}
        """The sessions whose orders it may report on."""
        self.today = SessionDay(self.name, self.settings.protocol, "", 0)
        self.hold: SessionHeld | None = None

        self.state = SessionState.DOWN
        self.last_error: str | None = None
        self.announced: tuple[SessionState, str | None] | None = None
        self.connected = False
        self.leaving = False
        self.dispatching = False
        """The session's own actions are being carried out, and nothing may be sent between them."""
        self.logged_on_at: Instant | None = None
        self.caught_up_at: Instant | None = None
        self.last_heard: Instant | None = None

        self.outbox: list[bytes] = []
        """Frames that may leave once the journal holds this turn."""
        self.hang_up: Disconnect | None = None
        self.fault: Exception | None = None
        """What the adapter raised. It is not used again, and the runtime rebuilds it from the journal."""
        self.deferred: deque[Deferred] = deque()

        # Orders by id. Each has the time of its request, or the time that it is due, and the oldest comes first.
        self.unanswered: dict[int, Instant] = {}
        self.in_doubt: dict[int, Instant] = {}
        self.cancels_due: dict[int, None] = {}
        self.cancels_later: dict[int, Instant] = {}
        self.mass_cancels: dict[MassCancel, list[Order]] = {}
        """Those that wait for a slot, each with the orders that it is for."""

        self.instructions: dict[str, int | None] = {}
        """Unanswered requests that are not about one order: the sequence number of each ClOrdID."""
        self._ledger = ledger
        self._cl_ord_ids = cl_ord_ids

    def __repr__(self) -> str:
        return f"Line({self.name!r})"

    @property
    def day(self) -> Day:
        return self.today.day

    @property
    def takes_cancels(self) -> bool:
        return self.logged_on_at is not None and not (self.leaving or self.dispatching or self.is_drop_copy)

    def track(self, order_id: int, asked: Instant | None, in_doubt: bool) -> None:
        """Note that an order awaits an answer or, with no time, that it does not."""
        if self.in_doubt and (asked is None or not in_doubt):
            self.in_doubt.pop(order_id, None)
        if asked is None:
            self.unanswered.pop(order_id, None)
        elif in_doubt:
            self.unanswered.pop(order_id, None)
            self.in_doubt.setdefault(order_id, asked)
        else:
            self.unanswered.setdefault(order_id, asked)

    def awaited(self) -> Iterator[int]:
        yield from self.in_doubt
        yield from self.unanswered

    def status(self) -> SessionStatus:
        adapter = self.adapter
        return SessionStatus(
            name=self.name, settings=self.settings, state=self.state, last_error=self.last_error, day=self.day,
            held_down=self.today.held_down, hold=self.hold, connected=self.connected,
            logged_on=self.logged_on_at is not None, takes_cancels=self.takes_cancels, last_heard=self.last_heard,
            next_outbound=adapter.next_outbound, next_inbound=adapter.next_inbound, gaps=adapter.gaps,
            resends=adapter.resends, orders_in_doubt=len(self.in_doubt), cancels_due=len(self.cancels_due),
            fault=self.fault,
        )  # fmt: skip

    def down(self) -> SessionDown:
        return self.status().down()

    def fail(self, error: Exception) -> None:
        """The adapter has raised, so its state cannot be trusted: hang up without a word."""
        self.fault = error
        self.state = SessionState.DOWN
        self.last_error = (
            f"the gateway's {self.settings.protocol} adapter met an internal fault ({type(error).__name__})"
        )
        if self.connected:
            self.leaving, self.hang_up = True, Disconnect(self.last_error)

    def claim_slot(self, now: Instant) -> None:
        """Raise `Throttled` unless a message that is not a cancel may leave now."""
        # An order that got ahead of a mass cancel would be cancelled by it.
        if wait := self.throttle.wait(now) or (MILLISECOND if self.mass_cancels else 0):
            rate = self.throttle.rate
            message = f'session "{self.name}" is at its rate of {rate} messages a second'
            error = Throttled(message, None, f"session:{self.name}", rate, rate + 1)
            error.retry_after = wait / SECOND
            raise error

    def next_cl_ord_id(self, ahead: int = 0) -> str:
        """The ClOrdID for the command that is sent next, or for one that many after it."""
        return self.adapter.cl_ord_id(self._cl_ord_ids.offset + self._ledger.requests + 1 + ahead)

    def send(self, command: Command, now: Instant) -> int | None:
        """Queue a command behind the journal, use up its ClOrdID, and return its sequence number."""
        try:
            sent = self.adapter.send(command, now)
        except Unsupported as error:
            raise Denied(str(error), "unsupported", f"session:{self.name}") from None
        except Exception as error:
            self.fail(error)
            raise self.down() from error
        self._ledger.requests += 1
        self._ledger.wire.append(sent)
        self.outbox.append(sent.frame)
        self.throttle.use(now)
        return sent.sequence
