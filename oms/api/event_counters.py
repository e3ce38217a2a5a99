"""Counts committed events for the metrics, a moment afterwards, so that the order path pays only for an append."""

import asyncio
from collections import Counter, defaultdict
from typing import Final

from oms.core.values.facts import Cause, Fact, FillChanged, LimitNeared, OrderChanged, SessionChanged, SessionState
from oms.runtime.timings import Durations

INTERVAL_SECONDS: Final = 0.02
"""The time between counts. It bounds what waits to be counted, and so how long an order can wait behind that."""

_ANSWERS: Final = frozenset({Cause.ACCEPTED, Cause.REJECTED})
_ENDINGS: Final = frozenset({Cause.DENIED, Cause.REJECTED, Cause.LOST, Cause.FILLED, Cause.ENDED, Cause.SETTLED})


class EventCounters:
    """Counts of order events, fills, warnings and logons by their labels, and each session's order latency."""

    def __init__(self) -> None:
        self.commits: list[list[Fact]] = []
        self.order_events: Counter[tuple[str, ...]] = Counter()
        self.finished: Counter[tuple[str, ...]] = Counter()
        self.fills: Counter[tuple[str, ...]] = Counter()
        self.warnings: Counter[tuple[str, ...]] = Counter()
        self.logons: Counter[tuple[str, ...]] = Counter()
        self.latency: defaultdict[str, Durations] = defaultdict(Durations)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(INTERVAL_SECONDS)
            self.count()

    def count(self) -> None:
        for facts in self.commits:
            for fact in facts:
                if type(fact) is OrderChanged:
                    self._count_order(fact)
                elif type(fact) is FillChanged and fact.repricing is None:
                    self.fills[fact.fill.session, fact.fill.status] += 1
                elif type(fact) is LimitNeared:
                    self.warnings[fact.name,] += 1
                elif type(fact) is SessionChanged and fact.state is SessionState.RECOVERING:
                    self.logons[fact.session,] += 1
        self.commits.clear()

    def _count_order(self, event: OrderChanged) -> None:
        order, cause = event.order, event.cause
        self.order_events[order.session, cause] += 1
        if cause in _ANSWERS:
            self.latency[order.session].observe(event.time - order.created)
        if cause in _ENDINGS and not order.live:
            self.finished[order.session, order.status] += 1
