"""Market-on-close and total-return futures, whose trades are filled twice."""

import pytest
import sbe

from oms_adapters.encodings.fix.framing import Framer
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from tests.adapters.optiq.fix.rig import Exchange as FixExchange
from tests.adapters.optiq.sbe.rig import TEMPLATE
from tests.quickfix.driver import first_invalid
from tests.reference import reference
from tests.simulator.optiq import fix_member
from tests.simulator.optiq.member import CALENDAR, CONTRACT, JUNE, Exchange

CLOSE = 5010 * PRICE_SCALE


def evaluations(fills):
    return [(fill["tradeType"], *fill["OptionalFieldsDerivatives"][0].values()) for fill in fills]


@pytest.mark.parametrize(
    ("final_symbol", "expected", "held_in"),
    [
        ("JUN", [(100, 9500, 3, None, None), (1, 500500, 3, JUNE, 2)], "JUN"),
        (None, [(100, 9500, 2, None, None), (1, 500500, 2, None, None)], "MAR"),
    ],
)
def test_a_trade_is_filled_again_under_its_id_once_the_index_closes(final_symbol, expected, held_in):
    exchange = Exchange()
    member, staff = exchange.member(), exchange.staff
    staff.trade_at_close("MAR", final_symbol)
    staff.trade("JUN", 100 * PRICE_SCALE)
    member.order(orderPx=-500)
    staff.fill(exchange.truth.live[0], 4)
    assert exchange.truth.positions == {"MAR": 4}
    staff.close_index("MAR", CLOSE)
    staff.close_index("MAR", CLOSE)
    fills = member.read()
    assert evaluations(fills) == expected
    assert {(f["executionID"], f["lastShares"], f["lastTradedPx"], f["leavesQty"]) for f in fills} == {(1, 4, -500, 6)}
    assert (exchange.truth.positions, len(exchange.truth.trades)) == ({held_in: 4}, 1)


def test_a_busted_trade_is_not_filled_again():
    exchange = Exchange()
    member, staff = exchange.member(), exchange.staff
    staff.trade_at_close("MAR", "JUN")
    member.order()
    staff.bust(staff.fill(exchange.truth.live[0]))
    member.read()
    staff.close_index("MAR", CLOSE)
    assert (member.read(), exchange.truth.positions) == ([], {})


def test_a_spread_is_filled_again_when_its_last_leg_is_final():
    exchange = Exchange()
    member, staff = exchange.member(), exchange.staff
    staff.trade_at_close("MAR")
    staff.trade_at_close("JUN")
    [created] = member.send(
        "SecurityDefinitionRequest", contractSymbolIndex=CONTRACT, strategyCode="E", StrategyLegs=CALENDAR
    )
    member.order(symbolIndex=created["symbolIndex"], orderPx=100)
    staff.fill(exchange.truth.live[0])
    staff.close_index("MAR", CLOSE)
    [first] = member.read()
    staff.close_index("JUN", CLOSE)
    [second] = member.read()
    assert (first["tradeType"], second["tradeType"]) == (100, 1)
    assert first["StrategyFields"] == second["StrategyFields"]


def test_fix_and_its_drop_copy_get_both_fills():
    exchange = FixExchange()
    member, copy = fix_member.logged_on(exchange), fix_member.logged_on(exchange, "copy")
    exchange.staff.trade_at_close("MAR", "JUN")
    member.send("D", fix_member.ORDER.replace("44=10000", "44=-500"))
    exchange.staff.enter("MAR", Side.SELL, 10, -5 * PRICE_SCALE)
    exchange.staff.close_index("MAR", CLOSE)
    for session in member, copy:
        assert session.read("17", "21010", "21802", "21805", "21806") == [
            "8 17=1 21010=100 21802=9500",
            f"8 17=1 21010=1 21802=500500 21805={JUNE} 21806=1",
        ]


def test_euronexts_template_and_quickfix_read_the_second_fill():
    exchange = FixExchange()
    member, copy = exchange.member("binary"), fix_member.logged_on(exchange, "copy")
    exchange.staff.trade_at_close("MAR", "JUN")
    member.order(orderPx=-500)
    exchange.staff.fill(exchange.venue.truth("binary").live[0])
    exchange.staff.close_index("MAR", CLOSE)
    member.read()
    with reference(TEMPLATE).open() as file:
        [evaluation] = sbe.Schema.parse(file).decode(member.frames[-1][2:]).value["OptionalFieldsDerivatives"]
    assert (evaluation["evaluatedPrice"], evaluation["finalSymbolIndex"]) == (500500, JUNE)
    frames = list(Framer().feed(copy.connection.take()))
    assert (len(frames), first_invalid(frames, "optiq-fix")) == (2, None)
