"""What the wire must show whatever else is going on."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from oms_adapters.encodings.fix import message
from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS, Rig, until
from tests.system import wiretap
from tests.system.watch import becomes


def overhear(rig):
    """All that the venue receives from now on."""
    heard, receive = [], rig.simulator.venue.receive
    rig.simulator.venue.receive = lambda connection, data, now: heard.append(data) or receive(connection, data, now)
    return heard


def fix_messages(heard):
    return [message.decode(b"8=FIX" + frame) for frame in b"".join(heard).split(b"8=FIX")[1:]]


@pytest.mark.parametrize("market", [AMSTERDAM, MILAN], ids=lambda market: market.protocol)
async def test_a_cancel_that_followed_a_gap_filled_amendment_still_ends_the_order(rig, market):
    """F3."""
    async with rig.gateway() as gateway:
        trader = gateway.trader("alpha")
        order = await trader.submit(**market.order(time_in_force="gtc"))
        rig.staff.freeze(market.session)
        await trader.amend(order.id, quantity=4, wait=0)
        await trader.cancel(order.id, wait=0)
        await until(lambda: b"35=F" in wiretap.front(rig, market).connection.inbox)
        heard = overhear(rig)
        rig.staff.drop(market.session)
        await becomes(trader, order, status="cancelled", quantity=5)
        requests = [(each[35], each.get(43)) for each in fix_messages(heard) if each[35] in "FG"]
        # Optiq's amendment stays in doubt until a status request, and the new cancel is tried again meanwhile.
        retries = requests[2:] if market is AMSTERDAM else []
        assert sorted(requests, key=str) == [("F", "Y"), *[("F", None)] * (1 + len(retries))]
        await rig.agrees()


async def test_heartbeats_leave_while_the_api_is_kept_busy(tmp_path):
    """F5."""
    rig = Rig(tmp_path, [AMSTERDAM], settings={"sessions": {"amsterdam": {"heartbeat_seconds": 2}}})
    async with rig, rig.gateway() as gateway, rig.connect("alpha") as remote:
        connection, heard = wiretap.front(rig, AMSTERDAM).connection, overhear(rig)

        async def load(trader):
            while sum(each[35] == "0" and not each.get(112) for each in fix_messages(heard)) < 2:
                await trader.positions()

        async with asyncio.timeout(30):
            await asyncio.gather(*map(load, [gateway.trader("alpha"), remote] * 20))
        assert not connection.closed


@pytest.fixture
def in_tokyo(monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


async def test_the_hosts_zone_changes_no_time_on_the_wire(in_tokyo, rig, market):
    """F22. SAIL's are in the venue's own zone."""
    async with rig.gateway() as gateway:
        heard = overhear(rig)
        await gateway.trader("alpha").submit(**market.order())
    now = datetime.now(UTC)
    if market is PARIS:
        sent = [datetime.fromtimestamp(wiretap.SBE.decode(heard[0]).fields["sendingTime"] / 1e9, UTC)]
    elif market is MONTREAL:
        local = now.astimezone(ZoneInfo(str(wiretap.front(rig, market).settings.venue_zone)))
        sent = [datetime.fromisoformat(f"{local:%Y%m%d}T{heard[0][6:12].decode()}{local:%z}")]
    else:
        stamps = (fix_messages(heard)[0][tag][:17] for tag in (52, 60))
        sent = [datetime.strptime(stamp, "%Y%m%d-%H:%M:%S").replace(tzinfo=UTC) for stamp in stamps]
    assert all((now - each) % timedelta(days=1) < timedelta(minutes=1) for each in sent)


async def test_a_text_as_long_as_the_first_release_took_still_fits_sails_memo(tmp_path):
    async with Rig(tmp_path, [MONTREAL]) as rig, rig.gateway() as gateway:
        order = await gateway.trader("alpha").submit(**MONTREAL.order(clearing={"text": "x" * 39}))
        assert order.status == "open"
