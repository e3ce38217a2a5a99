import csv
import io
import json
import os

import pytest

from tests.oms.cli.shell import OMS, forbid_writing, oms, process
from tests.rig import MARKETS, PARIS, Rig, until

READERS = (["journal", "show", "--order", "99"], ["journal", "verify"], ["export", "-o", "orders.csv"])


@pytest.fixture
async def stopped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway:
        await gateway.trader("alpha").submit(**PARIS.order())
    return rig


async def test_all_three_read_beside_a_running_gateway(tmp_path):
    async with Rig(tmp_path, liquidity=True) as rig, rig.gateway() as gateway:
        alpha = gateway.trader("alpha")
        for market, client_id in zip(MARKETS, ("=1+1", "007", "12345678901234567890", "plain"), strict=True):
            await alpha.submit(**market.order(ticks=3, client_id=client_id))
        await rig.agrees()
        await until(lambda: alpha.orders(status="filled", client_id="plain"))

        text = "\n".join((await oms("journal", "show", "-c", rig.path)).lines)
        for expected in ("NewOrder: clMsgSeqNum=1", " ClOrdID=", "Order Entry (OE): ", "fill booked: ", "price=7501.5"):
            assert expected in text
        as_json = (await oms("journal", "show", "-c", rig.path, "--json")).out
        password = rig.settings["sessions"]["montreal"]["password"]
        assert password not in text + as_json

        everything = list(map(json.loads, as_json.splitlines()))
        middle = everything[len(everything) // 2]["time"][:26]
        for option, value, admits in [
            ("--session", "milan", lambda entry: entry["session"] == "milan"),
            ("--since", middle, lambda entry: entry["time"] >= middle),
            ("--until", f"{middle}+00:00", lambda entry: entry["time"] < middle),
        ]:
            shown = (await oms("journal", "show", "-c", rig.path, "--json", option, value)).out.splitlines()
            assert list(map(json.loads, shown)) == list(filter(admits, everything)) != []

        assert (await oms("journal", "verify", "-c", rig.path)).lines[0].startswith("The journal is sound: 1 segment,")
        assert (await oms("export", "-c", rig.path, "-o", tmp_path / "orders.csv")).status == 0
        raw = (await oms("export", "-c", rig.path, "--raw")).out

    with (tmp_path / "orders.csv").open(encoding="utf-8-sig", newline="") as file:
        trades = [row for row in csv.DictReader(file) if row["event"] == "trade_booked"]
    assert {row["client_id"] for row in trades} == {"'=1+1", "'007", "'12345678901234567890", "plain"}
    assert {row["trade_price"] for row in trades} == {market.price(3) for market in MARKETS}
    assert (tmp_path / "orders.csv").stat().st_mode & 0o077 == 0
    assert {"=1+1", "007"} < {row["client_id"] for row in csv.DictReader(io.StringIO(raw))}


@pytest.mark.parametrize("command", [["journal", "show"], ["export"]])
async def test_a_closed_pipe_is_quiet(stopped, command):
    reading, writing = os.pipe()
    os.close(reading)
    result = await process(*OMS, *command, stdout=writing)
    os.close(writing)
    assert result.err == ""


@pytest.mark.parametrize("command", [["journal", "show"], ["export"]])
async def test_output_to_a_full_disk_is_one_message(stopped, command):
    with (stopped.folder / "output").open("w") as file:
        assert "cannot be written" in (await process(*OMS, *command, stdout=file, preexec_fn=forbid_writing)).mistake


async def test_damage_is_named_by_file_and_offset_and_leaves_no_half_export(stopped):
    """F11."""
    [segment] = (stopped.folder / "data/journal").glob("*.journal")
    content = bytearray(segment.read_bytes())
    segment.write_bytes(content[:-3])
    assert "of an unfinished record" in (await oms("journal", "verify")).lines[1]
    content[len(content) // 2] ^= 0xFF
    segment.write_bytes(content)
    for command in READERS:
        assert f"{segment.name}, offset " in (await oms(*command)).mistake
    assert f"{segment.name}, offset " in (await process(*OMS, "run")).mistake
    segment.unlink()
    for command in READERS:
        assert "the latest segment is missing" in (await oms(*command)).mistake
    assert not [path for path in stopped.folder.iterdir() if "export" in path.name or path.name == "orders.csv"]


async def test_a_missing_data_folder_is_one_message_and_is_not_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    await oms("init", ".")
    for command in READERS:
        assert "there is no journal here" in (await oms(*command)).mistake
    assert not (tmp_path / "data").exists()


async def test_each_mistake_is_one_message(stopped):
    for arguments, words in [
        (["journal", "show", "--since", "yesterday"], "--since takes a time"),
        (["journal", "show", "--since", "10:00", "--until", "09:00"], "must be before"),
        (["journal", "show", "--session", "pairs"], "has: paris"),
        (["export", "--day", "2030-13-01"], "--day takes a date"),
        (["export", "-o", "limits.toml"], "already exists"),
        (["export", "-o", "absent/orders.csv"], "cannot be written"),
    ]:
        assert words in (await oms(*arguments)).mistake
    unwritable = await process(*OMS, "export", "-o", "orders.csv", preexec_fn=forbid_writing)
    assert "orders.csv cannot be written" in unwritable.mistake
    assert (await oms("export", "--day", "2001-01-01")).err == "Exported 0 records of 2001-01-01.\n"
