"""Hands each of a venue's reports to its handler in `routes`, in the order in which they came.

A report about something that has left memory is journalled as deferred, and so are those after it on its session, until
the runtime has read the records. A report that cannot be applied is passed over with a break.
"""

from collections.abc import Mapping
from typing import Final

import msgspec

from oms.core.sessions.faults import FailedAlone, Faults
from oms.core.sessions.routes import Handler
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind, Deferred
from oms.core.values.lookups import NotInMemory
from oms_adapters.reports import CheckTrades, Filled, Notice, Report
from oms_adapters.units import Instant

MAX_REPORTED_QUANTITY: Final = 10**12
"""More than an order may ask for. Nine million such fills would be needed to overflow a position."""
_encode: Final = msgspec.msgpack.Encoder().encode


class Dispatcher(Component):
    def __init__(self, state: State, faults: Faults, handlers: Mapping[type, Handler]) -> None:
        super().__init__(state)
        self._faults = faults
        self._handlers: Mapping[type, Handler] = {**handlers, CheckTrades: self._check_trades}
        self._kinds = {kind.__name__: kind for kind in self._handlers}
        self._ledger.keep(Deferred, self._apply, lambda: (each for s in self._sessions.values() for each in s.deferred))

    def take(self, session: VenueSession, report: Report, now: Instant) -> None:
        if fault := implausibility(report):
            self._unread(session, report, f"was passed over, because {fault}", now)
        elif session.deferred:
            self._defer(session, report)
        else:
            try:
                self._handle(session, report, True, now)
            except NotInMemory:
                self._defer(session, report)

    def resume(self, session: VenueSession, can_wait: bool, now: Instant) -> None:
        """Apply the first deferred report. It raises `NotInMemory` if it can wait, and otherwise does without."""
        first = session.deferred[0]
        self._handle(session, msgspec.convert(first.fields, self._kinds[first.kind]), can_wait, now)
        self._ledger.emit(Deferred(session.name, first.number))

    def _handle(self, session: VenueSession, report: Report, can_wait: bool, now: Instant) -> None:
        history = self._history
        history.begin_report(can_wait)
        try:
            self._faults.attempt(self._handlers[type(report)], (session, report), now)
        except FailedAlone as error:
            self._unread(session, report, f"was passed over, because {error}", now)
        finally:
            history.can_wait = False
        if history.missed is not None:
            self._unread(session, report, "could not be checked against the records", now)

    def _defer(self, session: VenueSession, report: Report) -> None:
        number = session.deferred[-1].number + 1 if session.deferred else 1
        self._ledger.emit(Deferred(session.name, number, type(report).__name__, msgspec.to_builtins(report)))

    def _unread(self, session: VenueSession, report: Report, outcome: str, now: Instant) -> None:
        text = f"a report {outcome}, so check the day's trades with the venue: {ascii(report)[:400]}"
        self._check_trades(session, Notice(text), now)

    def _check_trades(self, session: VenueSession, notice: Notice, now: Instant) -> None:
        self._ledger.notice(session.name, notice.text, now)
        self._breaks.count(BreakKind.UNREAD_REPORT, session.name, notice.text, now)

    def _apply(self, entry: Deferred) -> None:
        if (session := self._sessions.get(entry.session)) is None:
            return
        if entry.kind:
            session.deferred.append(entry)
        else:
            session.deferred.popleft()


def implausibility(report: Report) -> str | None:
    """Why no sound venue would send a report, if so. Such figures could not be added up or journalled."""
    if not 0 <= (quantity := getattr(report, "quantity", 0) or 0) <= MAX_REPORTED_QUANTITY:
        return f"its quantity is {quantity}"
    if not 0 <= (left := getattr(report, "open_quantity", 0) or 0) <= MAX_REPORTED_QUANTITY:
        return f"its open_quantity is {left}"
    if not quantity and type(report) is Filled:
        return "its quantity is 0"
    try:
        _encode(report)
    except (OverflowError, UnicodeError):
        return "it holds a price, a time or a text that cannot be stored"
    return None
