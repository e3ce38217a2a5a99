"""No test starts systemd or a container. These check what can be checked without them."""

import yaml

from oms.settings import load
from tests.deploy.test_service import UNIT
from tests.deploy.tools import DEPLOY, run
from tests.rig import EXAMPLES


def test_systemd_accepts_the_drop_in(tmp_path):
    (tmp_path / "oms.service").write_text(UNIT + (DEPLOY / "standby/standby.conf").read_text())
    assert "oms.service" not in run("systemd-analyze", "verify", tmp_path / "oms.service")


def test_the_containers_share_a_journal_and_advertise_the_ports_that_are_published(monkeypatch):
    text = (DEPLOY / "standby/compose.yaml").read_text().replace("${POSTGRES_PASSWORD:?choose a password}", "secret")
    services, journals, ports = yaml.safe_load(text)["services"], set(), []
    for name in ("first", "second"):
        for variable, value in services[name]["environment"].items():
            monkeypatch.setenv(variable, value)
        configuration = load(EXAMPLES / "gateway.toml")
        journals.add(configuration.journal.get_secret_value())
        ports.append(f"{configuration.api.advertise.removeprefix('http://')}:{configuration.api.listen.port}")
    assert (journals, ports) == ({"postgresql://oms:secret@postgres/oms"}, services["simulator"]["ports"])
