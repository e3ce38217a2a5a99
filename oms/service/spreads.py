"""Spreads, which the venues and the API call strategies, and flexible series."""

from oms import model, views
from oms.core.values.family_tickets import SeriesTicket, StrategyTicket
from oms.errors import Conflict, InvalidRequest, Unavailable
from oms.service.base import Answer, Caller, Form, Name, Paging, Replied, Service, page_by_offset
from oms_adapters.families.strategies import RequestImplied


class Implied(Form, frozen=True, kw_only=True):
    """Names the order in a multi-leg strategy to match against its legs' books."""

    order_id: Name


class Strategies(Service):
    """Has the venue create spreads and flexible series, and lists them."""

    async def create(self, caller: Caller, body: StrategyTicket) -> Replied[model.Definition]:
        """Have the venue create a strategy. Trade the symbol and legs of the reply: the venue may have changed them."""
        return await self._define(caller, body)

    async def create_series(self, caller: Caller, body: SeriesTicket) -> Replied[model.Definition]:
        """Have the venue create a flexible series."""
        return await self._define(caller, body)

    async def created(self, caller: Caller, query: Paging) -> model.Page[model.Definition]:
        """The strategies and flexible series that can be traded."""
        instruments = [entry.instrument for entry in self._core.created_instruments.values()]
        return await self._once_committed(page_by_offset(instruments, query, views.definition))

    async def request_implied(self, caller: Caller, body: Implied) -> Answer:
        """Ask the venue to match a live strategy order against its legs' books."""
        order = await self._fetch(self._order, caller, body.order_id)
        terms = order.terms
        if not self._core.find_instrument(terms.symbol).legs:
            raise InvalidRequest(f"{terms.symbol} is not a strategy")
        if not order.live or order.cancelling is not None or order.venue_order_id is None:
            raise await self._once_committed(Conflict(f"order {order.id} is not resting in the book"))
        await self._send(self._engine.active_run(), self._core.check_implied, order)
        command = RequestImplied("", terms.symbol, order.venue_order_id, terms.clearing)
        return await self._instruct(order.session, command, caller, f"for order {order.id}")

    async def _define(self, caller: Caller, ticket: StrategyTicket | SeriesTicket) -> Replied[model.Definition]:
        run = self._engine.active_run()
        request = await self._send(run, run.core.define_instrument, caller.name, ticket)
        if (answer := await self._wait_for_answer(run, request)) is None:
            message = f"the venue has not answered. {ticket.symbol} is listed once it does, and asking again is safe"
            raise Unavailable(message, "no_answer")
        symbol, outcome = answer.details[0]["symbol"], answer.details[0]["outcome"]
        return Replied(201, views.definition(run.core.find_instrument(symbol), outcome))
