"""The criteria that every case ends with, whatever its subject: the gateway is in order, and agrees with the venue."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup
from oms.certify.harness.events import value_of
from oms.certify.harness.expectation import differences
from oms.certify.harness.polling import poll_until
from oms.certify.harness.staff import our_symbols
from oms.certify.harness.transcript import NO_BOOKS
from oms.certify.harness.wire import Direction, Message
from oms.model import Definition, Order, Position
from oms_adapters.units import price_text, to_price
from oms_risk import FIRM
from oms_simulator import Simulator
from oms_simulator.engine.model import TradeStatus

MAX_USES: Final = 1000
_BOTH_OPTIQ: Final = ("QuoteRequest", "CrossOrder", "NewWholesaleOrder")
TRADING_REQUESTS: Final[Mapping[str, tuple[str, ...]]] = {
    "optiq-sbe": ("NewOrder", "CancelReplace", "CancelRequest", "MassCancel", "Quotes", *_BOTH_OPTIQ),
    "optiq-fix": (
        "NewOrderSingle",
        "OrderCancelReplaceRequest",
        "OrderCancelRequest",
        "OrderMassCancelRequest",
        *_BOTH_OPTIQ,
    ),
    "sola-fix": (
        "NewOrderSingle", "OrderCancelReplaceRequest", "OrderCancelRequest", "NewOrderCross", "TradeCaptureReport",
        "TradeCaptureReportAck",
    ),
    "sola-sail": (
        "Order Entry (OE)", "Order Modification (OM)", "Order Cancellation (XE)", "Global Cancellation (GC)",
        "Bulk Quote (price 10, quantity 8) (QP)", "Cross Entry (OX)", "Bundle Order (BO)", "Proposal Request (PR)",
        "Proposal Acceptance (OB)", "Proposal Cancellation (XP)",
    ),
}  # fmt: skip
"""The messages that change the venue's books. A case must check every one that is sent."""
_CANCELLED_ORDER: Final = {
    "CancelRequest": "orderID",
    "OrderCancelRequest": "OrderID",
    "Order Cancellation (XE)": "cancelled_order_id",
}


async def check(case: Case, setup: Setup, venue: object) -> None:
    """Apply the closing criteria to a case whose scenario has been played."""
    if not setup.ends_day:  # After the close there is no logging on, and nothing more to hear.
        await _logged_on(case)
    if isinstance(venue, Simulator):
        await _books_agree(case, venue)
    else:
        case.not_checked("open orders, trades and positions against the venue's", NO_BOOKS)
    await exposure_agrees(case)
    await _nothing_unexpected(case)


async def _logged_on(case: Case) -> None:
    """Log on again where the case has logged off, since the venue keeps its reports for the next logon."""
    for session in case.sessions.values():
        if (await session.status())["held_down"]:
            await session.connect(wait=False)
        await session.session_is(state="ready", hold=None, in_doubt=0)


async def _books_agree(case: Case, simulator: Simulator) -> None:
    async def books() -> tuple[Counter[str], Counter[str]]:
        ours, theirs = Counter[str](), Counter[str]()
        for position in await case.risk.positions():
            ours[f"the position in {position.symbol}"] += position.net
        for order in await case.risk.orders(live=True):
            ours[f"the quantity open to {order.side} {order.symbol}"] += order.remaining
        for fill in await case.risk.fills():
            if fill.status == "booked":
                ours[_traded(fill.side, fill.symbol, to_price(fill.price))] += fill.quantity
        known_as = our_symbols(simulator, await case.trader.strategies.created())
        for name in simulator.addresses:
            truth = simulator.truth(name)
            theirs.update({f"the position in {known_as.get(s, s)}": net for s, net in truth.positions.items()})
            for held in truth.live:
                symbol = known_as.get(held.terms.symbol, held.terms.symbol)
                theirs[f"the quantity open to {held.terms.side} {symbol}"] += held.open
            for each in truth.executions:
                if (trade := each.trade).status is TradeStatus.BOOKED:
                    theirs[_traded(each.side, known_as.get(trade.symbol, trade.symbol), trade.price)] += trade.quantity
        return ours, theirs

    def complaint(both: tuple[Counter[str], Counter[str]]) -> str:
        ours, theirs = both
        wrong = (what for what in sorted({*ours, *theirs}) if ours[what] != theirs[what])
        return "; ".join(f"{what}: the venue has {theirs[what]}, the gateway {ours[what]}" for what in wrong)

    await poll_until(books, complaint, case.timeout)
    case.transcript.note("check", "The gateway's open orders, trades and positions equal the simulator's")


def _traded(side: str, symbol: str, price: int) -> str:
    return f"the quantity traded to {side} {symbol} at {price_text(price)}"


async def exposure_agrees(case: Case) -> None:
    """Check that the firm's limits count the orders and positions that the gateway shows, and no others."""

    async def limits() -> list[dict[str, Any]]:
        uses = (await case.risk.request("GET", "/v1/utilisation", limit=MAX_USES))["items"]
        return [use for use in uses if use["scope"] == FIRM and use["name"] in ("max_open_orders", "max_position")]

    async def wrong() -> str:
        live, positions = await case.risk.orders(live=True), await case.risk.positions()
        spreads, seen, expected = await case.trader.strategies.created(), {}, {}
        for use in await limits():
            symbol = use["symbol"]
            what = f"the use of max_position in {symbol}" if symbol else "the use of max_open_orders"
            seen[what] = use["used"]
            expected[what] = _worst_position(symbol, live, positions, spreads) if symbol else len(live)
        return differences(expected, seen.get)

    if await limits():
        await poll_until(wrong, str, case.timeout)
        case.transcript.note("check", "The firm's limits count the gateway's open orders and positions")
    else:
        case.not_checked("the use of the limits", "the firm has no max_open_orders or max_position in use")


def _worst_position(symbol: str, live: list[Order], positions: list[Position], spreads: list[Definition]) -> int:
    """The larger of the long and the short position, if every open order on its side were filled."""
    bought = {symbol: 1} | {
        spread.symbol: leg.ratio if leg.side == "buy" else -leg.ratio
        for spread in spreads
        for leg in spread.legs
        if leg.symbol == symbol
    }
    changes = [bought.get(o.symbol, 0) * (o.remaining if o.side == "buy" else -o.remaining) for o in live]
    net = sum(each.net for each in positions if each.symbol == symbol)
    return max(net + sum(n for n in changes if n > 0), -net - sum(n for n in changes if n < 0), 0)


async def _nothing_unexpected(case: Case) -> None:
    """Check that the scenario has accounted for every break, notice and trading request."""
    await case.events.allow("break", open=False)
    _none_of(case, "breaks", [value_of(each, "detail") for each in await case.events.untaken("break")])
    if case.only_simulated("notices that the case did not expect", "a venue may send notices about other trading"):
        _none_of(case, "notices", [value_of(each, "text") for each in await case.events.untaken("notice")])
    if case.protocol in TRADING_REQUESTS:
        _none_of(case, "requests", [message.name for message in _stray_requests(case)])


def _stray_requests(case: Case) -> list[Message]:
    """The trading requests that no criterion took. A cancel may be repeated, as it is until its order ends."""
    names = TRADING_REQUESTS[case.protocol]
    sent = [each for each in case.transcript.messages if each.direction is Direction.SENT and each.name in names]
    cancelled = {each: each.get(_CANCELLED_ORDER[each.name]) for each in sent if each.name in _CANCELLED_ORDER}
    expected = {order for each, order in cancelled.items() if each.expected and order is not None}
    return [each for each in sent if not each.expected and cancelled.get(each) not in expected]


def _none_of(case: Case, what: str, seen: list[object]) -> None:
    case.check(f"{what} that the case did not expect", "; ".join(map(str, seen)) or None, None)
