import asyncio
import json
import os
import socket
import uuid

from tests.oms.cli.shell import OMS, forbid_writing, oms, process
from tests.rig import PARIS, Rig


async def test_the_daemon_tells_systemd_how_it_is_and_logs_json(tmp_path):
    name = f"oms-test-{uuid.uuid4().hex}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.setblocking(False)

        async def told():
            return await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 100), 60)

        async with Rig(tmp_path, [PARIS]) as rig:
            env = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}
            command = (*OMS, "run", "-c", rig.path, "--log-format", "json")
            daemon = await asyncio.create_subprocess_exec(*command, env=env, stderr=asyncio.subprocess.PIPE)
            try:
                assert [await told() for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            finally:
                daemon.terminate()
            while (state := await told()) == b"WATCHDOG=1":
                pass
            _, log = await daemon.communicate()
    assert (state, daemon.returncode) == (b"STOPPING=1", 0)
    lines = list(map(json.loads, log.splitlines()))
    assert any(line["level"] == "info" and line["message"].startswith("Serving http://") for line in lines)


async def test_a_second_process_a_busy_port_and_an_unwritable_folder_are_each_one_message(tmp_path):
    """F11."""
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway():
        run, busy = (*OMS, "run", "-c", rig.path), rig.url.removeprefix("http://")
        second, api_port, venue_port, unwritable = await asyncio.gather(
            process(*run),
            process(*run, env={"OMS_DATA_DIR": str(tmp_path / "other"), "OMS_API__LISTEN": busy}),
            process(*OMS, "sim", "-c", rig.path),
            process(*run, env={"OMS_DATA_DIR": str(tmp_path / "full")}, preexec_fn=forbid_writing),
        )
    assert "held by another running gateway" in second.mistake
    assert f"cannot listen on {busy}" in api_port.mistake
    assert 'session "paris": cannot listen on' in venue_port.mistake
    assert str(tmp_path / "full") in unwritable.mistake


async def test_check_shows_standbys_and_drop_copies(tmp_path):
    rig = Rig(tmp_path, [PARIS])
    sessions = rig.settings["sessions"]
    sessions["spare"] = sessions["paris"] | {"standby_for": "paris", "logical_access_id": 4011}
    sessions["copy"] = sessions["paris"] | {
        "protocol": "optiq-fix",
        "drop_copy_of": ["paris"],
        "logical_access_id": 4012,
    }
    rig.write()
    text = "\n".join((await oms("check", "-c", rig.path)).lines)
    assert "spare optiq-sbe, standby for paris" in text
    assert "copy optiq-fix, drop copy of paris" in text
