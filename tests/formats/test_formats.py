"""What a released gateway stored opens, whole, in every later one."""

import json
import shutil
import time

import pytest

import oms
from oms_persistence.segment import VERSION
from tests.formats.make import HERE, shown
from tests.formats.make_deals import DEALS, enter
from tests.rig import PARIS, token

FOLDERS = sorted(HERE.glob("version-*[0-9]"))


class Then:
    """A clock that goes on from when the folder was written, so that no day rolls."""

    def __init__(self, start):
        self._offset = start - time.monotonic_ns()

    def now(self):
        return time.monotonic_ns() + self._offset

    def adjust(self):
        """It follows no other."""


def as_far_as(new, old):
    """The new value without the fields that later releases have added."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {name: as_far_as(value, old[name]) for name, value in new.items() if name in old}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(as_far_as, new, old))
    return new


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def folder(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "copy")


def test_the_present_format_has_its_folder():
    assert HERE / f"version-{VERSION}" in FOLDERS


@pytest.mark.parametrize("records", ["kept", "deleted"])
async def test_it_shows_all_that_it_did(folder, records):
    expected = json.loads((folder / "expected.json").read_text())
    if records == "deleted":
        (folder / "data" / "records.sqlite").unlink()
    async with (
        oms.Gateway.open(folder / "gateway.toml", _clock=Then(expected["time"])) as gateway,
        oms.connect(gateway.url, token("auditor")) as client,
    ):
        assert as_far_as(await shown(client), expected["shown"]) == expected["shown"]
        retry = PARIS.order(quantity=10, time_in_force="gtc", client_id=PARIS.session)
        assert (await gateway.trader("alpha").submit(**retry)).id == expected["shown"]["orders"][0]["id"]


async def test_its_positions_and_good_till_orders_carry_into_a_later_day(folder):
    expected = json.loads((folder / "expected.json").read_text())
    next_week = Then(expected["time"] + 7 * 86_400 * 10**9)
    async with oms.Gateway.open(folder / "gateway.toml", _clock=next_week) as gateway:
        trader = gateway.trader("alpha")
        assert [order.remaining for order in await trader.orders(live=True)] == [6, 6, 6, 6]
        assert [position.net for position in await trader.positions()] == [3, 3, 3, 3]


@pytest.mark.parametrize("stored", sorted(HERE.glob("version-*-deals")), ids=lambda folder: folder.name)
async def test_a_retry_of_one_of_its_deals_is_recognised(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "copy")
    expected = json.loads((folder / "expected.json").read_text())
    async with oms.Gateway.open(folder / "gateway.toml", _clock=Then(expected["time"])) as gateway:
        trader = gateway.trader("alpha")
        assert {call: (await enter(trader, call)).id for call in DEALS} == expected["ids"]
        with pytest.raises(oms.Conflict, match="other terms"):
            await enter(trader, "crosses.submit", quantity=101)
