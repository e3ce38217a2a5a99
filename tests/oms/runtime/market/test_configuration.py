"""Feeds and standing data in gateway.toml, as `oms check` and `oms sim` take them, and the forms of the instruments."""

import asyncio
import csv
import io
import re
import shutil
import socket
from datetime import date

import pytest

from oms.settings import load
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.protocols import FEEDS
from tests.oms.cli.shell import OMS, oms
from tests.oms.runtime.market.rigs import fed, priced
from tests.oms.runtime.market.test_instruments import with_standing_data
from tests.reference import reference
from tests.rig import EXAMPLES, MILAN, PARIS

NUMBER, DATE = re.compile(r"\d+\.\d+"), re.compile(r"\d{4}-\d\d-\d\d")


def written(rows, delimiter=",", newline="\n", cell=str, heading=str, encoding="utf-8", top="", **options):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=newline, **options)
    writer.writerows([map(heading, rows[0]), *(map(cell, row) for row in rows[1:])])
    return (top + text.getvalue()).encode(encoding)


def dated(form):
    return lambda cell: f"{date.fromisoformat(cell):{form}}" if DATE.fullmatch(cell) else cell


def with_comma(cell):
    return cell.replace(".", ",") if NUMBER.fullmatch(cell) else cell


FORMS = {
    "a byte-order mark": {"encoding": "utf-8-sig"},
    "UTF-16 with tabs": {"encoding": "utf-16", "delimiter": "\t", "newline": "\r\n"},
    "Windows-1252 under a title": {"encoding": "cp1252", "top": "Instruments négociés\n\n"},
    "semicolons and decimal commas": {"delimiter": ";", "cell": with_comma},
    "quoted decimal commas": {"cell": with_comma, "quoting": csv.QUOTE_ALL},
    "headings in words": {"heading": lambda name: f" {name.replace('_', ' ').title()} "},
    "headings in capitals": {"heading": str.upper},
    "empty rows": {"newline": "\r\n\r\n"},
    "no leading zeros": {"cell": lambda cell: "1" if cell == "0001" else cell},
    **{
        f"dates as {form}": {"cell": dated(form)} for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d")
    },
}


@pytest.mark.parametrize("form", FORMS)
async def test_check_prints_the_same_for_every_form_of_the_contracts_instruments(tmp_path, form):
    shutil.copytree(
        reference("contract/gateway.toml").parent, tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile
    )
    file, check = tmp_path / "instruments.csv", ("check", "-c", tmp_path / "gateway.toml")
    plain, original = await oms(*check), file.read_bytes()
    assert "SXF-MAR30 montreal future SXF CAD 200 0.1 1500 2030-03-14 2 SX 0001" in plain.lines
    file.write_bytes(written(list(csv.reader(original.decode().splitlines())), **FORMS[form]))
    assert file.read_bytes() != original
    assert await oms(*check) == plain


async def test_check_shows_the_feeds_the_standing_data_and_the_age(tmp_path):
    rig = with_standing_data(tmp_path, [7000])
    rig.settings |= {name: fed(tmp_path, "mdg-lite", PARIS, 2.5).settings[name] for name in ("feeds", "prices")}
    rig.write()
    lines = (await oms("check", "-c", rig.path)).lines
    assert {"prices.max_age_seconds 2.5", "live mdg-lite 127.0.0.1:0 paris prices"} <= set(lines)
    assert f"derivatives {tmp_path}/daily.xml.gz paris" in lines
    assert any(line.startswith("PXA-15MAR30-7000C paris option PXA EUR 10 0.05 0.1 from 3") for line in lines)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"feeds": {"a": {"protocol": "hsfv"}}}, 'feeds.a.protocol: "hsfv" is unknown. Did you mean "hsvf"?'),
        ({"feeds": {"a": {"protocol": "hsvf", "sessions": ["pari"], "endpoints": ["127.0.0.1:1"]}}}, '"pari" is not a'),
        (
            {"feeds": {"a": {"protocol": "hsvf", "sessions": ["paris"], "endpoints": ["127.0.0.1:1"]}}},
            "another venue's",
        ),
        ({"standing_data": {"a": {"file": "none.xml", "session": "paris"}}}, "none.xml: cannot be read"),
        ({"standing_data": {"a": {"file": "none.xml"}}}, "standing_data.a.session: is missing"),
        ({"prices": {"strategies": ["riskdesk"]}}, '"riskdesk" is not a strategy'),
        ({"prices": {"max_age_seconds": 0}}, "prices.max_age_seconds"),
    ],
)
async def test_a_mistake_is_named(tmp_path, changes, message):
    rig = fed(tmp_path, "mdg-lite", PARIS)
    rig.settings |= changes
    rig.write()
    assert message in (await oms("check", "-c", rig.path)).mistake


def test_an_instrument_that_its_feed_will_never_price_is_warned_of(tmp_path):
    (rig := fed(tmp_path, "hsvf", MILAN, allow_provisional=False, roots=["FIB"])).write()
    warnings = " ".join(load(rig.path).warnings)
    assert 'will not price "FIB-MAR30". Futures need' in warnings
    assert 'will not price "MIBO-MAR30-34000C". Add its root' in warnings


async def test_sim_publishes_the_feeds_of_the_same_file(tmp_path):
    rig = fed(tmp_path, "hsvf", MILAN)
    with socket.socket() as one, socket.socket() as other:
        for probe, table in ((one, rig.settings["sessions"]["milan"]), (other, rig.settings["feeds"]["live"])):
            probe.bind(("127.0.0.1", 0))
            table["endpoints"] = [f"127.0.0.1:{probe.getsockname()[1]}"]
    rig.write()
    sim = await asyncio.create_subprocess_exec(*OMS, "sim", "-c", rig.path, stderr=asyncio.subprocess.PIPE)
    try:
        assert b"Publishing the feeds: live" in await sim.stderr.readline()
        async with rig.gateway() as gateway:
            await priced(rig, gateway.trader("alpha"), MILAN.symbol, bid=847, offer=853, reference_from="feed")
    finally:
        sim.terminate()
        await sim.communicate()


def test_the_manual_names_every_key():
    keys = {
        key for model in (ListingTerms, *(feed.settings_type for feed in FEEDS.values())) for key in model.model_fields
    }
    assert keys - set(re.findall(r"`(\w+)`", (EXAMPLES.parent / "docs/market-data.md").read_text())) == set()
