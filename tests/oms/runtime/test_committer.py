"""When commits are made, and polling after a send."""

import asyncio

import pytest

from oms.core.values.tickets import OrderTicket
from oms.runtime.poller import Poller
from oms.service.forms import read
from oms.settings import ConfigError, load
from tests.oms.runtime.running import running
from tests.rig import PARIS, Rig, until


async def test_the_first_request_of_a_turn_is_committed_at_once_and_the_rest_share_the_next_commit(tmp_path):
    async with Rig(tmp_path, [PARIS], settings={"durability": "write"}) as rig, rig.gateway() as gateway:
        run, sent = gateway._engine.run, []
        gateway._engine.listeners.append(
            lambda facts: sent.append(sum(getattr(fact, "cause", None) == "sent" for fact in facts))
        )
        while run.committer._scheduled:  # The gateway's tick has come in this turn.
            await asyncio.sleep(0)
        for _ in range(4):
            run.execute(run.core.submit, "alpha", read(PARIS.order(), OrderTicket), at_once=True)
        assert sent == [1]
        await run.committer.wait_committed()
        assert sent[:2] == [1, 3]


async def test_polling_keeps_the_loop_turning_until_its_time_is_up_and_then_lets_it_sleep():
    loop, polls = asyncio.get_running_loop(), []
    poller = Poller(10_000)
    poller._call_soon = lambda callback: polls.append(loop.call_soon(callback))
    poller.start()
    poller.start()
    assert len(polls) == 1
    await until(lambda: not poller._polling)
    finished = len(polls)
    await asyncio.sleep(0)
    assert len(polls) == finished


@pytest.mark.parametrize("microseconds", [0, 200])
async def test_a_gateway_polls_after_a_send_only_if_it_is_told_to(tmp_path, microseconds):
    settings = {"poll_microseconds": microseconds}
    async with Rig(tmp_path, [PARIS], settings=settings) as rig, running(rig) as (engine, gateway):
        assert (await gateway.trader("alpha").submit(**PARIS.order())).status == "open"
        poller = engine.run.committer._poller
        assert bool(poller and poller._until) is bool(microseconds)


@pytest.mark.parametrize("microseconds", [-1, 10_001, "soon"])
async def test_a_time_to_poll_that_is_out_of_range_is_refused(tmp_path, microseconds):
    async with Rig(tmp_path, [PARIS]) as rig:
        rig.path.write_text(f"poll_microseconds = {microseconds!r}\n{rig.path.read_text()}")
        with pytest.raises(ConfigError, match="poll_microseconds"):
            load(rig.path)
