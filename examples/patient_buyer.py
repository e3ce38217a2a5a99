"""Buys with a limit order that bids low, and steps up until it is filled or reaches its ceiling.

python examples/patient_buyer.py                  # over REST, with OMS_URL and OMS_TOKEN
python examples/patient_buyer.py gateway.toml     # with the gateway in this process
"""

import asyncio
import os
import sys
import uuid
from contextlib import suppress
from decimal import Decimal

import oms

SYMBOL = "FCE-MAR30"
QUANTITY = 5
FIRST_BID, STEP, CEILING = Decimal("7500"), Decimal("0.5"), Decimal("7502")  # Never floats: prices are exact.
PATIENCE_SECONDS = 0.2
DEAD_MAN_SECONDS = 10


async def buy(trader: oms.Trader, ceiling: Decimal = CEILING) -> oms.Order:
    # Should this process hang or die, the gateway cancels all its user's orders.
    await trader.heartbeat(DEAD_MAN_SECONDS)
    # If the reply is lost, the same call with the same client_id returns the first order instead of making a second.
    bid = FIRST_BID
    order = await trader.submit(symbol=SYMBOL, side="buy", quantity=QUANTITY, price=bid, client_id=uuid.uuid4().hex)
    while (order := await ended(trader, order, PATIENCE_SECONDS)).remaining:
        await trader.heartbeat(DEAD_MAN_SECONDS)
        if order.pending or order.status == "pending_new":
            continue  # A timeout is not an answer: the venue may yet act on the last request.
        with suppress(oms.Conflict):  # A fill got there first. The next turn sees it.
            if bid + STEP > ceiling:
                await trader.cancel(order.id)
            else:
                bid += STEP
                print(f"{order.remaining} to go, bidding {bid}")
                await trader.amend(order.id, price=bid)
    await trader.heartbeat(None)
    return order


async def ended(trader: oms.Trader, order: oms.Order, seconds: float) -> oms.Order:
    """Wait until nothing of the order is open, or for so many seconds, and return it as it then stands."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            async for event in trader.events():
                if event.order and event.order.id == order.id and not event.order.remaining:
                    return event.order
    return await trader.order(order.id)


async def main() -> None:
    if len(sys.argv) > 1:
        async with oms.Gateway.open(sys.argv[1]) as gateway:
            await gateway.ready(timeout=30)
            order = await buy(gateway.trader("alpha"))
    else:
        url = os.environ.get("OMS_URL", "http://127.0.0.1:8470")
        async with oms.connect(url, os.environ.get("OMS_TOKEN", "")) as trader:
            order = await buy(trader)
    print(f"{order.status}: bought {order.filled}" + (f" at {order.average_price}" if order.filled else ""))


if __name__ == "__main__":
    try:
        asyncio.run(main())
    except (oms.Error, oms.ConfigError, oms.JournalError) as error:  # Among them oms.Denied, which names the limit.
        sys.exit(f"Stopped: {error}")
