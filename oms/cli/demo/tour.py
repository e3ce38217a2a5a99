"""The demo's guided tour. Each step checks what it shows."""

from collections import Counter
from typing import Any, Final

import typer

from oms.cli.demo.sandbox import Sandbox
from oms.errors import Denied
from oms.model import Order
from oms.trader.rest import Client
from oms_adapters.instrument import Instrument
from oms_adapters.units import price_text

THROUGH_THE_OFFER: Final = 5
BELOW_THE_BID: Final = -10
"""Ticks from the reference price. The simulator's market maker quotes three to five ticks either side of it."""
LARGE_ORDER: Final = 25
RAISED_LIMIT: Final = 30
WAIT_SECONDS: Final = 20


class TourFailed(Exception):
    """A step of the tour did not have the result that it describes."""


def heading(text: str) -> None:
    typer.secho(f"\n{text}", bold=True)


def _show(text: str, holds: bool = True) -> None:
    if not holds:
        raise TourFailed(f"this does not hold: {' '.join(text.split())}")
    typer.echo(f"   {typer.style('ok', fg='green')}  {text}")


def _buy(instrument: Instrument, quantity: int, ticks: int) -> dict[str, Any]:
    price = price_text((instrument.reference_price or 0) + ticks * instrument.tick_size)
    return {"symbol": instrument.symbol, "side": "buy", "quantity": quantity, "price": price}


async def _submit_and_wait(trader: Client, **fields: Any) -> Order:
    """Submit an order and wait until it ends. `submit` returns with the venue's first answer, which may be no fill."""
    order = await trader.submit(wait=WAIT_SECONDS, **fields)
    if order.remaining:
        async for event in trader.events():
            if event.order and event.order.id == order.id and not event.order.remaining:
                return event.order
    return order


class Tour:
    """The tour's steps: a fill on each protocol, a denial and a raised limit, and a crash and recovery."""

    def __init__(self, box: Sandbox) -> None:
        self._box = box
        sessions = box.configuration.sessions
        self._instruments = [next(iter(box.configuration.instruments_of(name).values())) for name in sessions]
        self.order = _buy(self._instruments[0], 1, THROUGH_THE_OFFER)
        """An order that would fill, for the user to try afterwards."""

    async def run(self) -> None:
        await self._fill_on_each_protocol()
        await self._meet_and_raise_a_limit()
        await self._crash_and_recover()

    async def _fill_on_each_protocol(self) -> None:
        heading("1. Strategy alpha buys through one API, over four protocols")
        async with self._box.connect("alpha") as alpha:
            for instrument in self._instruments:
                order = await _submit_and_wait(alpha, **_buy(instrument, 2, THROUGH_THE_OFFER))
                protocol = self._box.configuration.sessions[order.session].protocol
                result = f"{order.status} {order.filled} {order.symbol} at {order.average_price}"
                _show(f"{order.session:<10} {protocol:<10} {result}", order.status == "filled")

    async def _meet_and_raise_a_limit(self) -> None:
        large = _buy(self._instruments[0], LARGE_ORDER, THROUGH_THE_OFFER)
        async with self._box.connect("beta") as beta, self._box.connect("riskdesk") as riskdesk:
            heading(f"2. Strategy beta tries to buy {LARGE_ORDER} {large['symbol']}")
            before = self._venue_state()
            try:
                await beta.submit(**large)
            except Denied as denial:
                _show(f"denied: {denial.code} of {denial.scope} is {denial.limit}", denial.code == "max_order_quantity")
            else:
                raise TourFailed("an order over its limit was let through")
            _show("nothing reached the venue", self._venue_state() == before)

            heading("3. The risk desk raises that limit, with no restart")
            change = {"max_order_quantity": RAISED_LIMIT}
            changed = await riskdesk.request("PATCH", "/v1/limits/strategy:beta", change, reason="the demo's tour")
            _show(f"max_order_quantity of strategy:beta is {RAISED_LIMIT}", changed["limits"] == change)
            order = await _submit_and_wait(beta, **large)
            _show(f"the same order is {order.status} at {order.average_price}", order.status == "filled")

    async def _crash_and_recover(self) -> None:
        heading("4. The gateway is killed with SIGKILL, and started again")
        resting: list[dict[str, Any]] = [
            _buy(each, 1, BELOW_THE_BID) | {"time_in_force": "gtc", "client_id": f"resting-{each.session}"}
            for each in self._instruments
        ]
        async with self._box.connect("alpha") as alpha:
            placed = [await alpha.submit(wait=WAIT_SECONDS, **fields) for fields in resting]
        _show("first, a good-till-cancelled order rests at each venue", all(o.status == "open" for o in placed))
        before = await self._gateway_state()
        await self._box.kill_gateway()
        await self._box.start_gateway()
        _show("a new process has replayed the journal and logged on to each venue")

        after = await self._gateway_state()
        counts = ", ".join(f"{len(after[name])} {name}" for name in ("orders", "fills", "positions"))
        _show(f"{counts} and the raised limit are as they were", after == before)
        async with self._box.connect("alpha") as alpha:
            retried = await alpha.submit(**resting[0])
        _show("a retry under the same client_id makes no second order", retried.id == placed[0].id)
        sent = [order for order in (await self._gateway_state())["orders"] if order.status != "denied"]
        positions: Counter[str] = Counter()
        for position in after["positions"]:
            positions[position.symbol] += position.net
        ours = Counter((order.symbol, order.filled, order.remaining) for order in sent), positions
        _show("orders and positions equal the venues' own books", ours == self._venue_state())

    async def _gateway_state(self) -> dict[str, list[Any]]:
        async with self._box.connect("riskdesk") as client:
            return {
                "orders": await client.orders(),
                "fills": await client.fills(),
                "positions": sorted(await client.positions(), key=lambda position: (position.user, position.symbol)),
                "limits": (await client.request("GET", "/v1/limits"))["items"],
            }

    def _venue_state(self) -> tuple[Counter[tuple[str, int, int]], Counter[str]]:
        orders: Counter[tuple[str, int, int]] = Counter()
        positions: Counter[str] = Counter()
        for session in self._box.configuration.sessions:
            truth = self._box.simulator.truth(session)
            orders.update((order.terms.symbol, order.filled, order.open) for order in truth.orders)
            positions.update(truth.positions)
        return orders, positions
