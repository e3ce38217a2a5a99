"""Hands each of a venue's reports to its handler, in the order in which they came.

A report about something that has left memory is journalled as deferred, and so are those after it on its session, until
the runtime has read the records. A report that cannot be applied is passed over with a break.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import msgspec

from oms.core.sessions.faults import FailedAlone, Faults
from oms.core.sessions.plausibility import absurdity
from oms.core.state.breaks import Breaks
from oms.core.state.history import NotInMemory
from oms.core.state.ledger import Ledger
from oms.core.state.session import Line
from oms.core.values.facts import BreakKind, Deferred, Noticed
from oms_adapters.reports import CheckTrades, Notice, Report
from oms_adapters.units import Instant

Handler: TypeAlias = Callable[[Line, Any, Instant], None]


class Dispatcher:
    def __init__(
        self,
        ledger: Ledger,
        lines: Mapping[str, Line],
        breaks: Breaks,
        faults: Faults,
        handlers: Mapping[type, Handler],
    ) -> None:
        self._ledger = ledger
        self._history = ledger.history
        self._lines = lines
        self._breaks = breaks
        self._faults = faults
        self._handlers: Mapping[type, Handler] = {**handlers, Notice: self._notice, CheckTrades: self._check_trades}
        self._kinds = {kind.__name__: kind for kind in self._handlers}
        ledger.keep(Deferred, self._apply, self._standing)

    def take(self, line: Line, report: Report, now: Instant) -> None:
        if fault := absurdity(report):
            self._unread(line, report, f"was passed over, because {fault}", now)
        elif line.deferred:
            self._defer(line, report)
        else:
            try:
                self._handle(line, report, True, now)
            except NotInMemory:
                self._defer(line, report)

    def resume(self, line: Line, can_wait: bool, now: Instant) -> None:
        """Apply the first deferred report. It raises `NotInMemory` if it can wait, and otherwise does without."""
        first = line.deferred[0]
        self._handle(line, msgspec.convert(first.fields, self._kinds[first.kind]), can_wait, now)
        self._ledger.emit(Deferred(line.name, first.number))

    def _handle(self, line: Line, report: Report, can_wait: bool, now: Instant) -> None:
        history = self._history
        history.can_wait, history.missed = can_wait, None
        try:
            self._faults.attempt(self._handlers[type(report)], (line, report), now)
        except FailedAlone as error:
            self._unread(line, report, f"was passed over, because {error}", now)
        finally:
            history.can_wait = False
        if history.missed is not None:
            self._unread(line, report, "could not be checked against the records", now)

    def _defer(self, line: Line, report: Report) -> None:
        number = line.deferred[-1].number + 1 if line.deferred else 1
        self._ledger.emit(Deferred(line.name, number, type(report).__name__, msgspec.to_builtins(report)))

    def _unread(self, line: Line, report: Report, outcome: str, now: Instant) -> None:
        text = f"a report {outcome}, so check the day's trades with the venue: {ascii(report)[:400]}"
        self._check_trades(line, Notice(text), now)

    def _notice(self, line: Line, notice: Notice, now: Instant) -> None:
        self._ledger.emit(Noticed(self._ledger.next_event, now, line.name, notice.text))

    def _check_trades(self, line: Line, notice: Notice, now: Instant) -> None:
        self._notice(line, notice, now)
        self._breaks.count(BreakKind.UNREAD_REPORT, line.name, notice.text, now)

    def _standing(self) -> Iterator[Deferred]:
        for line in self._lines.values():
            yield from line.deferred

    def _apply(self, entry: Deferred) -> None:
        if (line := self._lines.get(entry.session)) is None:
            return
        if entry.kind:
            line.deferred.append(entry)
        else:
            line.deferred.popleft()
