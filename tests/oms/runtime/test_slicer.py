import asyncio

import pytest

from oms.runtime import slicer
from oms.runtime.slicer import SLICE_ITEMS, URGENT_SLICE_ITEMS, Slicer
from tests.rig import until


@pytest.mark.parametrize("count", [0, 1, SLICE_ITEMS, SLICE_ITEMS + 1, 3 * URGENT_SLICE_ITEMS])
@pytest.mark.parametrize("urgent", [False, True])
async def test_every_item_is_converted_once_and_in_order(count, urgent):
    assert await Slicer(lambda: False).map(str, range(count), urgent) == [str(number) for number in range(count)]


async def test_listings_take_turns_and_no_two_slices_share_a_turn_of_the_loop():
    shared, ran = Slicer(lambda: False), []

    async def listing(name):
        async for _ in shared.slices(range(3 * SLICE_ITEMS)):
            ran.append(name)

    listings = asyncio.gather(*map(listing, "abc"))
    while not listings.done():
        ran.append(" ")
        await asyncio.sleep(0)
    assert "".join(ran).split() == list("abcabcabc")


async def test_short_and_urgent_work_passes_a_listing_that_gives_way_to_orders(monkeypatch):
    monkeypatch.setattr(slicer, "PAUSE_SECONDS", 3600)
    asked, converted = [], []
    shared = Slicer(lambda: asked.append(True) or True)
    listing = asyncio.create_task(shared.map(converted.append, range(2 * SLICE_ITEMS)))
    await until(lambda: asked)
    assert len(await shared.map(str, range(SLICE_ITEMS))) == SLICE_ITEMS
    assert len(await shared.map(str, range(2 * URGENT_SLICE_ITEMS), urgent=True)) == 2 * URGENT_SLICE_ITEMS
    assert converted == []
    listing.cancel()


async def test_a_lone_short_listing_begins_at_once_and_one_that_meets_another_gives_way_to_orders(monkeypatch):
    monkeypatch.setattr(slicer, "ADMISSION_SECONDS", 3600)
    rests = []
    shared = Slicer(lambda: rests.append(True) or True)
    for _ in range(3):
        await shared.admit()
    first, second = (asyncio.create_task(shared.admit()) for _ in range(2))
    await first
    await until(lambda: rests)
    assert not second.done()
    second.cancel()
