"""Buys a block on one of Optiq's cash markets: it asks for quotes, and confirms once the whole of it is cheap enough.

python examples/request_for_quote.py gateway.toml ETF     # ETF is an instrument of kind "equity"
"""

import asyncio
import sys
from decimal import Decimal

import oms

QUANTITY = 400
CEILING = Decimal("100.25")
PATIENCE_SECONDS = 5


async def buy(trader: oms.Trader, symbol: str) -> oms.Order:
    """Request quotes and confirm one. Returns the confirmation once it has ended, or else the withdrawn request."""
    rfq = await trader.rfqs.request(symbol=symbol, side="buy", quantity=QUANTITY)
    order = rfq.orders[0]
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            async for event in trader.events():
                if event.order and event.order.id == order.id and not event.order.remaining:
                    return event.order
                status = event.details or {}
                if event.cause == "rfq_status" and status["reference"] == rfq.reference and order.id == rfq.id:
                    print(f"{status['quantity']} to be had at {status['price']}, with {status['providers']} providers")
                    if status["quantity"] == QUANTITY and Decimal(status["price"]) <= CEILING:
                        # The price bounds the average. Less may trade, if the market has moved since the status.
                        order = (await trader.rfqs.confirm(rfq.id, price=status["price"])).orders[0]
    except TimeoutError:
        await trader.cancel(order.id)
    return await trader.order(order.id)


async def main(path: str, symbol: str) -> None:
    async with oms.Gateway.open(path) as gateway:
        await gateway.ready(timeout=30)
        order = await buy(gateway.trader("alpha"), symbol)
    print(f"{order.status}: bought {order.filled}" + (f" at {order.average_price}" if order.filled else ""))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        asyncio.run(main(*sys.argv[1:]))
    except (oms.Error, oms.ConfigError, oms.JournalError) as error:
        sys.exit(f"Stopped: {error}")
