"""The steps of an order in SOLA's two scripts, and their checks, apart from what differs between FIX and SAIL."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Final, TypeAlias

from oms.certify.harness import closing
from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import Failed, Predicate, containing, listed, one_of
from oms.certify.harness.polling import poll_until
from oms.certify.harness.wire import Direction, Fields, Message
from oms.model import Fill, Order

TICK: Final = Decimal("0.05")
"""The tick of the scripts' own prices, which are counted in these from the middle of their market."""

SUMMARY: Final = one_of("N", "NF", "NS")

ROUNDING: Final = Decimal("0.000001")
"""How far the gateway's average price may be from the exact one."""

Level: TypeAlias = tuple[int, str]


@dataclass
class TrackedOrder:
    """An order, with the ids, terms and fills that the scenario has checked so far."""

    order: Order
    side: str
    quantity: int
    """The quantity as last stated to the venue."""
    price: Decimal | None
    request: Message
    cl_ord_ids: list[str]
    order_id: str | None = None
    traded_before: int = 0
    """What had traded when the quantity was last stated."""
    reason: object = None
    """What the gateway must give as the reason for its end."""
    fills: list[dict[str, object]] = field(default_factory=list)
    executions: list[Message] = field(default_factory=list)
    taken: set[Message] = field(default_factory=set)

    @property
    def traded(self) -> int:
        return sum(int(str(fill["quantity"])) for fill in self.fills if fill["status"] == "booked")

    @property
    def average_price(self) -> Predicate | None:
        if not self.traded:
            return None
        booked = (fill for fill in self.fills if fill["status"] == "booked")
        value = sum(Decimal(str(fill["quantity"])) * Decimal(str(fill["price"])) for fill in booked)
        mean = (value / Decimal(self.traded)).quantize(ROUNDING)
        return Predicate(f"{mean.normalize():f}", lambda seen: seen is not None and abs(seen - mean) <= ROUNDING)


class OrderDriver(ABC):
    """Enters, amends and cancels orders on one session, and checks the wire, the gateway and the feed at each step.

    `fix` and `sail` arguments are further fields to check, each on its own protocol.
    """

    def __init__(self, case: Case, session: CaseSession, middle: str) -> None:
        self.case, self.session, self.staff = case, session, case.staff
        self._middle = middle

    def other(self, name: str) -> "OrderDriver":
        """A driver for another of the case's sessions."""
        return type(self)(self.case, self.case.sessions[name], self._middle)

    def price(self, scripted: str | Decimal, instrument: int = 0) -> Decimal:
        """A script's price, moved to an instrument's reference price and tick. A `Decimal` stays as it is."""
        if isinstance(scripted, Decimal):
            return scripted
        return self.case.price(int((Decimal(scripted) - Decimal(self._middle)) / TICK), instrument)

    async def market(self, bid: Level | None = None, ask: Level | None = None, *, last: str | None = None) -> None:
        """Empty the book, and have other members set its last price, bid and offer."""
        await self.staff.clear(self.case.symbol)
        if last:
            await self.staff.trade(self.case.symbol, self.price(last))
        for side, level in (("buy", bid), ("sell", ask)):
            if level:
                await self.staff.enter(self.case.symbol, side, level[0], self.price(level[1]))

    # What the member does

    async def enter(
        self,
        side: str,
        quantity: int,
        at: str | Decimal | None,
        *,
        fix: Fields | None = None,
        sail: Fields | None = None,
        **terms: Any,
    ) -> TrackedOrder:
        """Enter an order and check its message.

        By default it is a limit order for the day, which a disconnection leaves in the book.
        """
        price = None if at is None else self.price(at)
        terms = {"cancel_on_disconnect": False} | terms
        if self.session is not self.case:
            terms["session"] = self.session.session_name
        order = await self.case.submit(side, quantity, price, wait=False, **terms)
        cl_ord_id = order.cl_ord_id or ""
        kind, fields = self._entry(cl_ord_id, side, quantity, price)
        request = await self.session.sent(kind, {**fields, **self._own(fix, sail)})
        return TrackedOrder(order, side, quantity, price, request, [cl_ord_id])

    async def rest(self, side: str, quantity: int, at: str | Decimal, **more: Any) -> TrackedOrder:
        """Enter an order that is booked and does not trade."""
        tracked = await self.enter(side, quantity, at, **more)
        await self.accepted(tracked)
        await self.stands(tracked, "open", quantity)
        return tracked

    async def amend(self, tracked: TrackedOrder, quantity: int, at: str, *, sail: Fields | None = None) -> None:
        """Amend an order to leave `quantity` open. The API takes the total, which the gateway has to convert."""
        tracked.quantity, tracked.price, tracked.traded_before = quantity, self.price(at), tracked.traded
        await self.case.amend(tracked.order, quantity=tracked.traded + quantity, price=tracked.price, wait=False)
        await self._request(tracked, *self._amendment(tracked, sail or {}))
        await self.amended(tracked)
        await self.stands(tracked, "partially_filled" if tracked.traded else "open", quantity)
        await closing.exposure_agrees(self.case)  # The scripts go on to cancel it, which would hide a mistake.

    async def cancel(self, tracked: TrackedOrder, *, fix: Fields | None = None) -> Message:
        await self.case.cancel(tracked.order, wait=False)
        kind, fields = self._cancellation(tracked)
        await self._request(tracked, kind, {**fields, **self._own(fix, None)})
        report = await self.cancelled(tracked)
        await self.stands(tracked, "cancelled", 0, reason=containing("cancelled by certify"))
        return report

    async def _request(self, tracked: TrackedOrder, kind: str, fields: Fields) -> None:
        tracked.request = await self.session.sent(kind, fields)
        if cl_ord_id := self._cl_ord_id(tracked.request):
            self.case.check(f"ClOrdID {cl_ord_id} is new", cl_ord_id not in tracked.cl_ord_ids, True)
            tracked.cl_ord_ids.append(cl_ord_id)

    # What the venue says

    @abstractmethod
    async def accepted(
        self, tracked: TrackedOrder, *, fix: Fields | None = None, sail: Fields | None = None
    ) -> Message:
        """Check the venue's acknowledgement of an order."""

    @abstractmethod
    async def amended(self, tracked: TrackedOrder) -> Message:
        """Check the venue's acknowledgement of an amendment."""

    @abstractmethod
    async def cancelled(self, tracked: TrackedOrder) -> Message:
        """Check the venue's acknowledgement of a cancel."""

    @abstractmethod
    async def removed(self, tracked: TrackedOrder, *, fix: str = "", sail: str = "") -> Message:
        """Check that the venue removes an order unasked, with this OrdStatus or SAIL status."""

    @abstractmethod
    async def eliminated(self, tracked: TrackedOrder, *, sail: str = "E") -> Message:
        """Check that the venue removes an order on arrival, in place of accepting it."""

    async def filled(
        self,
        tracked: TrackedOrder,
        quantity: int,
        at: str | Decimal,
        *,
        left: int,
        fix: Fields | None = None,
        sail: Fields | None = None,
    ) -> Message:
        """Check an order's next fill, on the wire and on the feed."""
        tracked.fills.append({"side": tracked.side, "quantity": quantity, "price": self.price(at), "status": "booked"})
        kind, fields = self._execution(tracked, quantity, self.price(at), left)
        tracked.executions.append(await self.report(tracked, kind, {**fields, **self._own(fix, sail)}))
        if self._is_plain(tracked):
            terms = {"quantity": quantity, "price": self.price(at)}
            await self.case.feed.shows("any_trade", tracked.order.symbol, to=(self.session, tracked.side), **terms)
        return tracked.executions[-1]

    async def busted(
        self, tracked: TrackedOrder, index: int, *, fix: Fields | None = None, sail: Fields | None = None
    ) -> Message:
        """Check the bust of one of an order's fills, on the wire and on the feed."""
        tracked.fills[index]["status"] = "busted"
        kind, fields = self._bust(tracked.executions[index])
        bust = await self.report(tracked, kind, {**fields, **self._own(fix, sail)})
        if self._is_plain(tracked):
            terms = {name: tracked.fills[index][name] for name in ("quantity", "price")}
            await self.case.feed.shows(
                "trade_cancelled", tracked.order.symbol, to=(self.session, tracked.side), **terms
            )
            await self.case.feed.shows("last", tracked.order.symbol, to=(self.session, tracked.side), message=SUMMARY)
        return bust

    async def published(self, *trades: tuple[str, int, Decimal], deferred: bool = False) -> None:
        """Check trades on the feed, each a symbol, a quantity and a price.

        Only the simulator's day can be ended for a deferred one.
        """
        feed, contract = self.case.feed, self.case.instrument().contract
        if deferred:
            for symbol, _, _ in trades:
                await feed.nothing("any_trade", symbol=symbol)
            if not self.case.only_simulated("the deferred publication", "it comes only at the end of the day"):
                return
            await self.staff.set_phase(contract, "closed")
        for symbol, quantity, price in trades:
            await feed.shows("any_trade", symbol, quantity=quantity, price=price)

    def _is_plain(self, tracked: TrackedOrder) -> bool:
        return tracked.order.role is None and any(each.symbol == tracked.order.symbol for each in self.case.instruments)

    async def report(self, tracked: TrackedOrder, kind: str, fields: Fields) -> Message:
        """Wait for the next report on this order, and check it. Reports on different orders may come in any order."""

        async def look() -> list[Message]:
            reports = (each for each in self.session.messages(Direction.RECEIVED) if each not in tracked.taken)
            return [each for each in reports if self._is_about(each, tracked, kind)]

        missing = f"expected {kind} ({listed(fields)}) on order {tracked.cl_ord_ids[0]} from the venue, saw nothing"
        message, *_ = await poll_until(look, lambda reports: "" if reports else missing, self.session.timeout)
        if not message.is_a(kind):
            raise Failed(f"expected {kind} next on order {tracked.cl_ord_ids[0]} from the venue, saw {message.name}")
        tracked.taken.add(message)
        self.session.verify(message, fields)
        return message

    # What the gateway shows

    async def stands(self, tracked: TrackedOrder, status: str, remaining: int, **more: object) -> list[Fill]:
        """Check the order's state in the gateway, with exactly the fills that the venue has reported."""
        terms: dict[str, object] = {"quantity": tracked.traded_before + tracked.quantity}
        if tracked.price is not None:
            terms["price"] = tracked.price
        if tracked.order_id is not None:
            terms["venue_order_id"] = tracked.order_id
        state = {"status": status, "remaining": remaining, "reason": tracked.reason, "pending": None, "in_doubt": False}
        traded = {"filled": tracked.traded, "average_price": tracked.average_price}
        tracked.order = await self.case.order_is(tracked.order, **(state | traded | terms | more))
        if self._is_plain(tracked):
            if remaining and tracked.price is not None and tracked.order.stop_price is None:
                await self.case.feed.quoted(tracked.side, tracked.price, tracked.order.symbol)
            await self.case.feed.agrees(tracked.order.symbol)
        return await self.case.fills_are(tracked.order, *tracked.fills)

    async def signalled(self, kind: str, **fields: object) -> None:
        """Wait until the gateway tells strategies of the venue's news, in a signal with these fields."""
        await self.case.events.shows("signal", cause=kind, **fields)

    # Each protocol's spelling

    @abstractmethod
    def _own(self, fix: Fields | None, sail: Fields | None) -> Fields: ...

    @abstractmethod
    def _cl_ord_id(self, message: Message) -> str | None: ...

    def _is_about(self, message: Message, tracked: TrackedOrder, awaited: str) -> bool:
        return self._cl_ord_id(message) in tracked.cl_ord_ids

    @abstractmethod
    def _entry(self, cl_ord_id: str, side: str, quantity: int, price: Decimal | None) -> tuple[str, Fields]: ...

    @abstractmethod
    def _amendment(self, tracked: TrackedOrder, sail: Fields) -> tuple[str, Fields]: ...

    @abstractmethod
    def _cancellation(self, tracked: TrackedOrder) -> tuple[str, Fields]: ...

    @abstractmethod
    def _execution(self, tracked: TrackedOrder, quantity: int, price: Decimal, left: int) -> tuple[str, Fields]: ...

    @abstractmethod
    def _bust(self, execution: Message) -> tuple[str, Fields]: ...
