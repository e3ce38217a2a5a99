"""An order's life in the words of SOLA's two scripts, whichever protocol spells it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Final, TypeAlias

from oms.certify.harness.case import Case, Line, settled
from oms.certify.harness.expectation import Failed, listed, one_of
from oms.certify.harness.wire import Direction, Fields, Message
from oms.model import Fill, Order

TICK: Final = Decimal("0.05")
"""The scripts' prices are so many of these from the middle of their market."""

SUMMARY: Final = one_of("N", "NF", "NS")

Level: TypeAlias = tuple[int, str]


@dataclass
class Ticket:
    """An order as the script has it so far."""

    order: Order
    side: str
    quantity: int
    """As last stated to the venue."""
    price: Decimal | None
    request: Message
    cl_ord_ids: list[str]
    order_id: str | None = None
    fills: list[dict[str, object]] = field(default_factory=list)
    executions: list[Message] = field(default_factory=list)
    taken: set[Message] = field(default_factory=set)

    @property
    def traded(self) -> int:
        return sum(int(str(fill["quantity"])) for fill in self.fills if fill["status"] == "booked")


class Desk(ABC):
    """One session. `fix` and `sail` arguments are further fields to check, each on its own protocol."""

    def __init__(self, case: Case, line: Line, middle: str) -> None:
        self.case, self.line, self.staff = case, line, case.staff
        self._middle = middle

    def other(self, name: str) -> "Desk":
        return type(self)(self.case, self.case.lines[name], self._middle)

    def price(self, scripted: str | Decimal, instrument: int = 0) -> Decimal:
        """A script's price, moved to an instrument's reference price and tick. A `Decimal` stays as it is."""
        if isinstance(scripted, Decimal):
            return scripted
        return self.case.price(int((Decimal(scripted) - Decimal(self._middle)) / TICK), instrument)

    async def market(self, bid: Level | None = None, ask: Level | None = None, *, last: str | None = None) -> None:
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
    ) -> Ticket:
        """By default a limit order for the day, which a disconnection leaves in the book."""
        price = None if at is None else self.price(at)
        terms = {"cancel_on_disconnect": False} | terms
        if self.line is not self.case:
            terms["session"] = self.line.session
        order = await self.case.submit(side, quantity, price, wait=False, **terms)
        cl_ord_id = order.cl_ord_id or ""
        kind, fields = self._entry(cl_ord_id, side, quantity, price)
        request = await self.line.sent(kind, {**fields, **self._own(fix, sail)})
        return Ticket(order, side, quantity, price, request, [cl_ord_id])

    async def rest(self, side: str, quantity: int, at: str | Decimal, **more: Any) -> Ticket:
        """Enter an order that is booked and does not trade."""
        ticket = await self.enter(side, quantity, at, **more)
        await self.accepted(ticket)
        await self.stands(ticket, "open", quantity)
        return ticket

    async def amend(self, ticket: Ticket, quantity: int, at: str, *, sail: Fields | None = None) -> None:
        """Leave `quantity` open. The API takes the total, which the gateway has to convert."""
        ticket.quantity, ticket.price = quantity, self.price(at)
        await self.case.amend(ticket.order, quantity=ticket.traded + quantity, price=ticket.price, wait=False)
        await self._request(ticket, *self._amendment(ticket, sail or {}))
        await self.amended(ticket)
        await self.stands(ticket, "partially_filled" if ticket.traded else "open", quantity, price=ticket.price)

    async def cancel(self, ticket: Ticket, *, fix: Fields | None = None) -> Message:
        await self.case.cancel(ticket.order, wait=False)
        kind, fields = self._cancellation(ticket)
        await self._request(ticket, kind, {**fields, **self._own(fix, None)})
        report = await self.cancelled(ticket)
        await self.stands(ticket, "cancelled", 0)
        return report

    async def _request(self, ticket: Ticket, kind: str, fields: Fields) -> None:
        ticket.request = await self.line.sent(kind, fields)
        if cl_ord_id := self._cl_ord_id(ticket.request):
            self.case.check(f"ClOrdID {cl_ord_id} is new", cl_ord_id not in ticket.cl_ord_ids, True)
            ticket.cl_ord_ids.append(cl_ord_id)

    # What the venue says

    @abstractmethod
    async def accepted(self, ticket: Ticket, *, fix: Fields | None = None, sail: Fields | None = None) -> Message: ...

    @abstractmethod
    async def amended(self, ticket: Ticket) -> Message: ...

    @abstractmethod
    async def cancelled(self, ticket: Ticket) -> Message: ...

    @abstractmethod
    async def removed(self, ticket: Ticket, *, fix: str = "", sail: str = "") -> Message:
        """Unasked, with this OrdStatus or status."""

    @abstractmethod
    async def eliminated(self, ticket: Ticket, *, sail: str = "E") -> Message:
        """On arrival, in place of an acceptance."""

    async def filled(
        self,
        ticket: Ticket,
        quantity: int,
        at: str | Decimal,
        *,
        left: int,
        fix: Fields | None = None,
        sail: Fields | None = None,
    ) -> Message:
        ticket.fills.append({"side": ticket.side, "quantity": quantity, "price": self.price(at), "status": "booked"})
        kind, fields = self._execution(ticket, quantity, self.price(at), left)
        ticket.executions.append(await self.report(ticket, kind, {**fields, **self._own(fix, sail)}))
        if self._is_plain(ticket):
            terms = {"quantity": quantity, "price": self.price(at)}
            await self.case.feed.shows("any_trade", ticket.order.symbol, to=(self.line, ticket.side), **terms)
        return ticket.executions[-1]

    async def busted(
        self, ticket: Ticket, index: int, *, fix: Fields | None = None, sail: Fields | None = None
    ) -> Message:
        ticket.fills[index]["status"] = "busted"
        kind, fields = self._bust(ticket.executions[index])
        bust = await self.report(ticket, kind, {**fields, **self._own(fix, sail)})
        if self._is_plain(ticket):
            terms = {name: ticket.fills[index][name] for name in ("quantity", "price")}
            await self.case.feed.shows("trade_cancelled", ticket.order.symbol, to=(self.line, ticket.side), **terms)
            await self.case.feed.shows("last", ticket.order.symbol, to=(self.line, ticket.side), message=SUMMARY)
        return bust

    async def published(self, *trades: tuple[str, int, Decimal], deferred: bool = False) -> None:
        """Each has a symbol, a quantity and a price. Only the simulator's day can be ended for a deferred one."""
        feed, contract = self.case.feed, self.case.instrument().contract
        if deferred:
            for symbol, _, _ in trades:
                await feed.nothing("any_trade", symbol=symbol)
            if not self.case.simulated:
                return
            await self.staff.set_phase(contract, "closed")
        for symbol, quantity, price in trades:
            await feed.shows("any_trade", symbol, quantity=quantity, price=price)

    def _is_plain(self, ticket: Ticket) -> bool:
        return ticket.order.role is None and any(each.symbol == ticket.order.symbol for each in self.case.instruments)

    async def report(self, ticket: Ticket, kind: str, fields: Fields) -> Message:
        """The next report on this order. Reports on different orders may come in any order."""

        async def look() -> list[Message]:
            reports = (each for each in self.line.messages(Direction.RECEIVED) if each not in ticket.taken)
            return [each for each in reports if self._is_about(each, ticket, kind)]

        missing = f"expected {kind} ({listed(fields)}) on order {ticket.cl_ord_ids[0]} from the venue, saw nothing"
        message, *_ = await settled(look, lambda reports: "" if reports else missing, self.line.patience)
        if not message.is_a(kind):
            raise Failed(f"expected {kind} next on order {ticket.cl_ord_ids[0]} from the venue, saw {message.name}")
        ticket.taken.add(message)
        self.line.verify(message, fields)
        return message

    # What the gateway shows

    async def stands(self, ticket: Ticket, status: str, remaining: int, **more: object) -> list[Fill]:
        """The order, with exactly the fills that the venue has reported."""
        if ticket.order_id is not None:
            more["venue_order_id"] = ticket.order_id
        ticket.order = await self.case.order_is(
            ticket.order, status=status, remaining=remaining, filled=ticket.traded, pending=None, **more
        )
        if self._is_plain(ticket):
            if remaining and ticket.price is not None and ticket.order.stop_price is None:
                await self.case.feed.quoted(ticket.side, ticket.price, ticket.order.symbol)
            await self.case.feed.agrees(ticket.order.symbol)
        return await self.case.fills_are(ticket.order, *ticket.fills)

    # Each protocol's spelling

    @abstractmethod
    def _own(self, fix: Fields | None, sail: Fields | None) -> Fields: ...

    @abstractmethod
    def _cl_ord_id(self, message: Message) -> str | None: ...

    def _is_about(self, message: Message, ticket: Ticket, awaited: str) -> bool:
        return self._cl_ord_id(message) in ticket.cl_ord_ids

    @abstractmethod
    def _entry(self, cl_ord_id: str, side: str, quantity: int, price: Decimal | None) -> tuple[str, Fields]: ...

    @abstractmethod
    def _amendment(self, ticket: Ticket, sail: Fields) -> tuple[str, Fields]: ...

    @abstractmethod
    def _cancellation(self, ticket: Ticket) -> tuple[str, Fields]: ...

    @abstractmethod
    def _execution(self, ticket: Ticket, quantity: int, price: Decimal, left: int) -> tuple[str, Fields]: ...

    @abstractmethod
    def _bust(self, execution: Message) -> tuple[str, Fields]: ...
