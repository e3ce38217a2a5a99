"""Creates the spreads and flexible series that members define, and takes requests for implied execution."""

from datetime import date
from math import gcd
from typing import Final, Literal, TypeAlias

from msgspec.structs import replace

from oms_adapters.instrument import Instrument, Kind, Leg, PutCall
from oms_adapters.units import Price
from oms_simulator.engine.book import Book
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import OPPOSITE, Fault, Order, Phase, Refused, Status

MAX_CREATED: Final = 0xFFF
"""The most instruments that can be created.

SAIL's instrument ids have four characters, of which the first marks a created one.
"""

Outcome: TypeAlias = Literal["created", "modified", "existing"]


def define_strategy(engine: Engine, legs: tuple[Leg, ...]) -> tuple[Instrument, Outcome]:
    """List a spread with its ratios reduced, or name the one that has these legs in any order, or their reverse."""
    books = [engine.book(leg.symbol) for leg in legs]
    priced = [book for leg, book in zip(legs, books, strict=True) if leg.hedge_price is None]
    repeated = len({leg.symbol for leg in legs}) < len(legs)
    if len(legs) < 2 or repeated or not priced or any(leg.ratio < 1 for leg in legs):
        raise Refused(Fault.LEGS)
    if any(book.instrument.legs or book.rules != priced[0].rules for book in books):
        raise Refused(Fault.LEGS)
    if not all(book.phase.accepts_orders for book in books):
        raise Refused(Fault.PHASE)
    divisor = gcd(*(leg.ratio for leg in legs)) if len(priced) == len(legs) else 1
    legs = tuple(replace(leg, ratio=leg.ratio // divisor) for leg in legs)
    wanted = [set(legs)]
    if priced[0].rules.reverses_strategies:
        wanted.append({replace(leg, side=OPPOSITE[leg.side]) for leg in legs})
    for book in engine.books.values():
        if book.instrument.legs and set(book.instrument.legs) in wanted:
            return book.instrument, "existing"
    draft = replace(
        priced[0].instrument,
        kind=Kind.STRATEGY,
        legs=legs,
        tick_size=min(book.instrument.tick_size for book in priced),
        tick_table=None,
        reference_price=None,
        expiry=None,
        strike=None,
        put_call=None,
    )
    return _list(engine, draft, priced[0]), "created" if divisor == 1 else "modified"


def define_series(
    engine: Engine, like: str, expiry: date, strike: Price | None, put_call: PutCall | None
) -> tuple[Instrument, Outcome]:
    """List a flexible series in the contract of a listed one."""
    model = engine.book(like)
    if expiry < model.day:
        raise Refused(Fault.EXPIRE_DATE)
    draft = replace(model.instrument, expiry=expiry, strike=strike, put_call=put_call)
    for each in (book.instrument for book in engine.books.values() if book.rules == model.rules):
        if (each.contract, each.expiry, each.strike, each.put_call) == (draft.contract, expiry, strike, put_call):
            return each, "existing"
    return _list(engine, draft, model), "created"


def _list(engine: Engine, draft: Instrument, like: Book) -> Instrument:
    """List a new instrument, with an id of each kind that `like` has.

    The member's own symbol for it never reaches the venue.
    """
    if len(engine.created) >= MAX_CREATED:
        raise Refused(Fault.TOO_MANY_INSTRUMENTS)
    number = len(engine.created) + 1
    listed = [book.instrument for book in engine.books.values()]
    last_index = max(max(each.symbol_index or 0, each.contract_index or 0) for each in listed)
    instrument = replace(
        draft,
        symbol=f"{draft.contract}#{number}",
        symbol_index=None if draft.symbol_index is None else last_index + 1,
        instrument_id=draft.instrument_id and f"Z{number:03X}",
        root=draft.root and (f"STR{number}" if draft.legs else draft.root),
    )
    engine.add_instrument(instrument, like.rules, like.day)
    engine.books[instrument.symbol].phase = like.phase
    engine.books[instrument.symbol].next_partition_id = like.next_partition_id
    engine.created.append(instrument)
    for member in engine.members.values():
        if member.listed is not None and member.rules == like.rules:
            member.listed(instrument)
    return instrument


def check_implied(engine: Engine, order: Order) -> None:
    """Raise `Refused` unless an order can be matched against its legs' books."""
    book = engine.books[order.terms.symbol]
    if not book.instrument.legs or order.status is not Status.OPEN:
        raise Refused(Fault.UNKNOWN_ORDER)
    if book.phase is not Phase.CONTINUOUS:
        raise Refused(Fault.PHASE)


def execute_implied(engine: Engine, order: Order) -> None:
    check_implied(engine, order)
    book = engine.books[order.terms.symbol]
    engine.ledger.stamp()
    engine.matcher.imply(book, order)
    engine.conclude(book)
