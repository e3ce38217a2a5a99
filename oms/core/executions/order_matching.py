"""Order matching: finds the order that a report is about, and adopts those that the venue has and we did not enter."""

from msgspec.structs import replace

from oms.core.controls.kills import Kills
from oms.core.outbound.pending import OrderRequest, PendingRequests
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import BreakKind
from oms.core.values.order import NOBODY, Order
from oms_adapters.reports import Accepted, Filled, Live, OrderReport
from oms_adapters.terms import Clearing, OrderType, Side, Terms, TimeInForce
from oms_adapters.units import Instant


class OrderMatching(Component):
    def __init__(self, state: State, pending: PendingRequests, kills: Kills) -> None:
        super().__init__(state)
        self._pending = pending
        self._kills = kills

    def find(self, session: VenueSession, report: OrderReport) -> Order | None:
        if report.cl_ord_id:
            order = self._history.recent_order(report.cl_ord_id)
            if order is not None and order.part is not None:
                order = self._member(order, report)
            if order is not None and order.session == session.name and report.symbol in (None, order.terms.symbol):
                return order
        return self.by_venue_id(session, report) or self._by_cl_ord_id(session, report)

    def traded(self, session: VenueSession, report: Filled) -> Order | None:
        """The order of a fill, which for a spread's leg is in another symbol."""
        if report.strategy is not None:
            legs = spread.legs if (spread := session.adapter.instruments.get(report.strategy)) else ()
            as_bought = next((leg.side for leg in legs if leg.symbol == report.symbol), None)
            report = replace(report, symbol=report.strategy, side=Side.BUY if report.side is as_bought else Side.SELL)
        if not report.quote:
            return self.find(session, report)
        quote = self._quote(report)
        if quote is None or not session.is_drop_copy or report.sign_in is None:
            return quote
        home = self._sessions.get(quote.session)
        return quote if home is not None and home.adapter.issued(report.sign_in) else None

    def _quote(self, report: OrderReport) -> Order | None:
        side = getattr(report, "side", None)
        if not (report.symbol and side):
            return None
        name = report.symbol, side
        order_id = self._blotter.replaced_quotes.get(name) or self._blotter.quotes.get(name)
        return None if order_id is None else self._history.order(order_id)

    def _member(self, order: Order, report: OrderReport) -> Order | None:
        """The member of a deal or a bulk quote that a report is about. One ClOrdID can stand for them all."""
        if order.is_quote:
            return self._quote(report)
        side, members = getattr(report, "side", None), (order, *self._blotter.all_members(order))
        fitting = [m for m in members if report.symbol in (None, m.terms.symbol) and side in (None, m.terms.side)]
        named = (m for m in fitting if m.venue_order_id is not None and m.venue_order_id == report.venue_order_id)
        return next(named, fitting[0] if fitting else None)

    def by_venue_id(self, session: VenueSession, report: OrderReport) -> Order | None:
        if report.symbol is None or report.venue_order_id is None:
            return None
        order = self._history.order_by_venue_id(report.symbol, report.venue_order_id)
        # A venue may use an id again on a later day.
        return order if order is not None and (order.working or order.updated >= session.today.since) else None

    def _by_cl_ord_id(self, session: VenueSession, report: OrderReport) -> Order | None:
        order = self._history.order_by_cl_ord_id(report.cl_ord_id) if report.cl_ord_id else None
        if order is not None and order.part is not None:
            order = self._member(order, report)
        if order is None or order.user == NOBODY or order.session not in session.reports_for:
            return None
        if order.session == session.name:
            return order
        # Another system of the firm may use the same ClOrdIDs as we do, and a drop copy shows its orders too.
        unsure = order.venue_order_id is None or order.amendment is not None or order.id in self._blotter.guessed
        id_fits = report.venue_order_id is None or unsure
        return order if id_fits and report.symbol in (None, order.terms.symbol) else None

    def answered(
        self, session: VenueSession, report: OrderReport, sequence: int | None
    ) -> tuple[Order | None, str | None]:
        """The order whose request a reply answers, and that request's ClOrdID."""
        if report.cl_ord_id is not None or sequence is None:
            return self.find(session, report), report.cl_ord_id
        request = self._pending.match(session, None, sequence)
        return (request.order, request.cl_ord_id) if isinstance(request, OrderRequest) else (None, None)

    def home(self, session: VenueSession, symbol: str, order: Order | None = None) -> VenueSession:
        """The trading session that a report belongs to, which is not the one that it came on if that is a drop copy."""
        if not session.is_drop_copy:
            return session
        if order is not None and order.session in self._sessions:  # Each partition's session rolls in its own time.
            return self._sessions[order.session]
        instrument = session.adapter.instruments.get(symbol)
        return self._sessions[instrument.session if instrument else session.settings.drop_copy_of[0]]

    def adopt(self, session: VenueSession, report: Accepted | Live, now: Instant) -> None:
        """List an order that is not ours, so that it counts toward risk and can be cancelled."""
        remaining = report.open_quantity if isinstance(report, Live) else None
        remaining = report.quantity if remaining is None else remaining
        name = report.venue_order_id or report.cl_ord_id
        if report.symbol is None or report.side is None or not remaining or report.venue_order_id is None:
            detail = f"the venue reports order {name} in {report.symbol}, without the terms to count it toward risk"
            self._breaks.flag(BreakKind.UNKNOWN_ORDER, f"{report.symbol}/{name}", session.name, detail, now)
            return
        home = self.home(session, report.symbol)
        quantity = max(report.quantity or 0, remaining)
        kind = report.type or (OrderType.MARKET if report.price is None else OrderType.LIMIT)
        # Its validity is not known, so it is kept until the venue or a person says that it is gone.
        clearing: Clearing = replace(home.defaults, account=None)
        terms = Terms(report.symbol, report.side, quantity, report.price, clearing, kind, TimeInForce.GTC, False)
        order = self._orders.adopt(home, terms, remaining, report, now).order
        detail = f"the venue holds order {name} to {terms.side} {remaining} {terms.symbol}, which we did not enter"
        self._breaks.flag_order(BreakKind.UNKNOWN_ORDER, order, detail, now)
        self._kills.enforce(order, now)
