"""Crosses, trade proposals and requests for quote. Each call makes a deal, whose sides or legs are orders."""

from typing import TypeAlias

from oms import model, views
from oms.core.values.family_tickets import (
    AcceptanceTicket,
    AnswerTicket,
    BrokeredTicket,
    BundleTicket,
    CommittedTicket,
    ConfirmationTicket,
    CrossTicket,
    ResponseTicket,
    RfqTicket,
    WholesaleTicket,
)
from oms.core.values.order import Order
from oms.core.values.tickets import DealTicket, Party, Quantity, Text, cleared
from oms.errors import Conflict, NotFound
from oms.service.base import Answer, Caller, Form, Name, Reason, Replied, Service, is_answered, is_finished
from oms.service.trading import Wait
from oms_adapters.families.proposals import DeclineProposal
from oms_adapters.families.rfq import AnnounceInterest
from oms_adapters.terms import OrderRole, Side, Terms

Made: TypeAlias = Replied[model.Deal]


class Refusal(Form, frozen=True, kw_only=True):
    """Names another firm's trade proposal to decline."""

    session: Name
    reference: Name
    reason: Reason = "declined"


class Interest(Party, frozen=True, kw_only=True):
    """An instrument in which to ask the whole market for prices."""

    symbol: Text
    quantity: Quantity | None = None
    side: Side | None = None


def _view(orders: list[Order]) -> model.Deal:
    part = orders[0].part
    assert part is not None
    return model.Deal(str(part.deal), part.role, part.reference, [views.order(order) for order in orders])


class Deals(Service):
    """Enters, reads and cancels deals."""

    async def cross(self, caller: Caller, body: CrossTicket, query: Wait) -> Made:
        """Cross two of our own sides, at once or after an auction."""
        return await self._make(caller, body, query)

    async def respond(self, caller: Caller, body: ResponseTicket, query: Wait) -> Made:
        """Take part in the auction of a cross."""
        return await self._make(caller, body, query)

    async def commit(self, caller: Caller, body: CommittedTicket, query: Wait) -> Made:
        """Enter our side of a trade that was agreed with another firm."""
        return await self._make(caller, body, query)

    async def wholesale(self, caller: Caller, body: WholesaleTicket, query: Wait) -> Made:
        """Enter one side, or both, of a wholesale trade."""
        return await self._make(caller, body, query)

    async def bundle(self, caller: Caller, body: BundleTicket, query: Wait) -> Made:
        """Propose legs to other firms, to trade only if all accept."""
        return await self._make(caller, body, query)

    async def broker(self, caller: Caller, body: BrokeredTicket, query: Wait) -> Made:
        """Propose a trade between two other firms."""
        return await self._make(caller, body, query)

    async def accept(self, caller: Caller, body: AcceptanceTicket, query: Wait) -> Made:
        """Accept another firm's proposal."""
        return await self._make(caller, body, query)

    async def decline(self, caller: Caller, body: Refusal) -> Answer:
        """Decline another firm's proposal."""
        command = DeclineProposal("", self._core.open_proposal(body.session, body.reference), body.reason)
        return await self._instruct(body.session, command, caller, body.reason)

    async def request_quotes(self, caller: Caller, body: RfqTicket, query: Wait) -> Made:
        """Ask liquidity providers for prices."""
        return await self._make(caller, body, query)

    async def answer(self, caller: Caller, body: AnswerTicket, query: Wait) -> Made:
        """Answer a request for quote, as a liquidity provider."""
        return await self._make(caller, body, query)

    async def confirm(self, caller: Caller, body: ConfirmationTicket, query: Wait) -> Made:
        """Trade on our request for quote."""
        return await self._make(caller, body, query)

    async def announce(self, caller: Caller, body: Interest) -> Answer:
        """Ask the whole market for prices in an instrument, with no commitment."""
        session = self._core.session_for(self._core.find_instrument(body.symbol))
        clearing = cleared(self._core.session(session).settings.defaults, body.clearing, body.account)
        terms = Terms(body.symbol, body.side or Side.BUY, body.quantity or 0, None, clearing)
        run = self._engine.active_run()
        await self._send(run, run.core.check_interest, caller.name, session, terms)
        command = AnnounceInterest("", body.symbol, body.quantity, body.side, clearing)
        return await self._instruct(session, command, caller, "to ask for prices")

    async def deal(self, caller: Caller, deal_id: str) -> model.Deal:
        """One cross, proposal or request for quote, with its orders."""
        return _view(await self._fetch(self._members, caller, deal_id))

    async def cancel_deal(self, caller: Caller, deal_id: str, query: Wait) -> model.Deal:
        """Withdraw all that is left of a deal. What the venue will not give back stays open, with the reason."""
        run = self._engine.active_run()
        members = await self._with_retries(run, lambda: self._members(caller, deal_id))
        if not (working := [order for order in members if order.working]):
            raise await self._once_committed(Conflict(f"deal {deal_id} is {members[0].status}", "order_finished"))
        run.execute(run.core.cancel_all, working, f"cancelled by {caller.name}")
        return _view(await self._wait_for_orders(run, members, is_finished, query.wait))

    def _members(self, caller: Caller, deal_id: str) -> list[Order]:
        order = self._order(caller, deal_id)
        if order.part is None or order.part.role is OrderRole.QUOTE:
            raise NotFound(f"order {order.id} is not part of a deal")
        return self._core.deal_members(order)

    async def _make(self, caller: Caller, ticket: DealTicket, wait: Wait) -> Made:
        run = self._engine.active_run()
        orders, new = await self._send(run, run.core.submit_deal, caller.name, ticket)
        return Replied(201 if new else 200, _view(await self._wait_for_orders(run, orders, is_answered, wait.wait)))
