import asyncio

import pytest

import oms
from oms_adapters.units import SECOND
from tests.rig import PARIS, Rig


async def test_a_caller_that_starts_to_wait_after_its_run_has_ended_is_told_at_once(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        run = gateway._engine.run
        order = await gateway.trader("alpha").submit(**PARIS.order())
        run.abandon(RuntimeError("a planted fault"))
        with pytest.raises(oms.Unavailable):
            await asyncio.wait_for(run.waiters.wait(int(order.id), bool, run.clock.now() + SECOND), 5)
