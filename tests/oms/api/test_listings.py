"""Pages that are built and encoded in slices."""

import pytest

from oms.runtime import slicer
from tests.rig import PARIS, Rig


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("newest", [False, True])
async def test_pages_of_several_slices_hold_every_order_once(tmp_path, monkeypatch, live, newest):
    monkeypatch.setattr(slicer, "SLICE_ITEMS", 3)
    monkeypatch.setattr(slicer, "URGENT_SLICE_ITEMS", 4)
    monkeypatch.setattr("oms.service.reading.ORDER_SLICE", 5)
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway, rig.connect("alpha") as client:
        orders = await client.submit_many([PARIS.order()] * 17)
        expected = orders[::-1] if newest else orders
        assert [order.status for order in orders] == ["open"] * 17
        for trader in (client, gateway.trader("alpha")):
            assert await trader.orders(live=live, newest=newest, limit=7) == expected
        assert [order.id for order in await client.cancel_all()] == [order.id for order in orders]
