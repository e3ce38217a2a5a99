"""Prometheus metrics. Labels take only names from the configuration, from fixed tables and from the limits' scopes."""

import asyncio
import shutil
from collections import Counter
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from heapq import nlargest
from itertools import accumulate, product
from typing import Final

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from oms.api.event_counters import EventCounters
from oms.api.market_metrics import market_metrics
from oms.core.core import Core
from oms.core.values.facts import BreakKind, Cause, SessionState
from oms.core.values.lifecycle import LIVE, Status
from oms.core.values.order import FillStatus
from oms.core.values.session_status import SessionStatus
from oms.runtime.engine import Engine
from oms.runtime.timings import BOUNDS, Durations
from oms.service.sessions import Sessions
from oms_adapters.session import HoldCause
from oms_adapters.units import SECOND, Instant
from oms_risk import LIMITS, Usage

MAX_UTILISATIONS: Final = 500
"""How many of the fullest limits are shown. The risk team can set limits on any number of scopes."""

_BY_SESSION: Final[dict[str, tuple[str, Callable[[Core, SessionStatus, Instant], float | None]]]] = {
    "oms_session_last_heard_seconds": (
        "Time since the venue last sent anything, while connected",
        lambda core, s, now: (now - s.last_heard) / SECOND if s.connected and s.last_heard else None,
    ),
    "oms_session_heartbeat_interval_seconds": (
        "The configured heartbeat interval",
        lambda core, s, now: s.settings.heartbeat_seconds,
    ),
    "oms_session_throttle_ratio": (
        "The share of the message rate used in the last second",
        lambda core, s, now: core.throttle_ratio(s.name, now),
    ),
    "oms_orders_in_doubt": ("Orders with a request in doubt", lambda core, s, now: s.orders_in_doubt),
    "oms_cancels_queued": ("Cancels that wait for the session or its rate", lambda core, s, now: s.cancels_due),
}


class Metrics(Collector):
    """Collects the gateway's metrics at each scrape."""

    def __init__(self, engine: Engine) -> None:
        self.counters = EventCounters()
        self._engine = engine
        self._peaks: list[Usage] = []
        """Read in slices just before each scrape, since it takes every instrument."""
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    async def counting(self, application: object) -> AsyncIterator[None]:
        """Count committed events for the life of the application."""
        self._engine.listeners.append(self.counters.commits.append)
        task = asyncio.create_task(self.counters.run(), name="metrics")
        yield
        task.cancel()
        self._engine.listeners.remove(self.counters.commits.append)

    async def text(self) -> bytes:
        engine = self._engine
        self._peaks = await engine.slicer.collect(engine.run.core.peak_utilisation(engine.clock.now()))
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        self.counters.count()
        for families in (self._sessions, self._orders, self._risk, self._process, self._pair):
            yield from families()
        yield from market_metrics(self._engine)

    def _sessions(self) -> Iterator[Metric]:
        core, now = self._engine.run.core, self._engine.clock.now()
        sessions = {status.name: status for status in core.all_sessions()}
        states = Sessions(self._engine).health().sessions
        family = GaugeMetricFamily("oms_session_state", "1 for a session's state", labels=["session", "state"])
        for name, state in product(sessions, SessionState):
            family.add_metric([name, state], states[name] is state)
        yield family
        family = GaugeMetricFamily(
            "oms_session_wanted", "0 out of hours, disconnected, held, or on a standby", labels=["session"]
        )
        leads = self._engine.pair_status().leads
        for name in sessions:
            family.add_metric([name], leads and core.wanted(name, now))
        yield family
        family = GaugeMetricFamily(
            "oms_session_held", "1 while it waits for ops to connect it", labels=["session", "cause"]
        )
        for (name, status), cause in product(sessions.items(), HoldCause):
            family.add_metric([name, cause], leads and status.hold is not None and status.hold.cause is cause)
        yield family
        for metric, (meaning, read) in _BY_SESSION.items():
            family = GaugeMetricFamily(metric, meaning, labels=["session"])
            for name, status in sessions.items():
                if (value := read(core, status, now)) is not None:
                    family.add_metric([name], value)
            yield family
        yield _counter("oms_session_logons", "Logons that the venue accepted", self.counters.logons, session=sessions)
        gaps: dict[tuple[str, ...], int] = {(name,): status.gaps for name, status in sessions.items()}
        yield _counter("oms_session_gaps", "Gaps found in the venue's sequence numbers", gaps, session=sessions)
        resends: dict[tuple[str, ...], int] = {(name,): status.resends for name, status in sessions.items()}
        yield _counter(
            "oms_session_resends", "Times that the venue asked for messages again", resends, session=sessions
        )

    def _orders(self) -> Iterator[Metric]:
        core, counters = self._engine.run.core, self.counters
        names, endings = self._engine.configuration.sessions, [status for status in Status if status not in LIVE]
        yield GaugeMetricFamily("oms_open_orders", "Orders that can still trade", len(core.working_orders))
        yield _counter("oms_order_events", "Changes to orders", counters.order_events, session=names, cause=Cause)
        yield _counter("oms_orders", "Finished orders, by outcome", counters.finished, session=names, outcome=endings)
        yield _counter(
            "oms_fills", "Fills booked, busted and discarded", counters.fills, session=names, status=FillStatus
        )
        meaning = "From taking a new order to the venue's acknowledgement or rejection"
        latency = HistogramMetricFamily("oms_order_latency_seconds", meaning, labels=["session"])
        for name in names:
            latency.add_metric([name], *_in_seconds(counters.latency[name]))
        yield latency
        breaks = GaugeMetricFamily("oms_breaks", "Open breaks", labels=["kind"])
        by_kind = Counter(kind for kind, _ in core.open_breaks)
        for kind in BreakKind:
            breaks.add_metric([kind], by_kind[kind])
        yield breaks

    def _risk(self) -> Iterator[Metric]:
        core = self._engine.run.core
        denials: dict[tuple[str, ...], int] = {(code,): count for code, count in self._engine.run.denials.items()}
        limits = [name for name, limit in LIMITS.items() if limit.default is None and name != "warning_percent"]
        codes = [*limits, "killed", "reduce_only", "no_reference_price", "no_rate", "risk_error", "throttled"]
        codes += "stale_price", "instrument_closed", "instrument_expired", "too_many_denials"
        yield _counter("oms_denials", "Orders, amendments and other requests denied", denials, code=codes)
        yield _counter("oms_limit_warnings", "Limits that reached their warning", self.counters.warnings, limit=limits)
        meaning = "The share of a limit in use; for a position limit, in its fullest instrument"
        shares = GaugeMetricFamily("oms_limit_utilisation_ratio", meaning, labels=["scope", "limit"])
        peaks = [(float(each.share), each.scope, each.name) for each in self._peaks if each.share is not None]
        for share, scope, name in nlargest(MAX_UTILISATIONS, peaks):
            shares.add_metric([scope, name], share)
        yield shares
        yield GaugeMetricFamily("oms_kills", "Scopes that are killed or may only reduce", len(core.active_kills))
        yield GaugeMetricFamily("oms_venue_suspensions", "Blocks by the venues", len(core.venue_suspensions))

    def _process(self) -> Iterator[Metric]:
        run = self._engine.run
        writable = Sessions(self._engine).health().problem is None
        yield GaugeMetricFamily("oms_journal_writable", "0 while new orders cannot be journalled", writable)
        meaning = "From the start of a journal commit until its frames have left"
        yield HistogramMetricFamily("oms_journal_commit_seconds", meaning, *_in_seconds(run.timings.commit_time))
        yield GaugeMetricFamily("oms_records_backlog_events", "Events not yet in the records", run.recorder.backlog)
        with suppress(OSError):
            free = shutil.disk_usage(self._engine.configuration.data_dir).free
            yield GaugeMetricFamily("oms_disk_free_bytes", "Free space on the data folder's disk", free)
        yield HistogramMetricFamily("oms_loop_lag_seconds", "How late each tick is", *_in_seconds(run.timings.loop_lag))

    def _pair(self) -> Iterator[Metric]:
        pair = self._engine.pair_status()
        yield GaugeMetricFamily("oms_leader", "0 on the standby of a pair", pair.leads)
        yield GaugeMetricFamily("oms_leader_epoch", "The epoch of the journal's lease, or 0 with none", pair.epoch)
        yield CounterMetricFamily("oms_takeovers", "Times that this gateway has taken the lead", pair.takeovers)
        yield GaugeMetricFamily("oms_standbys", "Gateways that follow this leader", pair.standbys)
        yield GaugeMetricFamily("oms_standby_lag_seconds", "Time since it had all that the journal held", pair.lag)


def _counter(name: str, meaning: str, counts: Mapping[tuple[str, ...], int], **labels: Iterable[str]) -> Metric:
    """A counter in which each known series starts at zero: Prometheus sees no increase in a series' first sample."""
    family = CounterMetricFamily(name, meaning, labels=list(labels))
    for values, count in {**dict.fromkeys(product(*labels.values()), 0), **counts}.items():
        family.add_metric(values, count)
    return family


def _in_seconds(durations: Durations) -> tuple[list[tuple[str, float]], float]:
    bounds = [*(floatToGoString(bound / SECOND) for bound in BOUNDS), "+Inf"]  # type: ignore[no-untyped-call]
    return list(zip(bounds, accumulate(durations.counts), strict=True)), durations.total / SECOND
