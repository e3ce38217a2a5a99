"""No test starts systemd or a container. These check what can be checked without them."""

import asyncio
import os
import re
import shlex
import socket
import sys
import tomllib
from pathlib import Path

import yaml

from oms.settings import load
from tests.deploy.tools import DEPLOY, ROOT, run
from tests.rig import EXAMPLES, PARIS, Rig

UNIT = (DEPLOY / "oms.service").read_text().replace("/opt/oms/bin", str(Path(sys.executable).parent))
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def setting(name):
    return re.search(rf"^{name}=(.*)", UNIT, re.MULTILINE)[1]


def test_systemd_accepts_the_unit_and_rates_it_as_confined(tmp_path):
    unit = tmp_path / "oms.service"
    unit.write_text(UNIT)
    assert "oms.service" not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


async def test_the_units_command_reports_ready_feeds_the_watchdog_and_stops_cleanly(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
            manager.bind("")  # An abstract address, since a temporary folder's path can be too long for a socket.
            manager.setblocking(False)
            name, value = setting("Environment").replace("/var/lib/oms", str(tmp_path / "state")).split("=")
            environment = {
                name: value,
                "NOTIFY_SOCKET": f"@{manager.getsockname()[1:].decode()}",
                "WATCHDOG_USEC": f"{setting('WatchdogSec')}000000",
            }
            command = shlex.split(setting("ExecStart").replace("/etc/oms", str(rig.folder)))
            daemon = await asyncio.create_subprocess_exec(*command, env=os.environ | environment)
            try:
                async with asyncio.timeout(60):
                    told = [await asyncio.get_running_loop().sock_recv(manager, 64) for _ in range(2)]
            finally:
                daemon.terminate()
                status = await daemon.wait()
    assert (told, status) == ([b"READY=1", b"WATCHDOG=1"], 0)
    assert (tmp_path / "state/journal.latest").exists()


def test_the_image_is_given_every_package_of_the_wheel():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    copied = re.findall(r"^COPY (\w+) \1$", DOCKERFILE, re.MULTILINE)
    assert set(copied) == {Path(package).parts[0] for package in wheel["packages"]}
    assert re.search(r"^COPY .*\bhatch_build\.py .*\./$", DOCKERFILE, re.MULTILINE)  # Every build loads its hook.


def test_the_containers_settings_are_understood_and_plain_http_is_published_on_loopback_only(monkeypatch):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    variables = dict(re.findall(r"^ENV (OMS_\w+)=(.*)", DOCKERFILE, re.MULTILINE)) | services["gateway"]["environment"]
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    configuration = load(EXAMPLES / "gateway.toml")
    assert (str(configuration.data_dir), str(configuration.api.listen)) == ("/var/lib/oms", "0.0.0.0:8470")
    assert {port.split(":")[0] for service in services.values() for port in service.get("ports", [])} == {"127.0.0.1"}
