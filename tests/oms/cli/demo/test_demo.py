import asyncio
import os
import pty
import re
import signal
import socket
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

from oms.cli.demo.sandbox import Sandbox, sandbox
from oms.cli.demo.tour import Tour, TourFailed
from tests.oms.cli.shell import OMS, process
from tests.rig import until


@asynccontextmanager
async def demo(folder, stdin, **variables):
    """On leaving, checks that it exited 0 and left no process or file."""
    pipes = {"stdin": stdin, "stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    env = os.environ | {"TMPDIR": str(folder)} | variables
    child = await asyncio.create_subprocess_exec(*OMS, "demo", env=env, start_new_session=True, **pipes)
    try:
        yield child
        _, err = await child.communicate()
        assert (child.returncode, err) == (0, b"")
        assert list(folder.iterdir()) == []
        with pytest.raises(ProcessLookupError):
            os.killpg(child.pid, 0)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)


async def test_without_a_terminal_the_tour_runs_and_ends_whatever_a_real_gateway_has_in_the_environment(tmp_path):
    async with demo(tmp_path, asyncio.subprocess.DEVNULL, OMS_DATA_DIR=str(tmp_path / "real")) as child:
        text = (await child.stdout.read()).decode()
    assert re.findall(r"(\S+) +filled 2", text) == ["optiq-sbe", "optiq-fix", "sola-fix", "sola-sail"]
    assert "denied: max_order_quantity" in text
    assert "equal the venues' own books" in text


async def test_at_a_terminal_it_keeps_serving_the_commands_that_it_suggests_until_ctrl_c(tmp_path):
    keyboard, terminal = pty.openpty()
    async with demo(tmp_path, terminal) as child:
        text = (await child.stdout.readuntil(b"Ctrl-C stops")).decode()
        script = text.partition("In another terminal:")[2].removesuffix("Ctrl-C stops")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        tried = await process("sh", "-ec", script, env={"PATH": path, "no_proxy": "127.0.0.1"})
        os.killpg(child.pid, signal.SIGINT)
    os.close(keyboard)
    os.close(terminal)
    assert tried.lines[-1] == "Killed firm. Nothing is open."
    assert '"user":"alpha"' in tried.out


async def test_sigterm_while_the_gateway_starts_leaves_nothing(tmp_path):
    async with demo(tmp_path, asyncio.subprocess.DEVNULL) as child:
        await until(lambda: list(tmp_path.glob("*/gateway.log")), 60)
        child.terminate()


async def test_a_busy_port_is_got_round_but_a_restart_that_changes_anything_fails_the_tour(monkeypatch):
    kill = Sandbox.kill_gateway

    async def change_a_limit_and_kill(box):
        async with box.connect("riskdesk") as client:
            await client.request("PATCH", "/v1/limits/strategy:beta", {"max_order_quantity": 20})
        await kill(box)

    monkeypatch.setattr(os, "environ", os.environ.copy())  # The sandbox clears the gateway's variables.
    monkeypatch.setattr(Sandbox, "kill_gateway", change_a_limit_and_kill)
    async with sandbox() as box:
        with socket.create_server(("127.0.0.1", 0)) as busy:
            box.config.write_text(box.config.read_text().replace(":8470", f":{busy.getsockname()[1]}"))
            await box.start_gateway()
        with pytest.raises(TourFailed, match="as they were"):
            await Tour(box).run()
