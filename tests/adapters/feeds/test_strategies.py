"""Strategies on HSVF and MDG, and instruments that the gateway takes up after the feed has described them."""

import pytest
from msgspec.structs import replace

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    LastTrade,
    StrategyDefined,
    Topic,
    TradingState,
    TradingStatus,
)
from oms_adapters.instrument import Leg
from oms_adapters.protocols import FEEDS
from oms_adapters.sola.hsvf.layouts import LAYOUTS
from oms_adapters.terms import Side
from oms_simulator.engine.strategies import define_strategy
from tests.adapters.feeds.market import FUTURE, OPTION, Wire, px

LEGS = (Leg("FUT", Side.BUY, 1), Leg("OPT", Side.SELL, 2))


def test_the_strategy_messages_have_their_published_sizes():
    sizes = {"JS": 123, "FS": 79, "CS": 79, "IS": 71, "NS": 116, "GS": 15}
    assert {kind: LAYOUTS[kind].size for kind in sizes} == sizes


@pytest.mark.parametrize("protocol", FEEDS)
def test_a_strategy_is_announced_and_its_trade_does_not_move_its_legs(protocol):
    wire = Wire(protocol)
    strategy, _ = define_strategy(wire.venue.engine, LEGS)
    wire.carry()
    assert [event.legs for event in wire.known.values() if isinstance(event, StrategyDefined)] == [LEGS]

    wire.feed.add([replace(strategy, symbol="OURS")])
    wire.staff.enter(strategy.symbol, Side.BUY, 5, px("-1.5"))
    wire.staff.enter(strategy.symbol, Side.SELL, 2, px("-1.5"))
    events = wire.carry()
    assert {LastTrade("OURS", px("-1.5"), 2), BestBid("OURS", px("-1.5"), 3)} <= set(events)
    legs = [(e.symbol, e.quantity) for e in events if isinstance(e, Announcement) and e.topic is Topic.LEG_TRADE]
    assert (legs, (LastTrade, "FUT") in wire.known) == ([("FUT", 2), ("OPT", 4)], False)


def test_hsvf_keeps_what_it_said_of_a_strategy_until_the_gateway_has_it():
    wire = Wire("hsvf")
    strategy, _ = define_strategy(wire.venue.engine, LEGS)
    wire.carry()
    wire.feed.add([replace(strategy, symbol="OURS")])
    assert TradingStatus("OURS", TradingState.CONTINUOUS) in wire.carry()


def test_hsvf_prices_an_instrument_that_is_added_by_its_sail_key_after_the_days_keys():
    wire = Wire("hsvf", {"OPT": OPTION})
    wire.feed.add([FUTURE])
    wire.staff.trade("FUT", px(7400))
    assert LastTrade("FUT", px(7400), 1) in wire.carry()
