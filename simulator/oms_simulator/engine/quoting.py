"""Market makers' quotes. Each side rests in the book as a day order, which the next quote on that side restates."""

from collections.abc import Sequence
from typing import Final

from msgspec.structs import replace

from oms_adapters.terms import OrderRole, Side, Terms
from oms_simulator.engine.controls import check_terms
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Announced, News, QuoteResult, QuotesAnswered, Revision
from oms_simulator.engine.market_makers import Registration
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Maker, Phase, Refused, Request, Status

_NOTHING_TO_WITHDRAW: Final = QuoteResult(revision=Revision.CANCELLED)


def quote(engine: Engine, request: Request, maker: Maker, contract: str, entries: Sequence[Terms | Fault]) -> None:
    """Take a bulk quote, and answer it with one `QuotesAnswered` ahead of its fills.

    A quantity of zero withdraws a side, with no `Ended`. An entry that the front could not read is passed as its
    fault, to keep its place among the results. Without a sign-in, all is `Refused`.
    """
    ledger = engine.ledger
    registration = (
        None if (maker.firm, contract) in engine.makers.barred else engine.makers.registration(maker, contract)
    )
    time = ledger.stamp()
    verdicts = [
        entry if isinstance(entry, Fault) else _check_entry(engine, registration, contract, entry) for entry in entries
    ]
    _refuse_repeats(engine, verdicts)
    _refuse_crossed(engine, maker, verdicts)
    results = tuple(
        QuoteResult(fault=verdict) if isinstance(verdict, Fault) else _place(engine, request, maker, verdict)
        for verdict in verdicts
    )
    ledger.events.append(QuotesAnswered(time, request.session, request, results))
    # All sides are in place before any trades, so that a new bid never meets the offer that the same message moves.
    placed = [result.order for result in results if result.order is not None]
    for order in placed:
        book = engine.books[order.terms.symbol]
        if book.phase is Phase.CONTINUOUS and order.number in book.live:
            engine.matcher.execute(book, book.live[order.number])
    engine.conclude(*{order.terms.symbol: engine.books[order.terms.symbol] for order in placed}.values())


def _check_entry(engine: Engine, registration: Registration | None, contract: str, terms: Terms) -> Terms | Fault:
    try:
        book = engine.book(terms.symbol)
        if book.instrument.contract != contract:
            return Fault.OTHER_CONTRACT
        if terms.quantity:
            if registration is None or registration.blocked:
                return Fault.NOT_MARKET_MAKER if registration is None else Fault.PROTECTION
            check_terms(book, terms)
    except Refused as refused:
        return refused.fault
    return terms


def _refuse_repeats(engine: Engine, verdicts: list[Terms | Fault]) -> None:
    kept: dict[tuple[str, Side], int] = {}
    for position, terms in enumerate(verdicts):
        if isinstance(terms, Fault) or (other := kept.setdefault((terms.symbol, terms.side), position)) == position:
            continue
        if engine.books[terms.symbol].rules.last_quote_wins:
            kept[terms.symbol, terms.side], verdicts[other] = position, Fault.QUOTE_REPEATED
        else:
            verdicts[position] = Fault.QUOTE_REPEATED


def _refuse_crossed(engine: Engine, maker: Maker, verdicts: list[Terms | Fault]) -> None:
    prices = {(t.symbol, t.side): t.price if t.quantity else None for t in verdicts if isinstance(t, Terms)}
    for position, terms in enumerate(verdicts):
        if isinstance(terms, Fault) or not terms.quantity or terms.price is None:
            continue
        standing = engine.books[terms.symbol].quote(maker, OPPOSITE[terms.side])
        other = prices.get((terms.symbol, OPPOSITE[terms.side]), None if standing is None else standing.price)
        if other is not None and (terms.price >= other if terms.side is Side.BUY else terms.price <= other):
            verdicts[position] = Fault.QUOTE_CROSSED


def _place(engine: Engine, request: Request, maker: Maker, terms: Terms) -> QuoteResult:
    ledger = engine.ledger
    before = engine.books[terms.symbol].quote(maker, terms.side)
    if not terms.quantity:
        if before is None:
            return _NOTHING_TO_WITHDRAW
        return QuoteResult(ledger.put(replace(before, status=Status.CANCELLED, open=0, shown=0)), Revision.CANCELLED)
    if before is None:
        order = replace(engine.draft(request, terms), role=OrderRole.QUOTE, maker=maker)
    else:
        keeps_place = terms.quantity <= before.open and terms.price == before.price
        order = replace(
            before,
            owner=request.session,
            request=request,
            terms=terms,
            price=terms.price,
            priority=before.priority if keeps_place else ledger.next_number(),
            open=terms.quantity,
            shown=terms.quantity,
        )
    try:
        engine.controls.check(order, order.open - (0 if before is None else before.open))
    except Refused as refused:
        return QuoteResult(fault=refused.fault)
    return QuoteResult(ledger.put(order), Revision.NEW if before is None else Revision.REPLACED)


def pull(engine: Engine, maker: Maker, contract: str | None, cause: Cause) -> int:
    """End a market maker's quotes in one contract or in all, each with an `Ended`. Returns how many."""
    return engine.remove(engine.makers.quotes(maker, contract), cause)


def request_quote(engine: Engine, symbol: str, quantity: int | None) -> int:
    """Invite the market makers to quote. It binds nobody, and the number returned is only for its answer."""
    if not engine.book(symbol).phase.accepts_orders:
        raise Refused(Fault.PHASE)
    engine.ledger.events.append(Announced(engine.ledger.stamp(), (symbol,), News.QUOTE_REQUESTED, quantity))
    engine.conclude()
    return engine.ledger.next_number()
