"""What is refused one way is refused every way, and what we return we take."""

import aiohttp
import pytest

import oms
from oms.settings import ConfigError, load
from tests.rig import MILAN, PARIS, Rig, token


@pytest.fixture(params=["in-process", "rest"])
async def trader(request, rig):
    async with rig.gateway() as gateway, rig.connect("alpha") as remote:
        yield remote if request.param == "rest" else gateway.trader("alpha")


@pytest.mark.parametrize("account", ["ACC1 ", " ACC1"])
async def test_an_account_cannot_be_padded_out_of_its_kill(rig, market, trader, account):
    """F43."""
    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "account:ACC1"})
    terms = {"symbol": market.symbol, "quantity": 5, "price": market.price()}
    for attempt in (
        lambda: trader.submit(**market.order(account=account)),
        lambda: trader.submit(**market.order(clearing={"account": account})),
        lambda: trader.quotes.send([market.order()], account=account),
        lambda: rig.call("alpha", "POST", "/v1/dry-run", market.order(account=account)),
        lambda: trader.crosses.commit(**terms, side="buy", counterparty="0201", account=account),
    ):
        with pytest.raises(oms.InvalidRequest, match="space at one end"):
            await attempt()


async def test_nor_can_a_position_be_padded_out_of_its_account(tmp_path):
    holder = {"user": "alpha", "symbol": PARIS.symbol, "account": "ACC1 ", "reason": "traded by telephone"}
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway():
        for method, route, lots in (("POST", "adjustments", {"change": 5}), ("PUT", "opening", {"net": 5})):
            with pytest.raises(oms.InvalidRequest, match="space at one end"):
                await rig.call("riskdesk", method, f"/v1/positions/{route}", holder | lots)


def test_nor_can_a_sessions_default_account(tmp_path):
    rig = Rig(tmp_path, [PARIS], settings={"sessions": {"paris": {"defaults": {"account": "ACC1 "}}}})
    rig.write()
    with pytest.raises(ConfigError, match="space at one end"):
        load(rig.path)


@pytest.mark.parametrize("symbol", ["FIB", "FIB-DEC31"])
async def test_a_strategy_cannot_name_its_way_into_the_permitted_instruments(tmp_path, symbol):
    """F44."""
    limits = {"firm": {"permitted_instruments": ["FIB", "FIB-DEC31"]}}
    async with Rig(tmp_path, [MILAN], limits=limits) as rig, rig.gateway() as gateway:
        with pytest.raises(oms.Conflict, match="choose another symbol"):
            await gateway.trader("alpha").strategies.create_series(symbol, like=MILAN.symbol, expiry="2030-04-05")


async def test_what_an_order_shows_can_be_handed_back(rig, market, trader):
    """F49."""
    first = await trader.submit(**market.order())
    names = ("symbol", "side", "type", "quantity", "price", "account", "time_in_force", "expire_date", "clearing")
    fields = {name: getattr(first, name) for name in names}
    second = await trader.submit(**fields)
    assert (second.status, second.price, second.clearing) == ("open", first.price, first.clearing)
    assert [order.status for order in await trader.submit_many([fields])] == ["open"]
    assert (await trader.amend(second.id, price=first.price, quantity=4, clearing=first.clearing)).quantity == 4


@pytest.mark.parametrize("depth", [300, 600, 900])
async def test_a_body_that_is_nested_deeply_is_a_bad_request(tmp_path, depth):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway():
        headers = {"Authorization": f"Bearer {token('alpha')}"}
        body = '{"price": ' + "[" * depth + "]" * depth + "}"
        async with aiohttp.request("POST", f"{rig.url}/v1/orders", data=body, headers=headers) as reply:
            assert reply.status == 400


async def test_so_is_a_value_that_holds_itself(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        clearing = {}
        clearing["text"] = clearing
        with pytest.raises(oms.InvalidRequest, match="text"):
            await gateway.trader("alpha").submit(**PARIS.order(clearing=clearing))


@pytest.mark.parametrize(("name", "value"), [("max_order_value", "10.000"), ("max_open_orders", "1.000")])
async def test_a_limit_that_may_be_in_thousands_is_refused(tmp_path, name, value):
    """F48."""
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway():
        headers = {"Authorization": f"Bearer {token('riskdesk')}", "Content-Type": "application/json"}
        for spelt in (value, f'"{value}"'):
            body = f'{{"{name}": {spelt}}}'
            async with aiohttp.request("PATCH", f"{rig.url}/v1/limits/firm", data=body, headers=headers) as reply:
                assert (reply.status, "ambiguous" in await reply.text()) == (400, True)
            path = rig.folder / "limits.toml"
            rig.write()
            path.write_text(path.read_text().replace('"max_order_quantity" = 20', f"{name} = {spelt}"))
            with pytest.raises(ConfigError, match="ambiguous"):
                load(rig.path)
        await rig.call("riskdesk", "PATCH", "/v1/limits/firm", {"max_static_deviation_percent": "1.125"})


async def test_denials_past_the_rate_are_counted_and_not_journalled(tmp_path):
    """F52."""
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "strategy:alpha"})
        alpha = gateway.trader("alpha")
        codes = [error.code for _ in range(7) for error in await alpha.submit_many([PARIS.order()] * 200)]
        assert codes == ["killed"] * 1000 + ["too_many_denials"] * 400
        assert len(await alpha.orders()) == 1000
        with pytest.raises(oms.Denied, match="max_order_quantity"):
            await gateway.trader("beta").submit(**PARIS.order(quantity=21))
        counted = 0
        async for event in alpha.events(0):
            counted += event.details["count"] if event.type == "denials_throttled" else 0
            if counted == 400:
                break
