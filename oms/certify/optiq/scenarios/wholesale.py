"""Optiq's derivatives script: wholesale trades."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import scenario
from oms.certify.harness.expectation import PRESENT, one_of
from oms.certify.harness.wire import Message
from oms.certify.optiq import derivatives, messages
from oms.certify.optiq.derivatives import AN_ERROR, MARKET, every, price_of, series
from oms.certify.optiq.messages import DERIVATIVES, SIDES, ByEncoding, Kind, in_units, on_wire, pick, received, sent
from oms.model import Deal
from oms_adapters.instrument import Instrument

LOTS: Final = 500
LIFETIME_SECONDS: Final = 15 * 60
TYPES: Final = {"large_in_scale": 0, "against_actual": 1, "exchange_for_swaps": 2}
WHOLESALE_SIDES: Final = SIDES | {"cross": 3}
ALGORITHM_BITS: Final = 0b110
ALGORITHM: Final = "22"

ACCEPTED: Final = Kind(ByEncoding("WholesaleOrderAck", "WholesaleOrderAck"), {"responseType": 0}, {"AckStatus": 0})
REFUSED: Final = ACCEPTED._replace(sbe={"responseType": 1}, fix={"AckStatus": 1})
TRANSACTION: Final = ByEncoding("lISTransactionID", "LISTransactionID")


async def enter(
    case: Case, side: str, parts: Sequence[Instrument], kind: str = "large_in_scale", lots: int = LOTS
) -> Deal:
    """Enter a trade in one instrument, or in the spread of two, and check its message."""
    legs = [
        {"symbol": part.symbol, "side": leg_side, "quantity": lots, "price": price_of(part)}
        for part, leg_side in zip(parts, SIDES, strict=False)
    ]
    price = price_of(parts[0]) - sum(map(price_of, parts[1:]))
    order_request: dict[str, Any] = {"structure": "spread", "price": price} if len(parts) > 1 else {}
    if side == "cross":
        order_request["buyer"] = derivatives.client(case)
    case.transcript.note("member", f"Wholesale, {kind}: {side} {lots} {', '.join(part.symbol for part in parts)}")
    deal = await case.trader.crosses.wholesale(side=side, type=kind, legs=legs, wait=case.timeout, **order_request)
    fields = {
        ByEncoding("contractSymbolIndex", "SecurityID"): parts[0].contract_index,
        ByEncoding("wholesaleTradeType", "WholesaleTradeType"): TYPES[kind],
        ByEncoding("wholesaleSide", "WholesaleSide"): WHOLESALE_SIDES[side],
        ByEncoding("strategyCode", "SecuritySubType"): "D" if len(parts) > 1 else None,
        ByEncoding("price", "Price"): on_wire(case, price, parts[0].symbol),
        ByEncoding("quantity", "Quantity"): in_units(case, lots * len(parts), parts[0].symbol),
    }
    message = await sent(case, messages.named("NewWholesaleOrder"), cl_ord_id=deal.orders[0].cl_ord_id)
    case.verify(message, {pick(case, name): value for name, value in fields.items()})
    derivatives.check_legs(case, message, parts, (1, -1) if len(parts) > 1 else ())
    prices = [on_wire(case, price_of(part), part.symbol) for part in parts]
    case.check("their prices", every(case, message, "legPrice", "LegPrice"), prices)
    case.check("parties flagged as algorithms", algorithms(case, message), 0)
    return deal


def algorithms(case: Case, message: Message) -> int:
    """How many of a request's parties are flagged as algorithms. A wholesale trade may have none."""
    if case.protocol == "optiq-sbe":
        return int(message["miFIDIndicators"] & ALGORITHM_BITS).bit_count()
    return [*message.all("PartyRoleQualifier"), *message.all("NestedPartyRoleQualifier")].count(ALGORITHM)


async def accepted(case: Case, deal: Deal) -> Deal:
    name = pick(case, TRANSACTION)
    ack = await received(case, ACCEPTED, cl_ord_id=deal.orders[0].cl_ord_id, error=one_of(None, 0), **{name: PRESENT})
    ids = every(case, ack, "legBidOrderID", "BidQuoteID") + every(case, ack, "legOfferOrderID", "OfferQuoteID")
    deal = await case.trader.crosses.get(deal.id)
    case.check("the reference in the gateway", deal.reference, ack[name])
    case.check(
        "the order ids in the gateway", sorted(int(messages.order_id(order)) for order in deal.orders), sorted(ids)
    )
    return deal


async def filled(case: Case, deal: Deal) -> None:
    """Check that there is a fill for each leg and side, and that all bear the transaction id."""
    for order in deal.orders:
        terms = {
            "side": SIDES[order.side],
            "last_quantity": in_units(case, LOTS, order.symbol),
            "last_price": on_wire(case, order.price, order.symbol),
        }
        await received(
            case,
            messages.FILLED,
            order_id=messages.order_id(order),
            **terms,
            **{pick(case, TRANSACTION): deal.reference},
        )
        await case.fills_are(order, {"side": order.side, "quantity": LOTS, "price": order.price})
        await case.order_is(order, status="filled")


async def crossed(case: Case, kind: str) -> None:
    deal = await accepted(case, await enter(case, "cross", [case.instrument()], kind))
    case.check("the sides", [str(order.side) for order in deal.orders], list(SIDES))
    await filled(case, deal)


async def matched(case: Case, parts: Sequence[Instrument]) -> None:
    deal = await accepted(case, await enter(case, "buy", parts))
    await case.order_is(deal.orders[0], status="open", filled=0)
    await case.staff.ask(
        f"Enter the other side of wholesale transaction {deal.reference}",
        lambda venue: venue.staff.match_wholesale(int(deal.reference or 0)),
    )
    await filled(case, deal)


@scenario(DERIVATIVES, "8.1", MARKET)
async def large_in_scale_cross(case: Case) -> None:
    await crossed(case, "large_in_scale")


@scenario(DERIVATIVES, "8.2", MARKET)
async def large_in_scale_outright(case: Case) -> None:
    await matched(case, [case.instrument()])


@scenario(DERIVATIVES, "8.3", MARKET)
async def large_in_scale_strategy(case: Case) -> None:
    await matched(case, series(case, "option", 2))


@scenario(DERIVATIVES, "8.4", MARKET)
async def against_actual(case: Case) -> None:
    await crossed(case, "against_actual")


@scenario(DERIVATIVES, "8.5", MARKET)
async def exchange_for_swaps(case: Case) -> None:
    await crossed(case, "exchange_for_swaps")


@scenario(DERIVATIVES, "8.6", MARKET)
async def too_small(case: Case) -> None:
    (order,) = (await enter(case, "buy", [case.instrument()], lots=1)).orders
    await messages.shown_rejected(case, order, await received(case, REFUSED, cl_ord_id=order.cl_ord_id, error=AN_ERROR))


# The simulator's clock leaps over the wait, which must not look like a silent peer.
@scenario(DERIVATIVES, "8.7", replace(MARKET, settings={"heartbeat_seconds": 2 * LIFETIME_SECONDS}))
async def lapses(case: Case) -> None:
    (order,) = (await accepted(case, await enter(case, "buy", [case.instrument()]))).orders
    await case.idle(LIFETIME_SECONDS, case.now())
    await messages.ended(case, order, messages.killed(2, one_of("4", "C")), "expired")
