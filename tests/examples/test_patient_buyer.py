import runpy
import sys
from decimal import Decimal
from pathlib import Path

from tests.oms.cli.shell import process
from tests.rig import PARIS, Rig, token

EXAMPLE = Path(__file__).parents[2] / "examples/patient_buyer.py"
BOUGHT = ["5 to go, bidding 7500.5", "5 to go, bidding 7501.0", "5 to go, bidding 7501.5", "filled: bought 5 at 7501.5"]


async def test_the_example_strategy_buys_in_process_and_over_rest(tmp_path):
    async with Rig(tmp_path, [PARIS], liquidity=True) as rig:
        assert (await process(sys.executable, EXAMPLE, rig.path)).lines == BOUGHT
        async with rig.gateway():
            env = {"OMS_URL": rig.url, "OMS_TOKEN": token("beta")}
            assert (await process(sys.executable, EXAMPLE, env=env)).lines == BOUGHT
        assert rig.simulator.truth("paris").positions == {PARIS.symbol: 10}


async def test_the_example_strategy_gives_up_at_its_ceiling(tmp_path):
    async with Rig(tmp_path, [PARIS], liquidity=True) as rig, rig.gateway() as gateway:
        order = await runpy.run_path(str(EXAMPLE))["buy"](gateway.trader("alpha"), Decimal("7500.5"))
    assert (order.status, order.filled, order.price) == ("cancelled", 0, Decimal("7500.5"))
