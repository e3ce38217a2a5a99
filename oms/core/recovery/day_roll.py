"""The roll from one trading day to the next. It happens once per session, whether or not we were running then.

It is done in steps, while the session is down. Each step may be taken twice, so a roll that was cut short is begun
again: from `end_day` while the journal has the old day, and from `begin_day` while the new one is marked as rolling.
"""

from typing import Final

from msgspec.structs import replace

from oms.core.controls import Controls
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.recovery.opening_positions import OpeningPositions
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.state.schedule import next_change, next_opening
from oms.core.values.facts import GATEWAY, BreakKind, Cause, DayStarted, QuotesSent, SessionDay
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import NOBODY, Day, Order
from oms.core.values.tickets import OUTLIVES_THE_DAY
from oms_adapters.units import SECOND, Instant

CLOSING_TIME: Final = 1800 * SECOND
"""How shortly before our own close a venue's logout counts as the end of its day."""


def lapses(order: Order, day: Day) -> bool:
    """Whether an order's validity has run out by a trading day."""
    terms, amendment = order.terms, order.amendment
    if order.status is Status.PENDING_NEW or (amendment and amendment.terms.time_in_force in OUTLIVES_THE_DAY):
        return False
    past_its_date = terms.expire_date is not None and terms.expire_date.isoformat() < day
    return past_its_date or terms.time_in_force not in OUTLIVES_THE_DAY


class DayRoll(Component):
    def __init__(
        self, state: State, outbound: Outbound, controls: Controls, executions: Executions, openings: OpeningPositions
    ) -> None:
        super().__init__(state)
        self._pending = outbound.pending
        self._controls = controls
        self._executions = executions
        self._openings = openings

    def follow_schedule(self, session: VenueSession, now: Instant) -> None:
        """At a start, let a day in progress last to the next opening, even if an edited schedule dates it otherwise."""
        until = next_opening(session.settings.schedule, now)
        if not session.roll_due(now) and until != session.today.until:
            self._ledger.emit(replace(session.today, until=until))

    def logged_on(self, session: VenueSession) -> None:
        if session.today.seen_to_close:
            self._ledger.emit(replace(session.today, seen_to_close=False))

    def logged_out(self, session: VenueSession, now: Instant) -> None:
        """Note an agreed logout at the day's end. Only that shows that we heard all of it: a dead link looks sound."""
        venue_closing = not session.leaving and next_change(session.settings.schedule, now) - now <= CLOSING_TIME
        if venue_closing or not session.calendar(now)[1] or session.roll_due(now):
            self._ledger.emit(replace(session.today, seen_to_close=True))

    def end_day(self, session: VenueSession, day: Day) -> Steps:
        """End what does not last into a new day."""
        yield from self._pending.forget_sequences(session)
        yield from self._end_orders(session, day)
        yield from self._executions.drop_copy.end_day(session)
        yield from self._executions.finals.end_day(session)
        now = yield
        self._controls.venue_blocks.lift(session.name, GATEWAY, "a new trading day", now)
        yield from self._positions.start_day(session.name)
        yield from self._prices.forget_own(() if session.is_drop_copy else session.adapter.instruments)

    def change_date(self, session: VenueSession, day: Day, until: Instant, now: Instant) -> None:
        today = SessionDay(session.name, session.settings.protocol, day, now, previous_day=session.day, rolling=True)
        self._ledger.emit(replace(today, held_down=session.today.held_down, until=until))
        self._ledger.emit(DayStarted(self._ledger.next_event, now, session.name, day))
        self._state.keep_current_days()

    def begin_day(self, session: VenueSession) -> Steps:
        """Do what depends on the new date."""
        yield from self._catalogue.delist_idle(session, self._blotter.symbols())
        self._pending.give_up(session, QuotesSent)  # Their sides stay in doubt.
        yield from self._prices.end_day(session.name, self._catalogue.expired)
        now = yield
        self._controls.holds.end_day(session, now)
        yield from self._openings.apply(session)
        yield from self._openings.close_expired(session)
        yield from self._catalogue.end_day(session, self._blotter.symbols(), self._positions.symbols_held())

    def _end_orders(self, session: VenueSession, day: Day) -> Steps:
        now = yield
        working = self._blotter.on(session)
        unseen = [order.id for order in working if order.user != NOBODY]
        unseen += [order_id for order_id in self._executions.legs.give_up(session) if order_id not in unseen]
        if unseen and not session.today.seen_to_close:
            listed = ", ".join(map(str, unseen[:20])) + (f" and {len(unseen) - 20} more" if len(unseen) > 20 else "")
            detail = f"the session was down at the end of {session.day}, so orders {listed} may have traded unseen"
            self._breaks.flag(BreakKind.UNSEEN_CLOSE, f"{session.name}/{session.day}", session.name, detail, now)
        for order_id in [order.id for order in working]:
            now = yield
            order = self._blotter.working.get(order_id)
            if order is not None and order.session == session.name and lapses(order, day):
                self._executions.updates.end(order, Step.EXPIRE, Cause.ENDED, "its validity ran out", now)
