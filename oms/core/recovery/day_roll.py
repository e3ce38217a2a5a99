"""The roll from one trading day to the next. It happens once per session, whether or not we were running then."""

from collections.abc import Callable, Mapping
from typing import Final

from msgspec.structs import replace

from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.executions.drop_copy import Copies
from oms.core.executions.order_updates import Answers
from oms.core.recovery.in_doubt import Doubts
from oms.core.state.blotter import Blotter
from oms.core.state.breaks import GATEWAY, Breaks
from oms.core.state.ledger import Ledger
from oms.core.state.positions import Positions
from oms.core.state.schedule import is_open, next_change, next_opening, trading_day
from oms.core.state.session import Line
from oms.core.values.facts import BreakKind, Cause, DayStarted, Diary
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


class Days:
    def __init__(
        self,
        ledger: Ledger,
        lines: Mapping[str, Line],
        blotter: Blotter,
        answers: Answers,
        doubts: Doubts,
        positions: Positions,
        breaks: Breaks,
        copies: Copies,
        venue: VenueBlocks,
    ) -> None:
        self.after_roll: list[Callable[[Line, Instant], None]] = []
        self._calendar: dict[str, tuple[Instant, Day, bool]] = {}
        self._ledger = ledger
        self._lines = lines
        self._blotter = blotter
        self._answers = answers
        self._doubts = doubts
        self._positions = positions
        self._breaks = breaks
        self._copies = copies
        self._venue = venue
        ledger.keep(Diary, self._apply, lambda: (line.diary for line in lines.values()))

    def calendar(self, line: Line, now: Instant) -> tuple[Day, bool]:
        """The trading day, and whether the session's hours include this instant."""
        until, day, in_hours = self._calendar.get(line.name, (0, "", False))
        if now >= until:
            schedule = line.settings.schedule
            day, in_hours = trading_day(schedule, now).isoformat(), is_open(schedule, now)
            self._calendar[line.name] = next_change(schedule, now), day, in_hours
        return day, in_hours

    def due(self, line: Line, now: Instant) -> bool:
        # Never backwards: a clock that is set back must not reset the sequence numbers of a day in progress.
        moved_on = self.calendar(line, now)[0] > line.day and now >= line.diary.until
        return moved_on or line.diary.protocol != line.settings.protocol

    def follow_schedule(self, line: Line, now: Instant) -> None:
        """At a start. A day in progress goes on to the next opening, even if an edited schedule dates it otherwise."""
        until = next_opening(line.settings.schedule, now)
        if not self.due(line, now) and until != line.diary.until:
            self._ledger.emit(replace(line.diary, until=until))

    def upcoming(self, line: Line, now: Instant) -> Day:
        """The trading day in progress or, outside the session's hours, the next."""
        schedule = line.settings.schedule
        return line.day if is_open(schedule, now) else trading_day(schedule, next_opening(schedule, now)).isoformat()

    def lapses_unseen(self, order: Order, now: Instant) -> bool:
        """Whether a roll is due that will end the order."""
        line = self._lines.get(order.session)
        return line is not None and self.due(line, now) and _lapses(order, self.calendar(line, now)[0])

    def logged_on(self, line: Line) -> None:
        if line.diary.seen_to_close:
            self._ledger.emit(replace(line.diary, seen_to_close=False))

    def logged_out(self, line: Line, now: Instant) -> None:
        """Only an agreed end shows that we heard all of the day: a link can look sound long after it has died."""
        in_hours = self.calendar(line, now)[1]
        venue_closing = not line.leaving and self._calendar[line.name][0] - now <= CLOSING_TIME
        if venue_closing or not in_hours or self.due(line, now):
            self._ledger.emit(replace(line.diary, seen_to_close=True))

    def roll(self, line: Line, now: Instant) -> None:
        day = max(self.calendar(line, now)[0], line.day)
        self._doubts.unnumber(line, now)
        working = self._blotter.on(line)
        unseen = [order.id for order in working if order.user != NOBODY]
        if unseen and not line.diary.seen_to_close:
            listed = ", ".join(map(str, unseen[:20])) + (f" and {len(unseen) - 20} more" if len(unseen) > 20 else "")
            detail = f"the session was down at the end of {line.day}, so orders {listed} may have traded unseen"
            self._breaks.flag(BreakKind.UNSEEN_CLOSE, f"{line.name}/{line.day}", line.name, detail, now)
        for order in self._blotter.still_working(order.id for order in working):
            if _lapses(order, day):
                self._answers.end(order, Step.EXPIRE, Cause.ENDED, "its validity ran out", now)
        self._copies.end_day(line, now)
        self._venue.lift(line, GATEWAY, "a new trading day", now)
        self._positions.start_day(line.name, line.session.instruments if not line.is_drop_copy else ())
        kept = {"held_down": line.diary.held_down, "until": next_opening(line.settings.schedule, now)}
        self._ledger.emit(replace(Diary(line.name, line.settings.protocol, day, now, previous_day=line.day), **kept))
        self._ledger.emit(DayStarted(self._ledger.next_event, now, line.name, day))
        for act in self.after_roll:
            act(line, now)
        self.recall()

    def recall(self) -> None:
        self._ledger.history.keep_days({line.day for line in self._lines.values() if line.day})

    def _apply(self, diary: Diary) -> None:
        for line in self._lines.values():
            if diary.session in line.names:
                line.diary = replace(diary, session=line.name)
