"""The steps of a case that the venue's staff and other members take: done on the simulator, or else asked for."""

from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal
from typing import TypeAlias

from oms.certify.harness.expectation import Failed
from oms.model import Definition, Fill, Order
from oms_adapters.terms import Side
from oms_adapters.units import to_price
from oms_simulator import Simulator
from oms_simulator.engine import model

Prompt: TypeAlias = Callable[[str], Awaitable[None]]
"""Tells a person what to ask the venue for, and returns when they say that it has been done."""


class Staff:
    """Takes the venue's steps on the simulator, or prompts a person to ask a real venue for them."""

    def __init__(self, venue: Simulator | Prompt, session: str, note: Callable[[str], None]) -> None:
        self._venue = venue
        self._session = session
        self._note = note

    async def ask(self, words: str, play: Callable[[Simulator], object]) -> None:
        """Take one step: `words` is what to ask a venue for, and `play` does the same on the simulator."""
        self._note(words)
        if isinstance(self._venue, Simulator):
            play(self._venue)
        else:
            await self._venue(words)

    async def enter(self, symbol: str, side: str, quantity: int, price: Decimal) -> None:
        await self.ask(
            f"Enter another member's order to {side} {quantity} {symbol} at {price}",
            lambda venue: venue.staff.enter(symbol, Side(side), quantity, to_price(price)),
        )

    async def trade(self, symbol: str, price: Decimal) -> None:
        await self.ask(
            f"Make a trade between other members in {symbol} at {price}",
            lambda venue: venue.staff.trade(symbol, to_price(price)),
        )

    async def fill(self, order: Order, quantity: int) -> None:
        await self.ask(
            f"Trade {quantity} against {_named(order)}",
            lambda venue: venue.staff.fill(simulator_order(venue, order), quantity),
        )

    async def kill(self, order: Order) -> None:
        await self.ask(f"Cancel {_named(order)}", lambda venue: venue.staff.kill(simulator_order(venue, order)))

    async def clear(self, symbol: str) -> None:
        await self.ask(f"Empty the book of {symbol}", lambda venue: venue.staff.clear(symbol))

    async def bust(self, fill: Fill) -> None:
        await self.ask(f"Cancel {_traded(fill)}", lambda venue: venue.staff.bust(simulator_trade(venue, fill)))

    async def correct(self, fill: Fill, quantity: int, price: Decimal) -> None:
        await self.ask(
            f"Correct {_traded(fill)} to {quantity} at {price}",
            lambda venue: venue.staff.correct(simulator_trade(venue, fill), quantity, to_price(price)),
        )

    async def set_phase(self, name: str, phase: str) -> None:
        await self.ask(
            f"Put {name} in the phase: {phase.replace('_', '-')}",
            lambda venue: venue.staff.set_phase(name, model.Phase(phase)),
        )

    async def set_collars(self, symbol: str, low: Decimal, high: Decimal) -> None:
        await self.ask(
            f"Set the collars of {symbol} to {low} and {high}",
            lambda venue: venue.staff.set_collars(symbol, (to_price(low), to_price(high))),
        )

    async def lift_collars(self, symbol: str) -> None:
        await self.ask(f"Put the collars of {symbol} back", lambda venue: venue.staff.set_collars(symbol, None))

    async def end_day(self) -> None:
        await self.ask("End the trading day", lambda venue: venue.staff.end_day())

    async def kill_switch(self) -> None:
        await self.ask(
            "Use the kill switch on the firm",
            lambda venue: venue.staff.suspend(venue.staff.scope(self._session), kill=True),
        )

    async def reinstate(self) -> None:
        await self.ask("Reinstate the firm", lambda venue: venue.staff.reinstate(venue.staff.scope(self._session)))

    async def fail_over(self, symbols: Sequence[str], *, lose: int = 0, session: str | None = None) -> None:
        """Fail the partition of these symbols over to its mirror. `session` trades them, if not the case's own.

        `lose` is how many of the last requests the simulator's mirror lacks. At a venue that is chance.
        """
        name = session or self._session

        def play(venue: Simulator) -> None:
            elsewhere = not venue.venue.fronts[name].hosts(symbols[0])
            venue.staff.fail_over(name, symbols=symbols, lose=lose, forget=lose, cross_partition=elsewhere)

        await self.ask(f"Fail the partition of {', '.join(symbols)} over to its mirror", play)


def simulator_order(venue: Simulator, order: Order) -> model.Order:
    """The simulator's record of one of the gateway's orders, as the gateway last showed it."""
    for theirs in venue.venue.engine.orders.values():
        if theirs.owner == order.session and order.cl_ord_id in (theirs.request.cl_ord_id, theirs.first_cl_ord_id):
            return theirs
    raise Failed(f"expected the venue to hold {_named(order)}, and it does not")


def simulator_trade(venue: Simulator, fill: Fill) -> model.Trade:
    """The simulator's first standing trade with a fill's terms."""
    terms = (fill.symbol, fill.quantity, to_price(fill.price), model.TradeStatus.BOOKED)
    for trade in venue.truth(fill.session).trades:
        if (trade.symbol, trade.quantity, trade.price, trade.status) == terms:
            return trade
    raise Failed(f"expected the venue to have booked {_traded(fill)}, and it has not")


def our_symbols(venue: Simulator, created: Sequence[Definition]) -> dict[str, str]:
    """Our symbol for each spread and flexible series, by the simulator's own."""
    ours = {
        (
            each.contract,
            frozenset((leg.symbol, leg.side, leg.ratio) for leg in each.legs),
            each.expiry,
            each.strike and to_price(each.strike),
        ): each.symbol
        for each in created
    }
    return {
        each.symbol: ours.get(
            (each.contract, frozenset((g.symbol, g.side, g.ratio) for g in each.legs), each.expiry, each.strike),
            each.symbol,
        )
        for each in venue.venue.engine.created
    }


def _named(order: Order) -> str:
    return f"order {order.venue_order_id} ({order.side} {order.quantity} {order.symbol})"


def _traded(fill: Fill) -> str:
    return f"trade {fill.trade_id} ({fill.quantity} {fill.symbol} at {fill.price})"
