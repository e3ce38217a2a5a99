"""Books every fill once, in whatever order and on whichever connection it comes, and reverses it once on a bust."""

from collections.abc import Callable

from msgspec.structs import replace

from oms.core.controls.kills import Kills
from oms.core.executions.drop_copy import CLOCKS_APART, DropCopyReconciliation
from oms.core.executions.final_fills import FinalFills, completes
from oms.core.executions.order_matching import OrderMatching
from oms.core.executions.order_updates import OrderUpdates
from oms.core.executions.spread_legs import SpreadLegs
from oms.core.executions.unmatched_fills import UnmatchedFills
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import GATEWAY, BreakKind, FillChanged, GuessedMatch
from oms.core.values.order import NOBODY, Day, Fill, FillStatus, Order, Trade
from oms_adapters.reports import UNLISTED, Busted, Filled, OrderReport
from oms_adapters.terms import Side
from oms_adapters.units import Instant, price_text
from oms_risk import Mode


class Fills(Component):
    def __init__(
        self, state: State, kills: Kills, matching: OrderMatching, updates: OrderUpdates, unmatched: UnmatchedFills,
        drop_copy: DropCopyReconciliation, legs: SpreadLegs, finals: FinalFills,
    ) -> None:  # fmt: skip
        super().__init__(state)
        self._kills = kills
        self._matching = matching
        self._updates = updates
        self._unmatched = unmatched
        self._drop_copy = drop_copy
        self._legs = legs
        self._finals = finals

    def filled(self, session: VenueSession, report: Filled, now: Instant) -> None:
        """Book a fill, unless it is a repeat."""
        order = self._matching.traded(session, report)
        symbol = report.symbol or (order.terms.symbol if order else "?")
        home = self._matching.home(session, symbol, order)
        if (side := report.side or (order.terms.side if order else None)) is None:
            text = f"trade {report.trade_id} of {report.quantity} {symbol} is not booked: it has no side, and no order"
            self._breaks.count(BreakKind.UNREAD_REPORT, session.name, text, now)
            return
        trade = home.day, symbol, side, report.trade_id
        known = self._history.fill(trade) or self._booked_yesterday(home, trade, report)
        if known is None and self._history.missed == ("fill", (trade,)) and self._history.probably_has(trade):
            return  # The records cannot say, and a break will. It is far likelier a repeat than a new trade.
        other_side_busted = self._other_side_busted(trade)
        if order is not None and order.id in self._blotter.guessed and report.strategy is None:
            order = self.settle_guess(session, order, report, now)
            known = None if known is None else self._history.fill(known.trade)  # It may have moved.
        if known is not None and order is not None and _is_anothers(session, known, order):
            self._id_reused(session, known, order, report, now)
            return
        if report.final is not None and known is not None and _can_be_finalised(known, report):
            self._finalise(session, known, order, report, other_side_busted, now)
            return
        if copied := known is not None and _discarded_in_error(session, known, report):
            known = None
        # After a failover the venue may give a trade that it undid and a new one the same id.
        if known is not None and (known.status is not FillStatus.DISCARDED or known.venue_time == report.venue_time):
            self._repeated(session, known, order, report, now)
            return
        if order is None and (order := self._unmatched.likely_order(session, report)):
            self._ledger.emit(GuessedMatch(order.id, order.session, order.sequence, True))
        fill = Fill(
            id=self._ledger.next_event, status=FillStatus.BOOKED, time=now, reported_by=session.name, day=home.day,
            session=order.session if order else home.name, user=order.user if order else NOBODY,
            order_id=order.id if order else None, account=order.terms.clearing.account if order else None,
            symbol=symbol, side=side, quantity=report.quantity, price=report.price, priced=report.priced,
            trade_id=report.trade_id, strategy_trade_id=report.strategy_trade_id, off_book=report.off_book,
            venue_order_id=report.venue_order_id, venue_time=report.venue_time,
            id_reused_after=known.venue_time if known else None, provisional=report.provisional,
        )  # fmt: skip
        if report.final is not None:  # Its provisional report was missed, or has yet to come.
            fill = replace(fill, final=report.final, final_time=report.venue_time, final_reported_by=session.name)
        self._ledger.emit(FillChanged(fill.id, now, fill, report.venue_time))
        self._positions.book(fill, +1)
        if fill.final is not None:
            self._finals.follow(fill, now)
        if report.strategy is not None:
            self._legs.match(report.strategy, fill)
        elif (instrument := session.adapter.instruments.get(symbol)) is not None and instrument.legs:
            self._legs.expect(fill, instrument.legs)
        if not copied:
            self._drop_copy.expect(session, fill)
        if fill.sets_last_price:
            self._prices.traded_at(symbol, fill.price)
        if order is None:
            self._flag_unknown(fill, now)
        elif symbol == order.terms.symbol:  # A spread's leg moves a position, and the spread's own fill the order.
            self._check_open_quantity(session, self._fill_order(order, fill, report.open_quantity, now), report, now)
        elif report.strategy is None:
            detail = f"{_described(fill)} is booked as the venue reported it, on an order in {order.terms.symbol}"
            self._breaks.flag(BreakKind.FILL_MISMATCH, fill.id, order.session, detail, now, order.id)
        if (self._breaks.open and self._take_early_bust(fill, now)) or other_side_busted:
            self._bust(fill, now, None)
        if report.strategy is None:
            self._count_execution(fill, now)

    def _finalise(
        self, session: VenueSession, fill: Fill, order: Order | None, report: Filled, other_side_busted: bool,
        now: Instant,
    ) -> None:  # fmt: skip
        """Apply the second report of a trade at an index's close, and a bust that has waited for its final id."""
        if other_side_busted or self._early_busts(fill.trade_under(report.final)):
            self._require_for_bust([fill])
        fill = self._finals.finalise(session, fill, report, now)
        if fill.status is FillStatus.DISCARDED:
            return
        if (self._take_early_bust(fill, now) or other_side_busted) and fill.status is FillStatus.BOOKED:
            self._bust(fill, now, None)
            order = None  # It has just changed, and a busted fill is given to no order.
        self._repeated(session, fill, order, report, now)

    def _early_busts(self, *trades: Trade | None) -> list[str]:
        """The subjects of the breaks for busts that came before these trades."""
        names = [_trade_name(trade[0], trade[1], trade[3]) for trade in trades if trade is not None]
        return [name for name in names if self._breaks.has(BreakKind.UNKNOWN_BUST, name)]

    def _take_early_bust(self, fill: Fill, now: Instant) -> bool:
        """Whether a fill's bust came first, under either of its ids. If so, close the break."""
        names = self._early_busts(fill.trade, fill.final_trade)
        for name in names:
            self._breaks.clear(BreakKind.UNKNOWN_BUST, name, "the trade has now come", now)
        return bool(names)

    def _booked_yesterday(self, home: VenueSession, trade: Trade, report: Filled) -> Fill | None:
        """The same fill under the day before. If we rolled before the venue did, its replay brings such trades."""
        today = home.today
        earlier = report.venue_time is not None and report.venue_time < today.since + CLOCKS_APART
        if not today.previous_day or not (earlier or report.final is not None):
            return None
        if (fill := self._history.fill((today.previous_day, *trade[1:]))) is None:
            return None
        return fill if (earlier and fill.venue_time == report.venue_time) or completes(report, fill) else None

    def _check_open_quantity(self, session: VenueSession, order: Order, report: Filled, now: Instant) -> None:
        """Take a fill's open quantity if it is below ours, which shows that we missed a cut or another fill."""
        if report.open_quantity is None or report.open_quantity >= order.remaining or session.is_drop_copy:
            return
        if order.amendment is None and order.part is None and order.id not in self._blotter.guessed:
            self._updates.restate(order, report.open_quantity, None, True, now)

    def _flag_unknown(self, fill: Fill, now: Instant) -> None:
        detail = f"{_described(fill)} is booked to no user: its order, {fill.venue_order_id}, is not known"
        if fill.symbol.startswith(UNLISTED):
            detail += ". Nor is its instrument, so the quantity and the price may be in the venue's own units"
        self._breaks.flag(BreakKind.UNKNOWN_FILL, fill.id, fill.session, detail, now)

    def assign(self, unmatched: Fill, order: Order, now: Instant) -> None:
        """Give an unmatched fill to the order that has turned out to have its venue id."""
        fill = self._move(unmatched, order, now)
        self._breaks.clear(BreakKind.UNKNOWN_FILL, fill.id, f"it is order {order.id}'s", now)
        if fill.symbol == order.terms.symbol:
            self._fill_order(self._history.current(order), fill, None, now)

    def disown(self, order: Order, now: Instant) -> Order:
        """Take back the fills that an order was given on a guess that has proved wrong."""
        for fill in self._unmatched.guessed_fills(order):
            self._flag_unknown(self._move(fill, None, now), now)
        sequence = self._unmatched.close_guess(order, now)
        for kind in (BreakKind.MISSING_ORDER, BreakKind.OVERFILL):
            self._breaks.clear(kind, order.id, "it had been given another order's fills", now)
        return self._updates.follow_up(order, self._orders.disown_fills(order, sequence, now))

    def settle_guess(self, session: VenueSession, order: Order, report: OrderReport, now: Instant) -> Order:
        """Confirm or refute a guess by a report that has both of the order's ids. SOLA may send no acknowledgement."""
        if order.id not in self._blotter.guessed or session.is_drop_copy or order.original_cl_ord_id is not None:
            return order
        if report.cl_ord_id != order.cl_ord_id or report.venue_order_id is None:
            return order
        if report.venue_order_id == order.venue_order_id:
            self._unmatched.close_guess(order, now)
            return order
        order = self._updates.accept(self.disown(order, now), report.venue_order_id, now, report.venue_time)
        for fill in self._unmatched.of(order):
            self.assign(fill, order, now)
        return self._history.current(order)

    def refute_guesses(self, session: VenueSession, never_entered: Callable[[int | None], bool], now: Instant) -> None:
        """Take the guessed fills from each order that, by its sequence number, the venue never entered."""
        guesses = (guess for guess in self._blotter.guessed.values() if guess.session == session.name)
        orders = self._history.orders(guess.order_id for guess in guesses if never_entered(guess.sequence))
        for order in orders:
            self._unmatched.guessed_fills(order)  # Whatever needs the records must ask before the first change.
        for order in orders:
            self.disown(order, now)

    def _move(self, fill: Fill, order: Order | None, now: Instant) -> Fill:
        if order is None:
            moved = replace(fill, user=NOBODY, account=None, order_id=None)
        else:
            moved = replace(fill, user=order.user, account=order.terms.clearing.account, order_id=order.id)
        self._ledger.emit(FillChanged(self._ledger.next_event, now, moved, fill.venue_time))
        self._positions.book(fill, -1)
        self._positions.book(moved, +1)
        return moved

    def _id_reused(self, session: VenueSession, known: Fill, order: Order, report: Filled, now: Instant) -> None:
        """Book a new fill whose trade id another order's fill has, as happens after a venue restarts."""
        detail = f"trade id {known.trade_id} names fill {known.id} and a fill of order {order.id}. Both are booked"
        self._breaks.flag(BreakKind.FILL_MISMATCH, known.id, session.name, detail, now, order.id)
        self.filled(session, replace(report, trade_id=f"{report.trade_id}/{order.id}"), now)

    def _other_side_busted(self, trade: Trade) -> bool:
        """Whether we were on the trade's other side too, and that was busted before this fill came."""
        day, symbol, side, trade_id = trade
        other = self._history.fill((day, symbol, Side.SELL if side is Side.BUY else Side.BUY, trade_id))
        return other is not None and other.status is FillStatus.BUSTED

    def _repeated(self, session: VenueSession, fill: Fill, order: Order | None, report: Filled, now: Instant) -> None:
        """Compare a fill that has come again with the one that is booked."""
        new_on_this_session = not self._drop_copy.seen_on(session, fill)
        # An earlier one is the discarded fill of this id, on a connection that has yet to reach the failover.
        if fill.id_reused_after is None or (report.venue_time or now) > fill.id_reused_after:
            self._drop_copy.match(session, fill, now)
            if (report.quantity, report.price) != (fill.quantity, fill.price):
                terms = f"{report.quantity} at {price_text(report.price)}"
                detail = f'{_described(fill)} came again on "{session.name}" as {terms}'
                self._breaks.flag(BreakKind.FILL_MISMATCH, fill.id, fill.session, detail, now, fill.order_id)
        if order is not None and _has_turned_up(fill, order):
            self.assign(fill, order, now)
        elif order is not None and new_on_this_session:
            self._check_open_quantity(session, order, report, now)

    def _fill_order(self, order: Order, fill: Fill, left_open: int | None, now: Instant) -> Order:
        after = self._updates.follow_up(order, self._orders.fill(order, fill, left_open, now))
        if (filled := order.filled + fill.quantity) > _most_asked_for(order) and order.user != NOBODY:
            detail = f"{filled} have traded on an order for {order.terms.quantity}"
            self._breaks.flag_order(BreakKind.OVERFILL, order, detail, now)
        if fill.side is not order.terms.side:
            detail = f"{_described(fill)} is booked as the venue reported it, on an order to {order.terms.side}"
            self._breaks.flag(BreakKind.FILL_MISMATCH, fill.id, order.session, detail, now, order.id)
        return after

    def _count_execution(self, fill: Fill, now: Instant) -> None:
        denial = self._risk.executed(fill.user, fill.account, fill.symbol, now)
        kill = self._kills.active.get(scope := f"strategy:{fill.user}")
        if denial is not None and (kill is None or kill.mode is not Mode.KILL):
            self._kills.kill(scope, Mode.KILL, GATEWAY, denial.message, now)

    def busted(self, session: VenueSession, report: Busted, now: Instant) -> None:
        order = None if report.symbol else self._matching.find(session, report)
        symbol = report.symbol or (order.terms.symbol if order else "?")
        home = self._matching.home(session, symbol)
        sides = tuple(Side) if report.side is None else (report.side,)
        trades: list[Trade] = [(home.day, symbol, side, report.trade_id) for side in sides]
        fills = [fill for trade in trades if (fill := self._history.fill(trade) or self._finals.ended_up_as(trade))]
        if not fills:
            detail = f"the venue busted trade {report.trade_id} in {symbol}, which we do not have today"
            name = _trade_name(home.day, symbol, report.trade_id)
            self._breaks.flag(BreakKind.UNKNOWN_BUST, name, home.name, detail, now)
        self._require_for_bust(fills)
        for fill in fills:
            if fill.status is FillStatus.BOOKED:
                self._bust(fill, now, report.venue_time)

    def _require_for_bust(self, fills: list[Fill]) -> None:
        """Ask the records, before the first change, for what busting these fills of one trade will read."""
        orders = self._history.orders(fill.order_id for fill in fills if fill.order_id is not None)
        self._history.require_timelines(order for order in orders if order.terms.symbol != fills[0].symbol)

    def _bust(self, fill: Fill, now: Instant, venue_time: Instant | None) -> None:
        self.restate(fill, FillStatus.BUSTED, now, venue_time)
        order = None if fill.order_id is None else self._history.order(fill.order_id)
        if order is not None and order.terms.symbol == fill.symbol:
            self._updates.follow_up(order, self._orders.bust(order, fill, now))
        elif order is not None:
            self._bust_spread(order, fill, now, venue_time)

    def _bust_spread(self, order: Order, leg: Fill, now: Instant, venue_time: Instant | None) -> None:
        """Bust a spread's own fill along with the last of its legs'."""
        fills = {e.fill.id: e.fill for e in self._history.timeline(order) if type(e) is FillChanged}.values()
        standing = [fill for fill in fills if fill.status is FillStatus.BOOKED and fill.day == leg.day]
        if not any(fill.strategy_trade_id == leg.strategy_trade_id for fill in standing):
            for fill in standing:
                if (fill.symbol, fill.trade_id) == (order.terms.symbol, leg.strategy_trade_id):
                    self._bust(fill, now, venue_time)

    def restate(self, fill: Fill, status: FillStatus, now: Instant, venue_time: Instant | None = None) -> None:
        """Change a fill's status, and the position with it."""
        self._ledger.emit(FillChanged(self._ledger.next_event, now, replace(fill, status=status), venue_time))
        if sign := (status is FillStatus.BOOKED) - (fill.status is FillStatus.BOOKED):
            self._positions.book(fill, sign)
            if sign > 0 or fill.price == self._prices.own_price(fill.symbol):
                last = self._history.last_trade(fill.day, fill.symbol)
                self._prices.traded_at(fill.symbol, None if last is None else last.price)


def _is_anothers(session: VenueSession, fill: Fill, order: Order) -> bool:
    """Whether a booked fill is surely another order's. Deals share ids between orders, and a failover reuses them."""
    undone = fill.status is FillStatus.DISCARDED or fill.id_reused_after is not None
    first_hand = fill.reported_by == session.name and not session.is_drop_copy
    return fill.order_id not in (None, order.id) and order.part is None and first_hand and not undone


def _can_be_finalised(fill: Fill, report: Filled) -> bool:
    """Whether a final report is about a fill. A discarded one's id may have gone to a trade that is filled once."""
    same = (report.venue_order_id, report.quantity) == (fill.venue_order_id, fill.quantity)
    return fill.status is not FillStatus.DISCARDED or (fill.provisional is not None and same)


def _discarded_in_error(session: VenueSession, fill: Fill, report: Filled) -> bool:
    """Whether a rollback discarded a fill from after the failover, because the drop copy had brought it early."""
    same = fill.status is FillStatus.DISCARDED and fill.venue_time == report.venue_time
    return same and not session.is_drop_copy and fill.reported_by != session.name


def _has_turned_up(fill: Fill, order: Order) -> bool:
    """Whether an unmatched fill is this order's. A drop copy can bring it before the session has told us the id."""
    unmatched = fill.order_id is None and fill.status is FillStatus.BOOKED and fill.time >= order.created
    same_id = fill.venue_order_id is not None and fill.venue_order_id == order.venue_order_id
    return unmatched and same_id and order.user != NOBODY


def _most_asked_for(order: Order) -> int:
    """The most that may trade, counting a pending amendment, whose fills a drop copy can report first."""
    if order.amendment is None:
        return order.terms.quantity
    if order.is_quote:
        return order.terms.quantity + order.amendment.open_quantity
    return max(order.terms.quantity, order.amendment.terms.quantity)


def _trade_name(day: Day, symbol: str, trade_id: str) -> str:
    return f"{day}/{symbol}/{trade_id}"


def _described(fill: Fill) -> str:
    return f"fill {fill.id}, {fill.side} {fill.quantity} {fill.symbol} at {price_text(fill.price)},"
