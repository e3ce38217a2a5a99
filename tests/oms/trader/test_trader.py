"""The Python interface, which is the same in-process and over REST."""

from decimal import Decimal

import pytest

import oms
from tests.rig import PARIS, Rig


@pytest.fixture(params=["in-process", "rest"])
async def trader(request, rig):
    async with rig.connect("alpha") as client:
        yield client if request.param == "rest" else rig.open.trader("alpha")


async def test_an_orders_life_shows_in_replies_and_events(trader):
    order = await trader.submit(symbol="FCE-MAR30", side="buy", quantity=5, price="7500.5")
    assert (order.status, order.price, order.user) == ("open", Decimal("7500.5"), "alpha")
    assert (await trader.amend(order.id, price="7501")).price == 7501
    assert (await trader.cancel(order.id)).status == "cancelled"
    causes = []
    async for event in trader.events():
        causes.append(event.cause)
        if event.order.status == "cancelled":
            break
    assert causes == ["sent", "accepted", "amend_sent", "amended", "cancel_queued", "cancel_sent", "ended"]
    assert await trader.orders() == [await trader.order(order.id)]


@pytest.mark.parametrize("price", [7500.5, Decimal("7500.50"), "7500.5"])
async def test_a_price_may_be_any_kind_of_number(trader, price):
    assert str((await trader.submit(**PARIS.order(price=price))).price) == "7500.5"


async def test_refusals_are_raised_as_their_own_types(rig, trader):
    with pytest.raises(oms.Denied) as caught:
        await trader.submit(**PARIS.order(quantity=501))
    denial = caught.value
    assert (denial.code, denial.scope, denial.limit, denial.observed) == ("max_order_quantity", "firm", 500, 501)
    for fields in (
        {"colour": "red"},
        {"price": object()},
        {"price": float("nan")},
        {"client_id": "\ud800"},
        {"wait": -1},
    ):
        with pytest.raises(oms.InvalidRequest):
            await trader.submit(**PARIS.order(**fields))
    for order_id in ("99", "", "..", "1/events", None):
        with pytest.raises(oms.NotFound):
            await trader.cancel(order_id)
    await rig.call("operations", "POST", "/v1/sessions/paris/disconnect")
    with pytest.raises(oms.SessionDown):
        await trader.submit(**PARIS.order())


async def test_each_order_of_a_batch_has_its_own_outcome(rig, trader):
    orders = [
        PARIS.order(client_id="a"),
        PARIS.order(quantity=501),
        PARIS.order(client_id="a"),
        PARIS.order(price=None),
    ]
    first, denied, retried, malformed = await trader.submit_many(orders)
    assert (first.status, retried.id) == ("open", first.id)
    assert (type(denied), denied.limit, type(malformed)) == (oms.Denied, 500, oms.InvalidRequest)
    for batch in ([], [PARIS.order()] * 201, [PARIS.order(), PARIS.order(colour="red")]):
        with pytest.raises(oms.InvalidRequest):
            await trader.submit_many(batch)
    assert len(rig.simulator.truth("paris").orders) == 1


async def test_a_wrong_token_or_strategy_is_found_before_the_first_order(rig):
    with pytest.raises(oms.Unauthorized):
        await rig.connect("stranger").__aenter__()
    with pytest.raises(oms.NotFound, match="alpha, beta"):
        rig.open.trader("riskdesk")


async def test_without_an_api_table_nothing_is_served(tmp_path):
    async with Rig(tmp_path, [PARIS], settings={"api": None}) as rig, rig.gateway() as gateway:
        assert gateway.url is None
        assert (await gateway.trader("alpha").submit(**PARIS.order())).status == "open"
