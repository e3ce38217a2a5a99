"""Runs every fenced block of the manual, each on the example configuration with simulated venues on free ports.

A block that starts no gateway of its own finds one running, which has had an order.
"""

import ast
import asyncio
import inspect
import json
import re
import shlex
import sys
import tomllib
from contextlib import AsyncExitStack
from pathlib import Path

import pytest

import oms
from tests.docs.manual import BLOCKS, ROOT
from tests.oms.cli import shell
from tests.oms.runtime.market.rigs import FEEDS, standing_data
from tests.persistence.postgres import postgres  # noqa: F401
from tests.rig import MARKETS, PARIS, Rig, merged, token, until
from tests.system.test_rfq import PAR, cash_rig, held

NOT_RUN = {
    "make ": "It installs packages. .ci/run runs the tests and the demo, and tests/benchmarks the benchmarks",
    "python -m benchmarks": "A synopsis. tests/benchmarks runs each section",
    "pip install": "It needs a package index. .ci/wheel installs the wheel",
    "OMS_COMPILE=1 pip install": "It needs a package index. .ci/compiled makes that build",
    "createuser ": "It needs the firm's database",
    "export OMS_JOURNAL=": "It names the firm's database. A temporary one takes its place",
    "oms certify --report out -c": "It asks questions of a person, which tests/oms/certify answers",
    "oms handover": "It needs a pair of gateways, which tests/oms/runtime/standby has",
}
"""Commands, by how they start."""

BLOCKS_NOT_RUN = {
    "useradd ": "It installs a systemd unit, as root",
    "oms init /srv": "It needs root and Docker",
    "synchronous_standby_names": "PostgreSQL's own settings",
    "caller ──request": "A diagram",
}
"""Whole blocks, by how they start."""

SLOW = {"oms certify --report out": " --case 4.1"}
"""What is added to a command to keep it short. tests/oms/certify plays every case."""

ANNOUNCES = {"oms run": b"is ready", "oms sim": b"Playing the venue"}
"""The commands that keep running, and what each logs once it works."""

USERS = {"/v1/prices": "ticker", "/v1/orders": "alpha", "examples/": "alpha", "": "riskdesk"}
"""Whose token a command gets: the first whose text it holds."""

OWN_GATEWAY = re.compile(r"Gateway\.open|oms (run|sim|certify|journal move)|Simulator\(")
MANUALS_URL = re.compile(r"https?://[\w.]+:8470")


async def run_shell(block, text, rig, monkeypatch):
    for command in block._replace(text=text).commands:
        if command.startswith(tuple(NOT_RUN)):
            continue
        command += SLOW.get(command, "")
        monkeypatch.setenv("OMS_TOKEN", token(next(user for sign, user in USERS.items() if sign in command)))
        words = shlex.split(command)
        if announcement := ANNOUNCES.get(" ".join(words[:2])):
            await run_until(announcement, words, rig, monkeypatch)
        elif words[0] == "oms" and words[1] != "certify":
            if words[1] == "init":
                Path(words[2]).unlink(missing_ok=True)  # The link that stands in for it in the other blocks.
            result = await shell.oms(*words[1:])
            assert result.status == 0, (command, result)
        else:
            programs = f'oms() {{ python -m oms "$@"; }}; python() {{ {shlex.quote(sys.executable)} "$@"; }}'
            strict_curl = 'curl() { command curl --silent --noproxy "*" --fail-with-body "$@"; }'
            result = await shell.process("bash", "-ec", f"{programs}; {strict_curl}; {command}")
            assert result.status == 0, (command, result)


async def run_until(announcement, words, rig, monkeypatch):
    if words[1] == "sim":
        for name in rig.settings["sessions"]:
            monkeypatch.setenv(f"OMS_SESSIONS__{name.upper()}__ENDPOINTS", '["127.0.0.1:0"]')
    child = await asyncio.create_subprocess_exec(*shell.OMS, *words[1:], stderr=asyncio.subprocess.PIPE)
    try:
        await child.stderr.readuntil(announcement)
    finally:
        if child.returncode is None:
            child.terminate()
        _, log = await child.communicate()
    assert child.returncode == 0, log


async def run_python(block, text, rig, names):
    if "asyncio.run(" in text:
        result = await shell.process(sys.executable, "-c", text)
        assert (result.status, result.out) == (0, block.output), result
    elif text.startswith("@scenario"):  # An excerpt, which `oms certify` plays.
        assert any(text in path.read_text() for path in ROOT.glob("oms/certify/*/scenarios/*.py"))
    else:
        printed = []
        names["print"] = lambda *values: printed.append(" ".join(map(str, values)) + "\n")
        running = eval(compile(text, str(block), "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
        if inspect.iscoroutine(running):
            await running
        assert block.output in (None, "".join(printed))


async def check_toml(text, rig):
    values = tomllib.loads(text)
    if "firm" in values:
        Path("limits.toml").write_text(text)
    elif "member" in values:
        Path("layouts.toml").write_text(text)
        rig.settings["sessions"]["montreal"] |= {
            "dialect": "lseg",
            "layout_file": "layouts.toml",
            "allow_provisional": True,
        }
        rig.write()
    else:
        # A table that names its protocol has to be complete, so nothing of the example's is left under it.
        whole = {name: table for name, table in values.get("sessions", {}).items() if "protocol" in table}
        rig.settings = merged(rig.settings, values)
        rig.settings["sessions"] |= whole
        for source in values.get("standing_data", {}).values():
            Path(source["file"]).write_bytes(standing_data([7000]))
        rig.write()
    result = await shell.oms("check")
    assert (result.status, result.err) == (0, "")


async def other_members(rig):
    """They ask for a price, and answer each request of ours."""
    rig.staff.request_quotes("ETF", "buy", 5000)
    answered = []
    while True:
        rfq, *_ = await until(lambda: [each for each in held(rig, PARIS) if each not in answered])
        rig.staff.answer_rfq(rfq, "sell", rfq.open, PAR)
        answered.append(rfq)


def rig_for(block, folder):
    if ".rfqs." in block.text:
        return cash_rig(folder, PARIS, limits={"firm": {"max_order_quantity": 5000, "max_position": 20_000}})
    if "FeedServer(" in block.text:
        feed = {"protocol": "optiq-mdg", "sessions": ["paris"], **FEEDS["optiq-mdg"]()}
        return Rig(folder, [PARIS], settings={"feeds": {"paris": feed}})
    limits = {"firm": {"percent_floor_ticks": 20}} if ".strategies." in block.text else {}
    return Rig(folder, MARKETS, limits=limits, liquidity=True)


def is_run(block):
    if block.text.startswith(tuple(BLOCKS_NOT_RUN)):
        return False
    return block.language != "sh" or not all(command.startswith(tuple(NOT_RUN)) for command in block.commands)


@pytest.mark.parametrize("block", list(filter(is_run, BLOCKS)), ids=str)
async def test_the_example_works(block, tmp_path, monkeypatch, request):
    assert block.language in ("sh", "python", "toml", "json", "csv"), "Name its language, or list it in BLOCKS_NOT_RUN"
    monkeypatch.chdir(tmp_path)
    Path("desk").symlink_to(".")
    Path("examples").symlink_to(ROOT / "examples")
    async with asyncio.timeout(90), rig_for(block, tmp_path) as rig, AsyncExitStack() as stack:
        names = {"oms": oms, "token": token("alpha")}
        if "Simulator(" in block.text:
            await rig.simulator.__aexit__(None, None, None)  # The block's own takes over its ports.
        running = block.language in ("sh", "python") and not OWN_GATEWAY.search(block.text)
        if running or "journal move" in block.text:
            gateway = await stack.enter_async_context(rig.gateway())
            await gateway.trader("beta").submit(**PARIS.order(ticks=-10))
            names["trader"] = trader = gateway.trader("alpha")
            monkeypatch.setenv("OMS_URL", rig.url)
        if "journal move" in block.text:
            await stack.aclose()
            monkeypatch.setenv("OMS_JOURNAL", request.getfixturevalue("postgres").database())
        if ".rfqs." in block.text:
            stack.callback(asyncio.create_task(other_members(rig)).cancel)

        text = MANUALS_URL.sub(rig.url or "", block.text)
        match block.language:
            case "sh":
                await run_shell(block, text, rig, monkeypatch)
            case "python":
                await run_python(block, text, rig, names)
            case "toml":
                await check_toml(text, rig)
            case "json":
                json.loads(text)
            case "csv":
                Path("instruments.csv").write_text(text)
                assert (await shell.oms("check")).status == 0
        if running:
            assert await trader.orders(status="rejected") == []


def test_nothing_is_excused_that_the_manual_no_longer_has():
    commands = [command for block in BLOCKS if block.language == "sh" for command in block.commands]
    assert [start for start in NOT_RUN | SLOW if not any(each.startswith(start) for each in commands)] == []
    assert [start for start in BLOCKS_NOT_RUN if not any(block.text.startswith(start) for block in BLOCKS)] == []
