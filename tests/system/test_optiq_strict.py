"""The gateway against what Euronext specifies and a lenient venue would let pass, on SBE and FIX."""

from decimal import Decimal

import pytest

from oms_adapters.units import PRICE_SCALE
from tests.rig import AMSTERDAM, PARIS, Rig, until
from tests.system import wiretap

ONLY_SBE = pytest.mark.parametrize("market", [PARIS], ids=["optiq-sbe"])
ONLY_FIX = pytest.mark.parametrize("market", [AMSTERDAM], ids=["optiq-fix"])
CLIENT = {"clearing": {"account_type": "client", "trading_capacity": "other", "client_identification": 7}}
DEA = {"direct_access": True, "client_identification": 55}
CALENDAR = [{"symbol": "NEAR", "side": "buy"}, {"symbol": "FAR", "side": "sell"}]
STRADDLE = [{"symbol": "CALL", "side": "buy"}, {"symbol": "PUT", "side": "buy"}]
BID = {"symbol": "NEAR", "side": "buy", "quantity": 10, "price": "100"}


@pytest.fixture(params=[PARIS, AMSTERDAM], ids=lambda market: market.protocol)
def market(request):
    return request.param


@pytest.fixture
def build(tmp_path, market):
    def build(quantity_decimals="", defaults=None, **session):
        changes = session | ({"defaults": defaults} if defaults else {})
        settings = {"sessions": {market.session: changes}} if changes else {}
        rig = Rig(tmp_path, [market], settings=settings, limits={"firm": {"percent_floor_ticks": 100}})
        future = rig.instruments[0] | {"contract": "F", "reference_price": "100", "multiplier": "1", "tick_size": "0.5"}
        future |= {"quantity_decimals": quantity_decimals}
        option = future | {"kind": "option", "contract": "O", "contract_index": "20", "strike": "100"}
        rig.instruments = [
            future | {"symbol": "NEAR", "symbol_index": "11"},
            future | {"symbol": "FAR", "symbol_index": "12", "expiry": "2030-09-20"},
            option | {"symbol": "CALL", "symbol_index": "21", "put_call": "call"},
            option | {"symbol": "PUT", "symbol_index": "22", "put_call": "put"},
            future | {"symbol": "CLOSE", "symbol_index": "31", "contract": "C", "contract_index": "30"},
        ]
        return rig

    return build


def live(rig, market):
    return rig.simulator.truth(market.session).live


def overhear(rig, market):
    """A list of the venue's answers from now on, each with its request."""
    front, told = wiretap.front(rig, market), []
    tell = front.tell

    def listen(message):
        if message.answers is not None:
            told.append(message)
        tell(message)

    front.tell = listen
    return told


def block(legs, **fields):
    return {"side": "buy", "legs": [leg | {"quantity": 100, "price": "100"} for leg in legs], **fields}


async def positions(trader):
    return {each.symbol: each.net for each in await trader.positions() if each.net}


async def test_an_order_and_its_amendment_reach_the_book_in_lots(build, market):
    async with build("2") as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**BID | {"quantity": 200}, type="iceberg", display_quantity=100)
        assert [(each.open, each.shown) for each in live(rig, market)] == [(200, 100)]
        await trader.amend(order.id, quantity=300)
        assert [each.open for each in live(rig, market)] == [300]


async def test_a_fill_is_booked_in_lots(build, market):
    async with build("2") as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await trader.submit(**BID | {"quantity": 400})
        rig.staff.fill(live(rig, market)[0], 3)
        assert [fill.quantity for fill in await until(trader.fills)] == [3]
        await rig.agrees()


async def test_spreads_crosses_and_wholesale_trades_are_in_lots(build, market):
    async with build("2") as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await trader.crosses.wholesale(**block([{"symbol": "NEAR"}]))
        await trader.crosses.submit(symbol="FAR", quantity=20, price="100", auction=True, buyer=CLIENT)
        await trader.strategies.create("SPREAD", CALENDAR, structure="calendar_spread")
        await trader.submit(symbol="SPREAD", side="buy", quantity=5, price="0")
        assert [each.open for each in live(rig, market)] == [100, 20, 20, 5]
        rig.staff.fill(live(rig, market)[-1], 2)
        await rig.agrees()
        assert await positions(trader) == {"NEAR": 2, "FAR": -2}


@ONLY_SBE
async def test_quotes_and_their_protection_are_in_lots(build, market):
    async with build("2") as rig, rig.gateway() as gateway:
        quotes = gateway.trader("alpha").quotes
        await quotes.sign_in("F")
        await quotes.protect("F", volume=4)
        await quotes.send([BID])
        rig.staff.fill(live(rig, market)[0], 3)
        rig.staff.fill(live(rig, market)[0], 1)
        assert not live(rig, market)
        await rig.agrees()


async def test_a_strategy_of_options_says_which_legs_are_puts_and_calls(build):
    async with build() as rig, rig.gateway() as gateway:
        await gateway.trader("alpha").strategies.create("STRADDLE", STRADDLE, structure="straddle")
        assert [[leg.symbol for leg in each.legs] for each in rig.simulator.venue.engine.created] == [["CALL", "PUT"]]


@pytest.mark.parametrize(
    ("legs", "structure", "price"),
    [(CALENDAR, "calendar_spread", "0"), (STRADDLE, "straddle", "200")],
    ids=["futures", "options"],
)
async def test_the_legs_of_a_wholesale_strategy_have_their_ratios_and_kinds(build, market, legs, structure, price):
    async with build() as rig, rig.gateway() as gateway:
        await gateway.trader("alpha").crosses.wholesale(**block(legs, structure=structure, price=price))
        assert [(each.terms.symbol, each.terms.side) for each in live(rig, market)] == [
            (*leg.values(),) for leg in legs
        ]


async def test_an_algorithms_wholesale_trade_goes_without_the_algorithm_flags(build, market):
    algorithm = {"execution_algorithm": True, "investment_algorithm": True}
    async with build(defaults=algorithm) as rig, rig.gateway() as gateway:
        await gateway.trader("alpha").crosses.wholesale(**block([{"symbol": "CALL"}]))
        assert [each.open for each in live(rig, market)] == [100]


async def test_a_short_firm_id_is_filled_with_zeroes(build):
    async with build(firm_id="1234") as rig, rig.gateway(ready=False) as gateway:
        await gateway.ready(timeout=10)
        assert (await gateway.trader("alpha").submit(**BID)).status == "open"


async def test_a_dea_order_has_no_investment_decision_code(build, market):
    async with build() as rig, rig.gateway() as gateway:
        assert (await gateway.trader("alpha").submit(**BID, clearing=DEA)).status == "open"
        assert live(rig, market)[0].terms.clearing.investment_decision is None


async def test_every_request_of_a_dea_client_names_the_client(build, market):
    async with build(defaults=DEA | {"investment_decision": None}) as rig, rig.gateway() as gateway:
        trader, told = gateway.trader("alpha"), overhear(rig, market)
        first, _ = await trader.submit(**BID), await trader.submit(**BID)
        await trader.amend(first.id, quantity=5)
        await trader.cancel(first.id)
        session = f"/v1/sessions/{market.session}"
        await rig.call("operations", "POST", f"{session}/reconcile")
        await rig.call("operations", "POST", f"{session}/ownership", {"symbol": "NEAR", "logical_access_id": 1})
        await rig.call("operations", "POST", f"{session}/mass-cancel", {"symbol": "NEAR"})
        asked = {"CancelReplace", "CancelRequest", "OpenOrderRequest", "OwnershipRequest", "MassCancel"}
        await until(lambda: asked <= {each.answers.name for each in told})
        assert [each.answers.name for each in told if each.name == "Reject"] == []


@ONLY_FIX
async def test_a_gap_is_closed_by_asking_for_a_closed_range(build, market):
    async with build() as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        await trader.submit(**BID)
        rig.staff.freeze(market.session, deaf=False)
        rig.staff.fill(live(rig, market)[0], 1)
        wiretap.front(rig, market).connection.discard_output()
        rig.staff.thaw(market.session)
        rig.staff.fill(live(rig, market)[0], 2)
        assert await until(lambda: positions(trader), 5)
        await rig.agrees()


@ONLY_FIX
@pytest.mark.parametrize(("setting", "sent"), [({}, "1"), ({"contract_mass_cancel_type": 3}, "3")])
async def test_a_mass_cancel_of_a_contract_has_the_specified_type_unless_the_scripts_is_set(
    build, market, setting, sent
):
    async with build(**setting) as rig, rig.gateway() as gateway:
        told = overhear(rig, market)
        await gateway.trader("alpha").submit(**BID)
        await rig.call("operations", "POST", f"/v1/sessions/{market.session}/mass-cancel", {"contract": "F"})
        await until(lambda: not live(rig, market))
        asked = [each.answers.original for each in told if each.name == "MassCancelAck"]
        assert {(each[530], each[48]) for each in asked} == {(sent, rig.instruments[0]["contract_index"])}


@pytest.mark.parametrize("final_symbol", ["NEAR", None], ids=["market-on-close", "total-return"])
async def test_the_second_fill_of_a_trade_at_the_close_updates_the_first(build, market, final_symbol):
    async with build() as rig, rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        rig.staff.trade_at_close("CLOSE", final_symbol)
        await trader.submit(**BID | {"symbol": "CLOSE"})
        rig.staff.fill(live(rig, market)[0], 4)
        rig.staff.close_index("CLOSE", 5000 * PRICE_SCALE)
        await trader.submit(**BID)  # Its answer comes after both fills.
        assert await positions(trader) == {final_symbol or "CLOSE": 4}
        [fill] = await trader.fills()
        assert (fill.quantity, fill.evaluated_price, fill.final_symbol) == (4, Decimal(5100), final_symbol)
        await rig.agrees()


async def test_a_stop_limit_that_was_left_at_the_venue_is_adopted_and_can_be_cancelled(build, market):
    async with build() as rig, rig.gateway():
        rig.staff.leave_order(market.session, "NEAR", "buy", 5, 101 * PRICE_SCALE, stop_price=101 * PRICE_SCALE)
        async with rig.connect("operations") as operations:
            [order] = await until(operations.orders)
            await operations.cancel(order.id)
        await until(lambda: not live(rig, market), 10)
        await rig.agrees()
