"""The venue's market data, published from the one engine. Each feed's own protocol is in its venue's folder."""

from oms_simulator.feeds.market_data import MarketData
from oms_simulator.feeds.server import FeedServer

__all__ = ["FeedServer", "MarketData"]
