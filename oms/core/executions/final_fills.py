"""Final fills: the second report of a trade at an index's close, which completes the provisional first one.

A total-return trade only gains its final price. A market-on-close trade also ends up in another future, under another
trade id: its position moves there, and a bust may name it by either id. The fill keeps its own symbol, spread and id.
"""

from typing import Final

from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import BreakKind, FillChanged, FinalTradeId, Repricing
from oms.core.values.order import Fill, FillStatus, Trade
from oms_adapters.reports import UNLISTED, Filled
from oms_adapters.units import Instant

MAX_FINAL_IDS: Final = 100_000
"""The most final trade ids that are kept in a day. A bust under an older one is an `unknown_bust` break."""


def completes(report: Filled, fill: Fill) -> bool:
    """Whether a report is the final one of a fill, by more than their trade id, which another day may use again."""
    same = (report.venue_order_id, report.quantity) == (fill.venue_order_id, fill.quantity)
    still_due = fill.final is None or fill.final_time == report.venue_time
    return report.final is not None and fill.provisional is not None and same and still_due


class FinalFills(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._ids = self._ledger.table(
            FinalTradeId, lambda each: each.final, lambda each: each.open, most=MAX_FINAL_IDS
        )

    def ended_up_as(self, trade: Trade) -> Fill | None:
        """The fill whose trade now goes by this id in its final future. It may need the records."""
        entry = self._ids.get(trade)
        fill = None if entry is None else self._history.fill(entry.trade)
        return fill if fill is not None and fill.final_trade == trade else None

    def finalise(self, session: VenueSession, fill: Fill, report: Filled, now: Instant) -> Fill:
        """Complete a known fill by its final report, unless that is a repeat, or is void."""
        if report.final == fill.final or _is_outdated(session, fill, report):
            return fill
        if fill.status is FillStatus.DISCARDED:
            self._flag(fill, "was undone by the venue's failover, yet its final price has come. It is not booked", now)
        elif fill.final is not None and report.venue_time == fill.final_time:
            self._flag(fill, f'has come again on "{session.name}" with another final price, future or trade id', now)
        else:
            after = replace(fill, final=report.final, final_time=report.venue_time, final_reported_by=session.name)
            self._reprice(fill, after, Repricing.FINALISED, now, report.venue_time)
            self.follow(after, now)
            return after
        return fill

    def follow(self, fill: Fill, now: Instant) -> None:
        """Take note of the future that a fill has ended up in, if it has."""
        if fill.final is None or (symbol := fill.final.symbol) is None:
            return
        if (final_id := fill.final.trade_id) is not None:
            names = fill.symbol, fill.trade_id, symbol, final_id
            self._ledger.emit(FinalTradeId(fill.session, fill.day, fill.side, *names, open=True))
        traded = self._catalogue.instruments.get(fill.symbol)
        if symbol.startswith(UNLISTED):
            self._flag(fill, f"ended up in {symbol}, which we do not list, so its position has not been moved", now)
        elif traded is not None and traded.legs:
            self._flag(fill, f"ended up in {symbol}, but the positions of its legs have not been moved", now)
        elif symbol in self._catalogue.instruments:
            self._catalogue.find(symbol)  # A position depends on it now, so it must be journalled.

    def is_void(self, session: VenueSession, fill: Fill, cutoff: Instant) -> bool:
        """Whether a session's rollback voids a fill's final report.

        If its drop copy brought that, it may be from after the failover. The session then brings it again.
        """
        copied = fill.final_reported_by == session.drop_copy and fill.session == session.name
        heard = fill.final_reported_by == session.name or copied
        return fill.final is not None and heard and (fill.final_time or 0) > cutoff

    def void(self, fill: Fill, now: Instant) -> Fill:
        """Make a fill provisional again."""
        after = replace(fill, final=None)
        self._reprice(fill, after, Repricing.PROVISIONAL, now, None)
        return after

    def end_day(self, session: VenueSession) -> Steps:
        for entry in list(self._ids.values()):
            yield
            if entry.session == session.name:
                self._ledger.emit(replace(entry, open=False))

    def _reprice(self, before: Fill, after: Fill, how: Repricing, now: Instant, venue_time: Instant | None) -> None:
        self._ledger.emit(FillChanged(self._ledger.next_event, now, after, venue_time, how))
        if after.status is FillStatus.BOOKED and before.holding != after.holding:
            self._positions.book(before, -1)
            self._positions.book(after, +1)

    def _flag(self, fill: Fill, what: str, now: Instant) -> None:
        detail = f"fill {fill.id}, {fill.side} {fill.quantity} {fill.symbol}, {what}"
        self._breaks.flag(BreakKind.FILL_MISMATCH, fill.id, fill.session, detail, now, fill.order_id)


def _is_outdated(session: VenueSession, fill: Fill, report: Filled) -> bool:
    """Whether a final report is from before a failover: older than the last one, or the one that was voided."""
    if fill.final_time is None or report.venue_time is None:
        return False
    if report.venue_time != fill.final_time:
        return report.venue_time < fill.final_time
    return fill.final is None and (session.is_drop_copy or session.name == fill.final_reported_by)
