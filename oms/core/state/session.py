"""A venue session as the core sees it: its adapter, its state, its trading day, and the orders that await answers."""

from collections import deque
from typing import Any

from oms.core.state.schedule import is_open, next_change, next_opening, trading_day
from oms.core.values.facts import Deferred, SessionDay, SessionHeld, SessionState
from oms.core.values.order import Day, Order
from oms.core.values.session_status import SessionStatus
from oms.errors import SessionDown
from oms_adapters.commands import MassCancel
from oms_adapters.instrument import Instrument
from oms_adapters.session import Disconnect, Session
from oms_adapters.settings import SessionSettings
from oms_adapters.units import SECOND, Instant
from oms_risk.windows import Window


class VenueSession:
    def __init__(self, adapter: Session[Any], drop_copy: str | None) -> None:
        self.name = adapter.name
        self.adapter = adapter
        self.settings: SessionSettings = adapter.settings
        self.names = {self.name, self.settings.renamed_from or self.name}
        """The names that the journal may know it by."""
        self.traits = adapter.traits
        # Copied for the order path, since reading a setting costs several times as much as reading an attribute.
        self.rate: int = self.settings.messages_per_second
        self.defaults = self.settings.defaults
        self.recovery_time = int(self.settings.recovery_seconds * SECOND)
        self.is_drop_copy = bool(self.settings.drop_copy_of)
        self.drop_copy = drop_copy
        """The session that copies this one's reports."""
        self.follows = self.settings.standby_for or self.settings.partition_of
        """The session whose instruments it trades, if it is a backup access or another partition's session."""
        self.reports_for = {self.name, *self.settings.drop_copy_of, self.follows}
        """The sessions whose orders it may report on."""
        self.partitions: dict[int | None, VenueSession] = {}
        """The sessions of its access on other partitions, by partition."""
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
        self.sent = Window()
        """When its latest messages left, for the throttle."""
        self.hang_up: Disconnect | None = None
        self.fault: Exception | None = None
        """What the adapter raised. It is not used again, and the runtime rebuilds it from the journal."""
        self.deferred: deque[Deferred] = deque()

        # Orders by id. Each has the time of its request, or the time that it is due, and the oldest comes first.
        self.unanswered: dict[int, Instant] = {}
        self.in_doubt: dict[int, Instant] = {}
        self.cancels_due: dict[int, None] = {}
        self.cancels_later: dict[int, Instant] = {}
        self.status_due: dict[int, Order | None] = {}
        """The orders to ask the venue about. One whose cancel it refused as unknown is given as it stood then."""
        self.mass_cancels: dict[MassCancel, list[int]] = {}
        """The mass cancels that wait for the throttle, each with the ids of the orders that it is for.

        One with none stands for those that are still being worked out.
        """
        self._calendar: tuple[Instant, Day, bool] = 0, "", False

    def __repr__(self) -> str:
        return f"VenueSession({self.name!r})"

    @property
    def day(self) -> Day:
        return self.today.day

    @property
    def takes_cancels(self) -> bool:
        return self.logged_on_at is not None and not (self.leaving or self.dispatching or self.is_drop_copy)

    def route(self, instrument: Instrument) -> "VenueSession":
        """The session of this access on an instrument's partition. Failing that it is this one, which forwards."""
        return self.partitions.get(instrument.partition_id, self)

    def calendar(self, now: Instant) -> tuple[Day, bool]:
        """The trading day by the schedule, which the session may not have rolled to, and whether it is in hours."""
        until, day, in_hours = self._calendar
        if now >= until:
            schedule = self.settings.schedule
            day, in_hours = trading_day(schedule, now).isoformat(), is_open(schedule, now)
            self._calendar = next_change(schedule, now), day, in_hours
        return day, in_hours

    def roll_due(self, now: Instant) -> bool:
        # Never backwards: a clock that is set back must not reset the sequence numbers of a day in progress.
        moved_on = self.calendar(now)[0] > self.day and now >= self.today.until
        return moved_on or self.today.protocol != self.settings.protocol

    def upcoming_day(self, now: Instant) -> Day:
        """The trading day in progress or, outside the session's hours, the next."""
        schedule = self.settings.schedule
        return self.day if is_open(schedule, now) else trading_day(schedule, next_opening(schedule, now)).isoformat()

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

    def awaited(self) -> list[int]:
        """The ids of the orders that await an answer."""
        return [*self.in_doubt, *self.unanswered]

    def status(self) -> SessionStatus:
        adapter = self.adapter
        return SessionStatus(
            name=self.name, settings=self.settings, state=self.state, last_error=self.last_error, day=self.day,
            held_down=self.today.held_down, hold=self.hold, connected=self.connected,
            logged_on=self.logged_on_at is not None, takes_cancels=self.takes_cancels, last_heard=self.last_heard,
            next_outbound=adapter.next_outbound, next_inbound=adapter.next_inbound, gaps=adapter.gaps,
            resends=adapter.resends, orders_in_doubt=len(self.in_doubt), cancels_due=len(self.cancels_due),
            traits=self.traits, fault=self.fault,
        )  # fmt: skip

    def down(self) -> SessionDown:
        return self.status().down()

    def fail(self, error: Exception) -> None:
        """Take the session down after its adapter has raised. It sends no logout, since its state cannot be trusted."""
        self.fault, self.state, cause = error, SessionState.DOWN, type(error).__name__
        self.last_error = f"the gateway's {self.settings.protocol} adapter met an internal fault ({cause})"
        if self.connected:
            self.leaving, self.hang_up = True, Disconnect(self.last_error)
