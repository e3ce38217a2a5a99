"""The roll from one trading day to the next. It happens once per session, whether or not we were running then."""

from collections.abc import Callable, Mapping
from typing import Final

from msgspec.structs import replace

from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.executions.drop_copy import DropCopyReconciliation
from oms.core.executions.order_updates import OrderUpdates
from oms.core.recovery.in_doubt import RequestsInDoubt
from oms.core.state.blotter import Blotter
from oms.core.state.breaks import Breaks
from oms.core.state.ledger import Ledger
from oms.core.state.positions import Positions
from oms.core.state.schedule import is_open, next_change, next_opening, trading_day
from oms.core.state.session import VenueSession
from oms.core.values.facts import GATEWAY, BreakKind, Cause, DayStarted, SessionDay
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import NOBODY, Day, Order
from oms.core.values.tickets import OUTLIVES_THE_DAY
from oms_adapters.units import SECOND, Instant

CLOSING_TIME: Final = 1800 * SECOND
"""A venue that logs us out this shortly before our own close has ended its day."""


def _lapses(order: Order, day: Day) -> bool:
    terms, amendment = order.terms, order.amendment
    if order.status is Status.PENDING_NEW or (amendment and amendment.terms.time_in_force in OUTLIVES_THE_DAY):
        return False
    past_its_date = terms.expire_date is not None and terms.expire_date.isoformat() < day
    return past_its_date or terms.time_in_force not in OUTLIVES_THE_DAY


class DayRoll:
    def __init__(
        self,
        ledger: Ledger,
        sessions: Mapping[str, VenueSession],
        blotter: Blotter,
        updates: OrderUpdates,
        in_doubt: RequestsInDoubt,
        positions: Positions,
        breaks: Breaks,
        drop_copy: DropCopyReconciliation,
        venue: VenueBlocks,
    ) -> None:
        self.after_roll: list[Callable[[VenueSession, Instant], None]] = []
        self._calendar: dict[str, tuple[Instant, Day, bool]] = {}
        self._ledger = ledger
        self._sessions = sessions
        self._blotter = blotter
        self._updates = updates
        self._in_doubt = in_doubt
        self._positions = positions
        self._breaks = breaks
        self._drop_copy = drop_copy
        self._venue = venue
        ledger.keep(SessionDay, self._apply, lambda: (session.today for session in sessions.values()))

    def calendar(self, session: VenueSession, now: Instant) -> tuple[Day, bool]:
        """The trading day, and whether the session's hours include this instant."""
        until, day, in_hours = self._calendar.get(session.name, (0, "", False))
        if now >= until:
            schedule = session.settings.schedule
            day, in_hours = trading_day(schedule, now).isoformat(), is_open(schedule, now)
            self._calendar[session.name] = next_change(schedule, now), day, in_hours
        return day, in_hours

    def due(self, session: VenueSession, now: Instant) -> bool:
        # Never backwards: a clock that is set back must not reset the sequence numbers of a day in progress.
        moved_on = self.calendar(session, now)[0] > session.day and now >= session.today.until
        return moved_on or session.today.protocol != session.settings.protocol

    def follow_schedule(self, session: VenueSession, now: Instant) -> None:
        """At a start. A day in progress goes on to the next opening, even if an edited schedule dates it otherwise."""
        until = next_opening(session.settings.schedule, now)
        if not self.due(session, now) and until != session.today.until:
            self._ledger.emit(replace(session.today, until=until))

    def upcoming(self, session: VenueSession, now: Instant) -> Day:
        """The trading day in progress or, outside the session's hours, the next."""
        schedule = session.settings.schedule
        return session.day if is_open(schedule, now) else trading_day(schedule, next_opening(schedule, now)).isoformat()

    def lapses_unseen(self, order: Order, now: Instant) -> bool:
        """Whether a roll is due that will end the order."""
        session = self._sessions.get(order.session)
        return session is not None and self.due(session, now) and _lapses(order, self.calendar(session, now)[0])

    def logged_on(self, session: VenueSession) -> None:
        if session.today.seen_to_close:
            self._ledger.emit(replace(session.today, seen_to_close=False))

    def logged_out(self, session: VenueSession, now: Instant) -> None:
        """Only an agreed end shows that we heard all of the day: a link can look sound long after it has died."""
        in_hours = self.calendar(session, now)[1]
        venue_closing = not session.leaving and self._calendar[session.name][0] - now <= CLOSING_TIME
        if venue_closing or not in_hours or self.due(session, now):
            self._ledger.emit(replace(session.today, seen_to_close=True))

    def roll(self, session: VenueSession, now: Instant) -> None:
        day = max(self.calendar(session, now)[0], session.day)
        self._in_doubt.unnumber(session, now)
        working = self._blotter.on(session)
        unseen = [order.id for order in working if order.user != NOBODY]
        if unseen and not session.today.seen_to_close:
            listed = ", ".join(map(str, unseen[:20])) + (f" and {len(unseen) - 20} more" if len(unseen) > 20 else "")
            detail = f"the session was down at the end of {session.day}, so orders {listed} may have traded unseen"
            self._breaks.flag(BreakKind.UNSEEN_CLOSE, f"{session.name}/{session.day}", session.name, detail, now)
        for order in self._blotter.still_working(order.id for order in working):
            if _lapses(order, day):
                self._updates.end(order, Step.EXPIRE, Cause.ENDED, "its validity ran out", now)
        self._drop_copy.end_day(session, now)
        self._venue.lift(session, GATEWAY, "a new trading day", now)
        self._positions.start_day(session.name, session.adapter.instruments if not session.is_drop_copy else ())
        kept = {"held_down": session.today.held_down, "until": next_opening(session.settings.schedule, now)}
        self._ledger.emit(
            replace(SessionDay(session.name, session.settings.protocol, day, now, previous_day=session.day), **kept)
        )
        self._ledger.emit(DayStarted(self._ledger.next_event, now, session.name, day))
        for act in self.after_roll:
            act(session, now)
        self.recall()

    def recall(self) -> None:
        self._ledger.history.keep_days({session.day for session in self._sessions.values() if session.day})

    def _apply(self, today: SessionDay) -> None:
        for session in self._sessions.values():
            if today.session in session.names:
                session.today = replace(today, session=session.name)
