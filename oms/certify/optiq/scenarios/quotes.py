"""Optiq's derivatives script: market making, which is over SBE only."""

from collections.abc import Mapping
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, Failed, differences, one_of
from oms.certify.optiq import messages
from oms.certify.optiq.derivatives import AN_ERROR, MARKET, price_of, series
from oms.certify.optiq.messages import DERIVATIVES, in_units, on_wire
from oms.model import Order
from oms_adapters.instrument import Instrument
from oms_simulator import Simulator

NEW, REPLACED, CANCELLED = 0, 1, 2
SET, GET = 1, 2
PROTECTION_TYPES: Final = {"delta": 1, "volume": 2}
DELTA_PER_LOT: Final = 10
"""The delta of one lot. Five lots then stay under the script's threshold of 1000, and 105 exceed it."""
NO_ERROR: Final = one_of(None, 0)
OTHER_CONTRACT: Final = 1153
PROVIDER: Final = {"account_type": "liquidity_provider"}
ON_A_SECOND_PARTITION: Final = Setup(
    sessions={"second": {"partition_of": "main", "partition_id": 111}}, instruments=[{"partition_id": 111}]
)
"""No partition forwards a market maker's requests, so they must go to the session on the contract's own."""


async def sign_in(case: Case) -> None:
    future, settings = case.instrument(), case.settings
    case.transcript.note("member", f"Sign in to {future.contract}")
    answer = await case.trader.quotes.sign_in(future.contract)
    fields = {
        "clientOrderID": answer.request,
        "symbolIndex": future.contract_index,
        "eMM": 1,
        "logicalAccessID": settings.logical_access_id,
        "oEPartitionID": settings.partition_id,
        "executionWithinFirmShortCode": settings.defaults.execution_within_firm,
    }
    await case.sent("MMSignIn", fields)
    await case.received("MMSignInAck", fields)
    case.check("the gateway has the answer", answer.answered, True)


def check_entry(case: Case, what: str, entry: Mapping[str, Any], **expected: object) -> None:
    if wrong := differences(expected, entry.get):
        raise Failed(f"{what}: {wrong}")
    case.transcript.note("check", f"{what}: {', '.join(f'{name} = {value}' for name, value in expected.items())}")


async def send(case: Case, parts: list[Instrument], size: int, ticks: int = 0) -> tuple[list[Any], list[Any]]:
    """Quote both sides of each instrument. Returns the acknowledgement's entries, and the gateway's results."""
    prices = {part.symbol: (price_of(part, ticks - 2), price_of(part, ticks + 2)) for part in parts}
    words = ", ".join(f"{symbol} {bid} to {offer}" for symbol, (bid, offer) in prices.items())
    case.transcript.note("member", f"Quote {size} a side in {words}")
    quotes = [
        {"symbol": symbol, "side": side, "quantity": size, "price": price}
        for symbol, pair in prices.items()
        for side, price in zip(("buy", "sell"), pair, strict=True)
    ]
    results = await case.trader.quotes.send(quotes, wait=case.timeout)
    executor = case.settings.defaults.execution_within_firm
    message = await case.sent("Quotes", accountType=6, lPRole=1, rFEAnswer=0, executionWithinFirmShortCode=executor)
    case.check("the entries", len(message.fields["QuotesRep"]), len(parts))
    for part, entry in zip(parts, message.fields["QuotesRep"], strict=True):
        bid, offer = (on_wire(case, price, part.symbol) for price in prices[part.symbol])
        units = in_units(case, size, part.symbol)
        terms = {"bidSize": units, "bidPx": bid, "offerSize": units, "offerPx": offer}
        check_entry(case, f"The quote in {part.symbol}", entry, symbolIndex=part.symbol_index, eMM=1, **terms)
    ack = await case.received("QuoteAck", clientOrderID=message["clientOrderID"])
    case.check("the instruments acknowledged", ack.all("symbolIndex"), [part.symbol_index for part in parts])
    return ack.fields["QuoteAcks"], results


async def took_effect(case: Case, entry: Any, results: list[Any], revision: int, size: int) -> list[Order]:
    flags = {"buyRevisionFlag": revision, "sellRevisionFlag": revision}
    ids = {"bidOrderID": PRESENT, "offerOrderID": PRESENT}
    check_entry(case, "Its acknowledgement", entry, **flags, **ids, bidErrorCode=NO_ERROR, offerErrorCode=NO_ERROR)
    case.check("the gateway's results", [result.outcome for result in results], ["accepted"] * 2)
    return [
        await case.order_is(await case.trader.order(result.order_id), venue_order_id=entry[name], remaining=size)
        for result, name in zip(results, ids, strict=True)
    ]


async def was_refused(case: Case, entry: Any, results: list[Any], error: object) -> None:
    check_entry(case, "Its acknowledgement", entry, bidErrorCode=error, offerErrorCode=error)
    case.check("the gateway's results", [result.outcome for result in results], ["refused"] * 2)
    for result, name in zip(results, ("bidErrorCode", "offerErrorCode"), strict=True):
        order = await case.trader.order(result.order_id)
        await case.order_is(order, status="rejected", remaining=0, reason=messages.naming(entry[name]))


async def quote(case: Case, size: int, revision: int, ticks: int = 0) -> list[Order]:
    """Quote the first instrument, and return the bid and the offer."""
    (entry,), results = await send(case, [case.instrument()], size, ticks)
    bid, offer = await took_effect(case, entry, results, revision, size)
    case.check("the bid in the gateway", bid.price, case.price(ticks - 2))
    case.check("the offer in the gateway", offer.price, case.price(ticks + 2))
    return [bid, offer]


async def counted(case: Case, request: str | None, measure: str, **expected: object) -> None:
    """Check one count in the answer to a request or, given None, in the next that no request asked for.

    At a member's venue the answer has the other count too, if an earlier case has set it.
    """
    index = case.instrument().contract_index
    ack = await case.received("MMProtectionAck", where={"clientOrderID": request}, symbolIndex=index)
    counts = {count["protectionType"]: count for count in ack.fields["MMPSection2"]}
    check_entry(case, f"The {measure} count", counts.get(PROTECTION_TYPES[measure], {}), **expected)


async def protect(case: Case, measure: str, threshold: int) -> None:
    future = case.instrument()
    case.transcript.note("member", f"Protect {future.contract} at a {measure} of {threshold}")
    answer = await case.trader.quotes.protect(future.contract, "set", **{measure: threshold})
    units = in_units(case, threshold)
    terms = {"protectionType": PROTECTION_TYPES[measure], "protectionThreshold": units, "breachAction": 1}
    names = {"symbolIndex": future.contract_index, "clientOrderID": answer.request}
    await case.sent("MMProtectionRequest", terms | names, requestType=SET)
    await counted(case, answer.request, measure, **terms, currentMMPPosition=0)
    counts = {count["measure"]: (count["threshold"], count["position"]) for count in answer.details}
    case.check("the count in the gateway", counts.get(measure), (str(threshold), "0"))


async def protection_is(case: Case, measure: str, position: int) -> None:
    case.transcript.note("member", "Ask how the protection stands")
    answer = await case.trader.quotes.protect(case.instrument().contract, "get")
    await case.sent("MMProtectionRequest", requestType=GET, clientOrderID=answer.request)
    await counted(case, answer.request, measure, currentMMPPosition=in_units(case, position))
    counts = {count["measure"]: count["position"] for count in answer.details}
    case.check("the count in the gateway", counts.get(measure), position)


async def hit(case: Case, bid: Order, quantity: int) -> None:
    """Have staff trade with our bid, and check the fill and the position."""
    before = await case.position()
    await case.staff.fill(bid, quantity)
    left = bid.remaining - quantity
    fill = {"orderID": bid.venue_order_id, "orderSide": 1, "lastShares": in_units(case, quantity)}
    await case.received("Fill", fill, leavesQty=in_units(case, left), lastTradedPx=on_wire(case, bid.price))
    await case.order_is(bid, filled=bid.filled + quantity, remaining=left)
    case.check("the position", await case.position(), before + quantity)


async def hit_and_top_up(case: Case, revision: int = NEW) -> list[Order]:
    bid, _ = await quote(case, 100, revision)
    await hit(case, bid, 5)
    return await quote(case, 100, REPLACED)


async def delta_protected(case: Case) -> list[Order]:
    def set_delta(venue: Simulator) -> None:
        venue.venue.engine.books[case.symbol].delta = DELTA_PER_LOT

    await sign_in(case)
    await case.staff.ask(f"Confirm that one lot of {case.symbol} counts {DELTA_PER_LOT} toward delta", set_delta)
    await protect(case, "delta", 1000)
    return await hit_and_top_up(case)


scenario(DERIVATIVES, "7.2", MARKET)(sign_in)


@scenario(DERIVATIVES, "7.3", MARKET)
async def delta_protection(case: Case) -> None:
    await sign_in(case)
    await protect(case, "delta", 1000)


@scenario(DERIVATIVES, "7.4", ON_A_SECOND_PARTITION)
async def first_quote(case: Case) -> None:
    await sign_in(case)
    for side in await quote(case, 100, NEW):
        await case.order_is(side, status="open", session=case.session_name)


@scenario(DERIVATIVES, "7.5", MARKET)
async def resize(case: Case) -> None:
    await sign_in(case)
    await quote(case, 95, NEW)
    await quote(case, 100, REPLACED)


@scenario(DERIVATIVES, "7.6", MARKET)
async def reprice(case: Case) -> None:
    await sign_in(case)
    await quote(case, 100, NEW)
    await quote(case, 100, REPLACED, ticks=1)


@scenario(DERIVATIVES, "7.7", MARKET)
async def quote_trades(case: Case) -> None:
    await sign_in(case)
    bid, offer = await quote(case, 100, NEW)
    await hit(case, bid, 5)
    await case.order_is(offer, filled=0, remaining=100)


@scenario(DERIVATIVES, "7.8", MARKET)
async def top_up(case: Case) -> None:
    await sign_in(case)
    bid, _ = await hit_and_top_up(case)
    await case.order_is(bid, filled=5, remaining=100)


@scenario(DERIVATIVES, "7.9", MARKET)
async def read_protection(case: Case) -> None:
    """Read the delta count after a trade. The script counts down from the threshold. The venue counts up from zero."""
    await delta_protected(case)
    await protection_is(case, "delta", 5 * DELTA_PER_LOT)


@scenario(DERIVATIVES, "7.10", MARKET)
async def breach(case: Case) -> None:
    bid, offer = await delta_protected(case)
    await hit(case, bid, 100)
    await counted(case, None, "delta", currentMMPPosition=in_units(case, 105 * DELTA_PER_LOT), breachStatus=1)
    await messages.ended(case, offer, messages.killed(23))
    await case.events.shows("signal", cause="protection", breached=True)
    await protect(case, "delta", 1000)  # Until it is set again, the venue takes no quotes.
    await quote(case, 100, NEW)


@scenario(DERIVATIVES, "7.11", MARKET)
async def volume_protection(case: Case) -> None:
    await sign_in(case)
    await protect(case, "volume", 10_000)
    await quote(case, 95, NEW)
    await quote(case, 100, REPLACED)
    await quote(case, 100, REPLACED, ticks=1)
    await hit_and_top_up(case, REPLACED)
    await protection_is(case, "volume", 5)


@scenario(DERIVATIVES, "7.12", MARKET)
async def withdraw(case: Case) -> None:
    await sign_in(case)
    await quote(case, 100, NEW)
    for side in await quote(case, 0, CANCELLED):
        await case.order_is(side, status="cancelled")


@scenario(DERIVATIVES, "7.13", MARKET)
async def venue_cancels(case: Case) -> None:
    """Have the venue cancel one side of a quote.

    The script has a QuoteAck. That only ever answers the member's own message, so this is a Kill.
    """
    await sign_in(case)
    bid, offer = await quote(case, 100, NEW)
    await case.staff.kill(bid)
    await messages.ended(case, bid, messages.killed(3))
    await case.order_is(offer, status="open", remaining=100)


def of_another_contract(case: Case) -> Instrument:
    """An instrument of another contract than the first's, on the same partition if there is one."""
    others = [each for each in case.instruments if each.contract != case.instrument().contract]
    case.require(others, "instruments of two contracts")
    return min(others, key=lambda each: each.partition_id != case.instrument().partition_id)


@scenario(DERIVATIVES, "7.14", MARKET)
async def two_contracts(case: Case) -> None:
    other = of_another_contract(case)
    case.require(other.partition_id == case.instrument().partition_id, "two contracts on one partition")
    await sign_in(case)
    (first, second), results = await send(case, [case.instrument(), other], 100)
    await took_effect(case, first, results[:2], NEW, 100)
    await was_refused(case, second, results[2:], OTHER_CONTRACT)


@scenario(DERIVATIVES, "7.15", MARKET)
async def several_instruments(case: Case) -> None:
    await sign_in(case)
    entries, results = await send(case, series(case, case.instrument().kind, 2), 100)
    for n, entry in enumerate(entries):
        await took_effect(case, entry, results[2 * n : 2 * n + 2], NEW, 100)


@scenario(DERIVATIVES, "7.16", MARKET)
async def no_rights(case: Case) -> None:
    other = of_another_contract(case)
    await case.staff.ask(
        f"See that the firm has no market-making rights in {other.contract}",
        lambda venue: venue.staff.bar_market_making(case.session_name, other.contract),
    )
    (entry,), results = await send(case, [other], 100)
    await was_refused(case, entry, results, AN_ERROR)


@scenario(DERIVATIVES, "7.17", MARKET)
async def immediate_order(case: Case) -> None:
    await sign_in(case)
    wire, price = {"type": 2, "account_type": 6, "lp_role": 1}, case.price()
    order_request: dict[str, Any] = {"time_in_force": "fok", "clearing": PROVIDER}
    await messages.refused(case, "buy", 10, price, messages.NOTHING_TO_TRADE, wire | {"validity": 4}, **order_request)
    await case.staff.enter(case.symbol, "sell", 10, price)
    order = await messages.enter(
        case, "buy", 10, price, wire | {"validity": 3}, **order_request | {"time_in_force": "ioc"}
    )
    await messages.traded(case, order, 10, price)
    await case.order_is(order, status="filled")


@scenario(DERIVATIVES, "7.18", MARKET)
async def day_order(case: Case) -> None:
    await sign_in(case)
    wire = {"type": 2, "validity": 0, "account_type": 6, "lp_role": 1}
    await messages.refused(case, "buy", 10, case.price(-2), AN_ERROR, wire, clearing=PROVIDER)
