"""The metrics of feeds, pushed prices and instruments."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from oms.runtime.engine import Engine
from oms.service.prices import Prices


def market_metrics(engine: Engine) -> Iterator[Metric]:
    core, now = engine.run.core, engine.clock.now()
    in_step = GaugeMetricFamily("oms_feed_in_step", "1 while nothing is missing from a feed", labels=["feed"])
    age = GaugeMetricFamily("oms_feed_age_seconds", "The age of a feed's prices, once it has any", labels=["feed"])
    meaning = "1 while a feed's prices are too old for new orders, and one of its sessions is wanted"
    stale = GaugeMetricFamily("oms_feed_stale", meaning, labels=["feed"])
    counts = CounterMetricFamily("oms_feed_events", "Packets, gaps, snapshots and faults", labels=["feed", "kind"])
    for feed in map(Prices(engine).state, engine.configuration.feeds):
        wanted = any(core.wanted(session, now) for session in feed.sessions)
        in_step.add_metric([feed.name], feed.in_step)
        stale.add_metric([feed.name], feed.stale and feed.prices and wanted)
        if feed.age_seconds is not None:
            age.add_metric([feed.name], float(feed.age_seconds))
        for kind, count in feed.counts.items():
            counts.add_metric([feed.name, kind], count)
    yield from (in_step, age, stale, counts)
    meaning = "Instruments whose pushed prices are too old for new orders"
    yield GaugeMetricFamily("oms_stale_pushed_prices", meaning, core.stale_pushes(now))
    yield GaugeMetricFamily("oms_instruments", "Instruments that are listed", len(core.instruments))
