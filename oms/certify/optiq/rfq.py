"""The messages of Optiq's requests for quote, and a driver in which the gateway plays one party and staff the rest.

A script is written once, with every party's steps and criteria. It is played once for each party that the gateway is
to be, and each time that party's criteria are checked.
"""

from collections.abc import Awaitable, Callable, Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, Final, NamedTuple, TypeAlias

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, differences, listed
from oms.certify.harness.wire import Direction, Message
from oms.certify.optiq import messages
from oms.certify.optiq.messages import SIDES, ByEncoding, Kind, on_wire, received, sent
from oms.model import Order
from oms_adapters.instrument import Kind as InstrumentKind
from oms_adapters.terms import OrderRole, Side
from oms_adapters.units import to_price
from oms_simulator import Simulator
from oms_simulator.engine import model

Number: TypeAlias = int | str
"""A price of the specification, whose examples are set around 100."""

ISSUER: Final = "issuer"
LP1: Final = "LP1"
LP2: Final = "LP2"
LP3: Final = "LP3"
BOOK: Final = "book"

_ETF: Final = {
    "symbol": "ETF1",
    "kind": InstrumentKind.EQUITY,
    "contract": "ETF1",
    "multiplier": Decimal(1),
    "expiry": None,
    "price_decimals": 4,
    "contract_index": None,
}
_HOUR: Final = 3600
"""The heartbeat interval, long enough that a leap of the clock does not pass for a silence."""
SETUPS: Final = {
    "optiq-sbe": Setup(instruments=[_ETF], settings={"heartbeat_seconds": _HOUR}),
    "optiq-fix": Setup(
        instruments=[_ETF],
        settings={"heartbeat_seconds": _HOUR, "allow_provisional": True},
        provisional="FIX tags of requests for quote that Euronext's public documents do not confirm",
    ),
}

QUOTE_REQUEST: Final = messages.named("QuoteRequest")
ANSWER: Final = Kind(
    messages.NEW_ORDER.name,
    {"executionInstruction": 0x10, "orderType": 2, "timeInForce": 0, "accountType": 6, "lPRole": 12},
    {"RFQAnswerIndicator": 1, "OrdType": 2, "TimeInForce": 0, "AccountCode": 6, "LPRole": 12},
)
CONFIRMATION: Final = Kind(
    messages.NEW_ORDER.name,
    {"executionInstruction": 0x20, "orderType": 9, "timeInForce": 3},
    {"RFQConfirmationIndicator": 1, "OrdType": "T", "TimeInForce": 3},
)
REQUEST_ACCEPTED: Final = messages.report("Ack", {"ackType": 11}, "j", "0")
REQUEST_REFUSED: Final = Kind(ByEncoding("Reject", "QuoteRequestReject"), {"rejectedMessageID": 10})
AUTO_CONFIRMED: Final = messages.report("Ack", {"ackType": 26}, "%", "0")
NOTIFICATION: Final = messages.named("RFQNotification")
STATUS: Final = messages.named("RFQMatchingStatus")
LP_STATUS: Final = messages.named("RFQLPMatchingStatus")
AUDIT: Final = messages.named("RFQAudit")

_EXPIRIES: Final = (12, 19)
_SWEEP: Final = {False: ByEncoding(0x08, "0 0 0 1 0 0 0"), True: ByEncoding(0x18, "0 0 0 1 1 0 0")}
"""The dark instruction, by whether the minimum binds each fill."""
_ORIGINS: Final = {BOOK: ByEncoding(1, 11), "answer": ByEncoding(2, 12)}


class Automatic(NamedTuple):
    """The conditions of an automatic request for quote."""

    limit: Number
    providers: int
    seconds: int = 180


class RfqDriver:
    """Plays an RFQ script's steps: those of `party` through the gateway, with checks, and the others' through staff."""

    def __init__(self, case: Case, party: str) -> None:
        self.case = case
        self.party = party
        self.reference: str | None = None
        self.asked_at = case.now()
        self.orders: list[Order] = []
        """The gateway's orders, oldest first."""
        self._request: dict[str, Any] = {}
        self._start = len(case.transcript.messages)
        self._unpublished: list[dict[str, Any]] = []
        self._feed_at = 0
        self._ended_by: dict[str, Any] = {}
        """What the gateway shows of a request that a refused confirmation has ended before its Kill."""

    def price(self, number: Number) -> Decimal:
        """A price of the specification, moved to the instrument's reference price."""
        step = Decimal(1).scaleb(-(self.case.instrument().price_decimals or 0))
        return (self.case.price() + Decimal(number) - 100).quantize(step, ROUND_HALF_UP)

    def _wire(self, number: Number | None) -> int | None:
        return None if number is None else on_wire(self.case, self.price(number))

    def _units(self, lots: int | None) -> int | None:
        return None if lots is None else messages.in_units(self.case, lots)

    # The market

    async def offer(self, quantity: int, price: Number) -> None:
        """Have another member offer in the book."""
        await self.case.staff.enter(self.case.symbol, "sell", quantity, self.price(price))

    async def withdraw_offer(self) -> None:
        await self.case.staff.ask("Cancel that order in the book", lambda venue: venue.staff.kill(_latest(venue, None)))

    async def wait(self, seconds: int) -> None:
        await self.case.idle(seconds, self.case.now())

    # The issuer

    async def send_request(
        self, side: str | None, quantity: int, automatic: Automatic | None = None, **fields: Any
    ) -> Order:
        """Send a request through the gateway, with no checks."""
        self.case.transcript.note("member", f"Request quotes to {side or 'buy or sell'} {quantity} {self.case.symbol}")
        if automatic:
            limit, providers, seconds = automatic
            fields["automatic"] = {"limit_price": self.price(limit), "min_providers": providers, "seconds": seconds}
        deal = await self.case.trader.rfqs.request(symbol=self.case.symbol, side=side, quantity=quantity, **fields)
        return deal.orders[0]

    async def request(
        self,
        quantity: int,
        side: str | None = "buy",
        automatic: Automatic | None = None,
        minimum: int | None = None,
        per_fill: bool = False,
    ) -> None:
        """Have the issuer request quotes, and check what the gateway's party sends or is told."""
        await self._published()
        case, self.asked_at = self.case, self.case.now()
        sizes = {"quantity": self._units(quantity), "min_quantity": self._units(minimum)}
        self._request = {**sizes, "dark": _SWEEP[per_fill], "per_fill": per_fill}
        terms: dict[str, Any] = {"index": case.instrument().symbol_index, "side": side and SIDES[side]}
        terms |= sizes
        if self.party != ISSUER:
            await self._staff_request(side, quantity, automatic, minimum, per_fill)
            notice = await received(case, NOTIFICATION, reference=PRESENT, **terms)
            self.reference = str(messages.field(case, notice, "reference"))
            await self._signal("rfq", quantity=quantity, side=side, min_quantity=minimum, min_per_fill=per_fill)
            return
        order = await self.send_request(side, quantity, automatic, min_quantity=minimum, min_per_fill=per_fill)
        limit, providers, seconds = automatic or (None, None, None)
        terms |= {"rfq_type": 2 if automatic else ByEncoding(1, 0), "dark": _SWEEP[per_fill]}
        terms |= {"limit": self._wire(limit), "min_providers": providers, "delay": seconds}
        await sent(case, QUOTE_REQUEST, cl_ord_id=order.cl_ord_id, **terms)
        ack = await received(case, REQUEST_ACCEPTED, cl_ord_id=order.cl_ord_id, order_id=PRESENT)
        self.reference = str(messages.field(case, ack, "order_id"))
        self.orders.append(await case.order_is(order, status="open", venue_order_id=self.reference))

    async def _staff_request(
        self, side: str | None, quantity: int, automatic: Automatic | None, minimum: int | None, per_fill: bool
    ) -> None:
        symbol = self.case.symbol
        words = f"Enter another member's request for quotes to {side or 'buy or sell'} {quantity} {symbol}"
        terms: dict[str, Any] = {"min_quantity": minimum, "min_per_fill": per_fill}
        if minimum:
            words += f", with a minimum of {minimum} {'for each fill' if per_fill else 'in all'}"
        if automatic:
            limit, providers, seconds = self.price(automatic.limit), automatic.providers, automatic.seconds
            words += f", automatic within {limit} for {seconds} s, with at least {providers} providers"
            terms |= {"limit_price": to_price(limit), "min_providers": providers, "seconds": seconds}
        named = None if side is None else Side(side)
        await self.case.staff.ask(words, lambda venue: venue.staff.request_quotes(symbol, named, quantity, **terms))

    async def status(self, quantity: int, price: Number | None, providers: int, side: str = "buy") -> None:
        """Check the issuer's next matching status."""
        if self.party == ISSUER:
            match = {"potential_quantity": self._units(quantity), "potential_price": self._wire(price)}
            await received(self.case, STATUS, reference=self.reference, side=SIDES[side], providers=providers, **match)
            exact = None if price is None else self.price(price)
            await self._signal("rfq_status", side=side, quantity=quantity, price=exact, providers=providers)

    async def send_confirmation(self, price: Number, side: str = "buy", *, wait: bool = True) -> Order:
        """Send a confirmation through the gateway, with no checks."""
        case, request = self.case, self.orders[0]
        case.transcript.note("member", f"Confirm request {request.id} to {side} at an average of {self.price(price)}")
        deal = await case.trader.rfqs.confirm(request.id, side=side, price=self.price(price), wait=case.timeout * wait)
        return deal.orders[0]

    async def confirm(
        self, price: Number, side: str = "buy", *, refused: int | None = None, refusal_optional: bool = False
    ) -> None:
        """Have the issuer confirm. With `refusal_optional`, the venue may end the request and send no refusal."""
        case, terms = self.case, dict(self._request)
        per_fill = terms.pop("per_fill")
        if self.party != ISSUER:
            await case.staff.ask(
                f"Confirm that request to {side} at an average of {self.price(price)}",
                lambda venue: venue.staff.confirm_rfq(
                    _latest(venue, OrderRole.RFQ), Side(side), to_price(self.price(price)), min_per_fill=per_fill
                ),
            )
            return
        order = await self.send_confirmation(price, side)
        terms |= {"reference": self.reference, "side": SIDES[side], "price": self._wire(price)}
        await sent(case, CONFIRMATION, cl_ord_id=order.cl_ord_id, **terms)
        if refused is not None:
            if not refusal_optional or order.status == "rejected":
                await self.is_refused(order, refused)
            if not refusal_optional:
                self._ended_by = {"reason": messages.naming(refused)}
            return
        await messages.acknowledged(case, order)
        await case.order_is(self.orders[0], status="cancelled", reason="it was confirmed")
        self.orders.append(await case.trader.order(order.id))

    async def auto_confirmed(self) -> None:
        if self.party == ISSUER:
            await received(self.case, AUTO_CONFIRMED, order_id=PRESENT)
            self.orders.append(await self.case.trader.order(self.orders[0].id))

    async def audit(self, *orders: tuple[str, Number, int]) -> None:
        """Check the issuer's audit. Each entry has its party, its price and what it traded."""
        if self.party != ISSUER:
            return
        case = self.case
        message = await received(case, AUDIT, reference=self.reference)
        origins = [BOOK if party == BOOK else "answer" for party, _, _ in orders]
        columns: Mapping[ByEncoding, list[Any]] = {
            ByEncoding("orderOrigin", "OrderOrigination"): [
                messages.pick(case, _ORIGINS[origin]) for origin in origins
            ],
            ByEncoding("orderPrice", "Price"): [self._wire(price) for _, price, _ in orders],
            ByEncoding("lastTradedQuantity", "LastQty"): [self._units(traded) for _, _, traded in orders],
        }
        for name, values in columns.items():
            key = messages.pick(case, name)
            case.check(f"{key} in the audit", [int(value) for value in message.all(key)], values)
        details = await self._signal("rfq_audit")
        seen = [(each["origin"], Decimal(each["price"]), each["traded"]) for each in details["orders"]]
        expected = [(origin, self.price(each[1]), each[2]) for origin, each in zip(origins, orders, strict=True)]
        case.check("the gateway's audit equals the venue's", seen == expected, True)

    # The providers

    async def send_answer(self, quantity: int, price: Number, side: str = "sell", **fields: Any) -> Order:
        """Send an answer through the gateway, with no checks."""
        case = self.case
        case.transcript.note("member", f"Answer request {self.reference}: {side} {quantity} at {self.price(price)}")
        fields |= {"symbol": case.symbol, "side": side, "quantity": quantity, "price": self.price(price)}
        return (await case.trader.rfqs.answer(reference=self.reference, **fields)).orders[0]

    async def answer(
        self, provider: str, quantity: int, price: Number, side: str = "sell", minimum: int | None = None
    ) -> None:
        """Have a liquidity provider answer the request."""
        case = self.case
        await case.feed.nothing("quote_answer", since=self._feed_at)
        self._unpublished.append({"side": side, "quantity": quantity, "price": self.price(price)})
        if provider != self.party:
            at, least = self.price(price), f", with a minimum of {minimum}" * bool(minimum)
            await case.staff.ask(
                f"Answer that request as provider {provider}: {side} {quantity} at {at}{least}",
                lambda venue: venue.staff.answer_rfq(
                    _latest(venue, OrderRole.RFQ),
                    Side(side),
                    quantity,
                    to_price(at),
                    min_quantity=minimum,
                    firm=provider,
                ),
            )
            return
        order = await self.send_answer(quantity, price, side, min_quantity=minimum)
        terms = {"quantity": self._units(quantity), "price": self._wire(price), "min_quantity": self._units(minimum)}
        await sent(case, ANSWER, cl_ord_id=order.cl_ord_id, reference=self.reference, side=SIDES[side], **terms)
        await messages.acknowledged(case, order)
        self.orders.append(await case.order_is(order, role="rfq_answer"))

    async def share(self, provider: str, quantity: int) -> None:
        """Check a liquidity provider's next matching status, which gives what it would trade."""
        if provider == self.party:
            await received(self.case, LP_STATUS, reference=self.reference, potential_quantity=self._units(quantity))
            await self._signal("rfq_status", quantity=quantity, as_provider=True)

    # Either

    async def withdraw(self, party: str) -> None:
        """Cancel the request, or a provider's latest answer."""
        is_request = party == ISSUER
        if party != self.party:
            role, firm = (OrderRole.RFQ, None) if is_request else (OrderRole.RFQ_ANSWER, party)
            words = "Cancel that request" if is_request else f"Cancel the answer of {party}"
            await self.case.staff.ask(words, lambda venue: venue.staff.kill(_latest(venue, role, firm)))
            return
        order = self.orders.pop()
        await self.case.cancel(order)
        await sent(self.case, messages.CANCEL, order_id=order.venue_order_id, category=3 if is_request else 4)
        await received(self.case, messages.killed(14 if is_request else 1), order_id=order.venue_order_id)
        await messages.shown_cancelled(self.case, order)

    async def trades(self, *fills: tuple[str, int, Number]) -> None:
        """Check the request's trades. Each has the issuer's counterparty, the quantity and the price."""
        for party, quantity, price in fills:
            await self.case.feed.shows(
                "trade" if party == BOOK else "quote_trade", quantity=quantity, price=self.price(price)
            )
        if not (ours := [each for each in fills if self.party in (ISSUER, each[0])]):
            return
        case, order = self.case, self.orders[-1]
        leaves = order.quantity
        for party, quantity, price in ours:
            leaves -= quantity
            fill = {"last_quantity": self._units(quantity), "last_price": self._wire(price)}
            fill |= {"leaves": self._units(leaves), "trade_type": 1 if party == BOOK else 104}
            kind = messages.PART_FILLED if leaves else messages.FILLED
            await received(case, kind, order_id=order.venue_order_id, side=SIDES[order.side], **fill)
        await case.fills_are(order, *({"quantity": quantity, "price": self.price(at)} for _, quantity, at in ours))
        if not leaves:
            await case.order_is(self.orders.pop(), status="filled")

    async def killed(self, reason: int, *parties: str) -> None:
        """Check that the issuer's latest order ends for this reason, or each answer that a provider has left."""
        if self.party in parties:
            for order in self.orders[-1:] if self.party == ISSUER else self.orders:
                status = "expired" if reason in _EXPIRIES else "cancelled"
                await messages.ended(self.case, order, messages.killed(reason), status, **self._ended_by)

    async def is_refused(self, order: Order, error: object) -> None:
        """Check that the venue refuses a request whose message has been checked, and what the gateway shows."""
        if order.role == OrderRole.RFQ:
            # FIX's refusal has no tag for the code, so it is read from the gateway's own account of it.
            refusal = await received(self.case, REQUEST_REFUSED, cl_ord_id=order.cl_ord_id)
        else:
            refusal = await received(self.case, messages.REJECTED, cl_ord_id=order.cl_ord_id, error=error)
        self.case.skip(refusal)
        order = await self.case.order_is(order, status="rejected", filled=0, remaining=0)
        self.case.check("the error that the gateway names", (order.reason or "").rstrip(")").split()[-1], error)

    async def goes_and_is_refused(self, order: Order, error: object) -> None:
        """Check that a request is sent, whatever the tap then makes of it, and that it is refused."""
        kind = QUOTE_REQUEST if order.role == OrderRole.RFQ else messages.NEW_ORDER
        await sent(self.case, kind, cl_ord_id=order.cl_ord_id)
        await self.is_refused(order, error)

    async def _signal(self, kind: str, **expected: object) -> dict[str, Any]:
        """Check the signal that the gateway gives the strategy."""
        found: dict[str, Any] = {}

        async def look() -> bool:
            for event in await self.case.trader.signals(kind=kind):
                if not differences({"reference": self.reference, **expected}, (event.details or {}).get):
                    found.update(event.details or {})
            return bool(found)

        await self.case.eventually(f"a signal {kind} ({listed(expected)})", look, True)
        return found

    async def _published(self) -> None:
        """Check the answers on the feed.

        A request is never published. Its answers are once it has ended, those that were cancelled too.
        """
        for answer in self._unpublished:
            await self.case.feed.shows("quote_answer", **answer)
        self._unpublished.clear()
        self._feed_at = await self.case.feed.mark()

    async def finish(self) -> None:
        """Check that no status came but those of the script, and leave nothing for the next party."""
        case = self.case
        statuses: list[Message] = [
            message
            for kind in (STATUS, LP_STATUS)
            for message in case.messages(Direction.RECEIVED, kind.name.sbe, start=self._start)
        ]
        case.check("matching statuses beyond the script's", sum(not each.checked for each in statuses), 0)
        await case.staff.clear(case.symbol)
        await case.eventually("the gateway's live orders", lambda: case.trader.orders(live=True), [])
        await self._published()
        await case.feed.nothing("quote_request")
        case.skip()


def _latest(venue: Simulator, role: OrderRole | None, firm: str | None = None) -> model.Order:
    orders = reversed(venue.venue.engine.orders.values())
    return next(each for each in orders if each.role is role and firm in (None, each.firm))


Script: TypeAlias = Callable[[RfqDriver], Awaitable[None]]


def rfq_scenario(case_id: str, *parties: str) -> Callable[[Script], Script]:
    """Make a script the scenario of a case, with the gateway as each of these parties in turn."""

    def register(script: Script) -> Script:
        async def play(case: Case) -> None:
            case.require(case.instrument().kind is InstrumentKind.EQUITY, "an instrument of a cash market")
            case.require(getattr(case.settings, "allow_provisional", True), "allow_provisional = true")
            for party in parties:
                case.transcript.note("member", f"The gateway plays: {party}")
                driver = RfqDriver(case, party)
                await script(driver)
                await driver.finish()

        for protocol, setup in SETUPS.items():
            scenario("optiq-rfq", case_id, setup, protocol=protocol)(play)
        return script

    return register
