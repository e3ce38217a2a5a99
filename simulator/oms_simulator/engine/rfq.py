"""Requests for quote on Optiq's cash markets.

A request and its answers are orders that wait outside the book, so whatever removes orders removes them too.
`review` then draws the consequences.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Final

from msgspec.structs import replace

from oms_adapters.terms import OrderRole, OrderType, Side, Terms
from oms_adapters.units import SECOND, Instant, Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.controls import check_terms
from oms_simulator.engine.events import Accepted
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Order, Phase, Refused, Request, Status
from oms_simulator.engine.rfq_events import (
    Audited,
    AutoConfirmed,
    Conditions,
    ConfirmationRefused,
    PotentialMatch,
    PotentialShare,
    QuotesWanted,
)
from oms_simulator.engine.rfq_matching import Share, allocate, average_price

if TYPE_CHECKING:
    from oms_simulator.engine.engine import Engine

MAX_AUDITED: Final = 50
TIMER: Final = SECOND
"""How often a request is checked against the book. A change among the answers is reported at once."""


@dataclass(slots=True)
class _Rfq:
    number: int
    book: Book
    conditions: Conditions
    expires: Instant
    answers: list[int] = field(default_factory=list)
    last_reported: list[Order] | None = None
    """The answers that stood when the parties were last told."""
    matches: dict[Side, tuple[int, Price | None, int]] = field(default_factory=dict)
    shares: dict[tuple[str, Side], int] = field(default_factory=dict)


class Rfqs:
    """Keeps the pending requests for quote, and takes their answers and confirmations."""

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger
        self.pending: dict[int, _Rfq] = {}
        self.unregistered: set[str] = set()
        """The firms that are not liquidity providers. All others hear of every request, and may answer."""
        self.price_controls: dict[str, tuple[Price, Price]] = {}
        """Per symbol, the lowest and highest price that an answer or a confirmation may have."""

    def request(self, request: Request, terms: Terms, conditions: Conditions) -> Order:
        engine, book = self._engine, self._engine.book(terms.symbol)
        if book.phase is not Phase.CONTINUOUS:
            raise Refused(Fault.PHASE)
        _check_size(book, terms)
        order = self._accept(self._draft(request, replace(terms, cancel_on_disconnect=True), OrderRole.RFQ, None))
        rfq = self.pending[order.number] = _Rfq(
            order.number, book, conditions, engine.now + conditions.seconds * SECOND
        )
        self._ledger.events.extend(
            QuotesWanted(self._ledger.time, session, order, conditions)
            for session, member in engine.members.items()
            if member.rules == book.rules and member.firm not in self.unregistered and session != request.session
        )
        self._report_matches(rfq)
        self._schedule_review(rfq)
        engine.conclude()
        return order

    def answer(self, request: Request, reference: int, terms: Terms) -> Order:
        rfq = self.pending.get(reference)
        if rfq is None or rfq.book.instrument.symbol != terms.symbol:
            raise Refused(Fault.RFQ_OVER)
        if self._engine.members[request.session].firm in self.unregistered:
            raise Refused(Fault.NOT_PROVIDER)
        if OPPOSITE[terms.side] not in self._sides(rfq):
            raise Refused(Fault.RFQ_SIDE)
        check_terms(rfq.book, terms)
        _check_size(rfq.book, terms)
        if self._breaches_price_control(terms):
            raise Refused(Fault.PRICE_CONTROL)
        order = self._accept(self._draft(request, terms, OrderRole.RFQ_ANSWER, reference))
        rfq.answers.append(order.number)
        self._engine.conclude()
        return self._ledger.orders[order.number]

    def confirm(self, request: Request, reference: int, terms: Terms, *, min_per_fill: bool = False) -> None:
        """Execute a request at an average price.

        A confirmation that departs from its request is `Refused`. Any other ends the request, whether or not it can
        trade.
        """
        rfq = self._to_confirm(request, reference, terms, min_per_fill)
        ledger, asked = self._ledger, self._ledger.orders[reference]
        order = self._draft(request, terms, OrderRole.RFQ_CONFIRMATION, reference)
        shares = allocate(rfq.book, self._standing(rfq), terms, min_per_fill=min_per_fill)
        if (breach := self._breaches_price_control(terms)) or not shares:
            fault = Fault.PRICE_CONTROL if breach else Fault.NOTHING_WITHIN_TERMS
            ledger.events.append(ConfirmationRefused(ledger.time, request.session, asked, request, fault))
            self._engine.matcher.end(asked, Cause.PRICE_CONTROL if breach else Cause.RFQ_REMAINDER)
            self._close(rfq, Cause.RFQ_CONFIRMED)
        else:
            ledger.put(replace(asked, status=Status.CANCELLED, open=0, shown=0))  # It lives on as its confirmation.
            self._execute(rfq, self._accept(order), shares)
        self._engine.conclude()

    def _to_confirm(self, request: Request, reference: int, terms: Terms, min_per_fill: bool) -> _Rfq:
        asked = self._ledger.orders.get(reference)
        if asked is None or asked.role is not OrderRole.RFQ or asked.terms.symbol != terms.symbol:
            raise Refused(Fault.NO_SUCH_RFQ)
        if (rfq := self.pending.get(reference)) is None:
            raise Refused(Fault.RFQ_OVER)
        departures = {
            Fault.OTHER_FIRMS_RFQ: asked.firm != self._engine.members[request.session].firm,
            Fault.QUANTITY: terms.quantity != asked.terms.quantity,
            Fault.MIN_QUANTITY: terms.min_quantity != asked.terms.min_quantity,
            Fault.RFQ_MINIMUM_TYPE: min_per_fill != rfq.conditions.min_per_fill,
            Fault.RFQ_SIDE: terms.side not in self._sides(rfq),
            Fault.PRICE_MISSING: terms.price is None,
        }
        for fault, departs in departures.items():
            if departs:
                raise Refused(fault)
        return rfq

    def review(self) -> None:
        """End what can no longer stand, and tell the parties of any answer that has come or gone."""
        for rfq in list(self.pending.values()):
            if not self._ledger.orders[rfq.number].open:
                self._close(rfq, Cause.RFQ_CANCELLED)
            elif rfq.book.phase is not Phase.CONTINUOUS:
                self._expire(rfq)
            elif self._standing(rfq) != rfq.last_reported:
                self._report_matches(rfq)
                self._confirm_if_due(rfq)

    def _schedule_review(self, rfq: _Rfq) -> None:
        def turn() -> None:
            if rfq.number not in self.pending:
                return
            self._ledger.stamp()
            if self._engine.now >= rfq.expires:
                self._expire(rfq)
            else:
                self._report_matches(rfq)
                self._confirm_if_due(rfq)
                self._schedule_review(rfq)
            self._engine.conclude()

        self._engine.at(min(self._engine.now + TIMER, rfq.expires), turn)

    def _report_matches(self, rfq: _Rfq) -> None:
        """Tell each party what it would trade now, if that has changed."""
        ledger, asked = self._ledger, self._ledger.orders[rfq.number]
        answers = rfq.last_reported = self._standing(rfq)
        allotted = {(each.owner, each.terms.side): 0 for each in answers}
        for side in self._sides(rfq):
            terms = replace(asked.terms, side=side, price=None)
            shares = allocate(rfq.book, answers, terms, min_per_fill=rfq.conditions.min_per_fill)
            price = average_price(rfq.book, shares) if shares else None
            providers = len({each.firm for each in answers if each.terms.side is not side})
            match = sum(each.quantity for each in shares), price, providers
            if rfq.matches.get(side) != match:
                rfq.matches[side] = match
                ledger.events.append(PotentialMatch(ledger.time, asked.owner, asked, side, *match))
            for order, quantity in shares:
                if order.role is OrderRole.RFQ_ANSWER:
                    allotted[order.owner, order.terms.side] += quantity
        for (session, side), quantity in allotted.items():
            if quantity != rfq.shares.get((session, side), 0):
                ledger.events.append(PotentialShare(ledger.time, session, asked, side, quantity))
        rfq.shares = allotted

    def _confirm_if_due(self, rfq: _Rfq) -> None:
        orders = self._ledger.orders
        asked, providers = orders[rfq.number], {orders[number].firm for number in rfq.answers}
        if asked.terms.price is None or len(providers) < rfq.conditions.min_providers:
            return
        shares = allocate(rfq.book, self._standing(rfq), asked.terms, min_per_fill=rfq.conditions.min_per_fill)
        if sum(each.quantity for each in shares) == asked.open:
            self._ledger.events.append(AutoConfirmed(self._ledger.time, asked))
            self._execute(rfq, asked, shares)

    def _execute(self, rfq: _Rfq, order: Order, shares: list[Share]) -> None:
        ledger, matcher, side = self._ledger, self._engine.matcher, order.terms.side
        traded = Counter(dict.fromkeys(rfq.answers, 0))
        for share in shares:
            ours, theirs = ledger.orders[order.number], ledger.orders[share.order.number]
            if not (ours.open and theirs.open):
                continue  # An earlier fill set off a protection that removed it.
            buy, sell = (ours, theirs) if side is Side.BUY else (theirs, ours)
            with_answer = theirs.role is OrderRole.RFQ_ANSWER
            matcher.trade(rfq.book, buy, sell, share.quantity, share.price, aggressor=side, negotiated=with_answer)
            traded[theirs.number] += share.quantity
        audit = [Share(ledger.orders[number], quantity) for number, quantity in traded.items()]
        audit.sort(key=lambda each: each.price, reverse=side is Side.SELL)
        ledger.events.append(Audited(ledger.time, order.owner, ledger.orders[rfq.number], tuple(audit[:MAX_AUDITED])))
        self._close(rfq, Cause.RFQ_CONFIRMED)
        if (order := ledger.orders[order.number]).open:
            matcher.end(order, Cause.RFQ_REMAINDER)
        matcher.trigger(rfq.book)

    def _expire(self, rfq: _Rfq) -> None:
        self._engine.matcher.end(self._ledger.orders[rfq.number], Cause.EXPIRED)
        self._close(rfq, Cause.EXPIRED)

    def _close(self, rfq: _Rfq, cause: Cause) -> None:
        del self.pending[rfq.number]
        for answer in self._standing(rfq):
            self._engine.matcher.end(answer, cause)
        self._ledger.mirror()  # A failover could bring the orders back, but not the request that they belong to.

    def _draft(self, request: Request, terms: Terms, role: OrderRole, reference: int | None) -> Order:
        self._ledger.stamp()
        order = replace(self._engine.draft(request, terms), status=Status.WAITING, role=role, reference=reference)
        # A confirmation takes over the exposure of its request.
        self._engine.controls.check(order, 0 if role is OrderRole.RFQ_CONFIRMATION else order.open)
        return order

    def _accept(self, order: Order) -> Order:
        self._engine.index(self._ledger.put(order))
        self._ledger.events.append(Accepted(self._ledger.time, order))
        return order

    def _standing(self, rfq: _Rfq) -> list[Order]:
        """A request's live answers."""
        return [order for number in rfq.answers if (order := self._ledger.orders[number]).open]

    def _sides(self, rfq: _Rfq) -> tuple[Side, ...]:
        return tuple(Side) if rfq.conditions.either_side else (self._ledger.orders[rfq.number].terms.side,)

    def _breaches_price_control(self, terms: Terms) -> bool:
        control = self.price_controls.get(terms.symbol)
        return control is not None and terms.price is not None and not control[0] <= terms.price <= control[1]


def _check_size(book: Book, terms: Terms) -> None:
    """Check an order's quantities, the lot size included.

    The price is left out, since a request's is a limit on an average and need not be on a tick.
    """
    check_terms(book, replace(terms, type=OrderType.MARKET, price=None))
    lot = book.instrument.lot_size or 1
    if terms.quantity % lot:
        raise Refused(Fault.QUANTITY)
    if (terms.min_quantity or 0) % lot:
        raise Refused(Fault.MIN_QUANTITY)
