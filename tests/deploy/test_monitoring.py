import json
import re

import aiohttp
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.deploy.tools import DEPLOY, run
from tests.oms.runtime.market.rigs import fed, priced
from tests.rig import PARIS

PROMETHEUS = DEPLOY / "prometheus"
ALERTS = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


@pytest.fixture
async def metrics(tmp_path):
    async with (
        fed(tmp_path, "mdg-lite", PARIS) as rig,
        rig.gateway() as gateway,
        aiohttp.ClientSession(rig.url) as http,
    ):
        await priced(rig, gateway.trader("alpha"), PARIS.symbol)
        await gateway.trader("alpha").submit(**PARIS.order())
        async with http.get("/metrics") as response:
            return await response.text()


def test_promtool_finds_nothing_wrong_with_the_metrics(metrics):
    assert run("promtool", "check", "metrics", text=metrics) == ""


def test_every_metric_and_label_value_in_the_rules_and_the_dashboard_exists(metrics):
    samples = [sample for family in text_string_to_metric_families(metrics) for sample in family.samples]
    expressions = " ".join([*QUERIES, *(alert["expr"] for alert in ALERTS)])
    selectors = re.findall(r"\b((?:oms|process)_\w+)(?:{(.*?)})?", expressions)
    assert len(selectors) > len(QUERIES)
    for name, matchers in selectors:
        series = [sample.labels for sample in samples if sample.name == name]
        assert series, name
        for label, values in re.findall(r'(\w+)=~?"([^"$]+)"', matchers):
            assert set(values.split("|")) <= {labels.get(label) for labels in series}, (name, label)


def test_the_alerts_fire_when_they_should():
    run("promtool", "check", "config", PROMETHEUS / "prometheus.yml")
    run("promtool", "test", "rules", PROMETHEUS / "alerts.test.yml")


def test_every_alert_has_a_runbook_and_a_test():
    tested = re.findall(r'alertname="(\w+)"', (PROMETHEUS / "alerts.test.yml").read_text())
    assert tested == [alert["alert"] for alert in ALERTS if alert["annotations"]["runbook"]]
    assert len(tested) == len(ALERTS)


def test_the_dashboards_queries_parse(tmp_path):
    rules = [{"record": f"query:{n}", "expr": q.replace("$__rate_interval", "1m")} for n, q in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert f"{len(QUERIES)} rules found" in run("promtool", "check", "rules", tmp_path / "rules.yml")
