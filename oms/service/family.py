"""What the services of quotes, strategies and deals share."""

from collections.abc import Callable, Iterable

from oms.core.values.order import Order
from oms.runtime.run import EngineRun
from oms.service.base import Service
from oms_adapters.units import SECOND


class FamilyService(Service):
    async def _settled(
        self, run: EngineRun, orders: Iterable[Order], until: Callable[[Order], bool], seconds: float
    ) -> list[Order]:
        """The orders once a condition holds for each, or as they stand when the time is up or the session is down."""
        core = run.core
        deadline = run.clock.now() + int(seconds * SECOND)
        latest = []
        for order in orders:
            order = core.latest(order)
            if not until(order) and run.clock.now() < deadline and core.session(order.session).logged_on:
                order = await run.waiters.wait(order.id, until, deadline) or core.latest(order)
            latest.append(order)
        await run.committer.wait_committed()
        return latest
