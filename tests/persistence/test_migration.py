"""Records of version 1 are converted whole, since they may be all that is left of archived segments."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

import oms
from oms_persistence import Records, RecordsError
from oms_persistence.disk import OS_DISK
from oms_persistence.records import migration
from tests.formats.make import HERE, shown
from tests.formats.test_formats import Then, as_far_as
from tests.rig import token

HEADER_BYTES = 100
INTERIOR_PAGES = (2, 5)
"""From SQLite's file format: the first byte of a page that leads to others."""

KILLED_AT = """
import os, sys
from oms_persistence import Records
from oms_persistence.records import migration

owner, name = {"copying": (migration, "add_events"), "renaming": (migration.OS_DISK, "rename")}[sys.argv[2]]
step = getattr(owner, name)
setattr(owner, name, lambda *arguments: (sys.argv[3] == "after" and step(*arguments), os._exit(9)))
migration.EVENTS_AT_ONCE = 10
Records(sys.argv[1])
"""


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERE / "version-1", tmp_path / "copy")


@pytest.fixture
def path(folder):
    return folder / "data" / "records.sqlite"


def rows(path, sql):
    with closing(sqlite3.connect(path, isolation_level=None)) as old:
        return old.execute(sql).fetchall()


def bodies(path):
    return [json.loads(body) for (body,) in rows(path, "SELECT body FROM events ORDER BY id")]


def converted(path):
    with closing(Records(path)) as records:
        return [json.loads(body) for body in records.events(0, 10_000)]


def test_every_event_and_every_look_up_survives(path, monkeypatch):
    monkeypatch.setattr(migration, "EVENTS_AT_ONCE", 7)
    events = {event["id"]: event for event in bodies(path)}
    lookups = {
        "order": "SELECT event_id, id FROM orders",
        "order_by_client_id": "SELECT event_id, user, day, client_id FROM orders WHERE client_id IS NOT NULL",
        "order_by_cl_ord_id": "SELECT event_id, cl_ord_id FROM cl_ord_ids JOIN orders ON id = order_id",
        "order_by_venue_id": "SELECT event_id, v.symbol, venue_order_id FROM venue_ids v JOIN orders ON id = order_id",
        "fill_by_trade": "SELECT event_id, day, symbol, side, trade_id FROM fills",
    }
    expected = {name: rows(path, sql) for name, sql in lookups.items()}
    timelines = rows(path, "SELECT order_id, json_group_array(id) FROM events WHERE order_id GROUP BY order_id")
    assert converted(path) == list(events.values())
    with closing(Records(path)) as records:
        for name, cases in expected.items():
            assert cases
            assert [json.loads(getattr(records, name)(*key)) for _, *key in cases] == [events[id] for id, *_ in cases]
        for order_id, ids in timelines:
            assert [json.loads(body)["id"] for body in records.timeline(order_id)] == sorted(json.loads(ids))
    assert [(each.name, each.stat().st_mode & 0o777) for each in path.parent.glob("records*")] == [(path.name, 0o600)]


def test_what_a_killed_gateway_left_in_the_log_is_converted_too(path, tmp_path):
    with closing(sqlite3.connect(path, isolation_level=None)) as old:
        old.execute("""INSERT INTO events VALUES (999, 'kill', NULL, NULL, NULL, '{"type": "kill", "id": 999}')""")
        killed = shutil.copytree(path.parent, tmp_path / "killed") / path.name
    assert killed.with_name("records.sqlite-wal").stat().st_size
    assert converted(killed) == bodies(path)


@pytest.mark.parametrize(("step", "when"), [("copying", "after"), ("renaming", "before"), ("renaming", "after")])
def test_a_crash_at_any_step_loses_nothing(path, step, when):
    expected = bodies(path)
    assert subprocess.run([sys.executable, "-c", KILLED_AT, path, step, when], check=False).returncode == 9
    assert converted(path) == expected


def test_a_full_disk_leaves_the_old_file_as_it_was(path, monkeypatch):
    def full(fd):
        raise OSError(28, "No space left on device")

    expected = bodies(path)
    with monkeypatch.context() as patch:
        patch.setattr(OS_DISK, "sync", full)
        with pytest.raises(RecordsError, match="No space"):
            Records(path)
    assert (bodies(path), list(path.parent.glob("records*"))) == (expected, [path])


def set_body(value):
    return lambda path: rows(path, f"UPDATE events SET body = {value} WHERE id = 50")


def first_page_of(path, name):
    """The offset of the page that holds the first rows of a table or an index."""
    ((size,),) = rows(path, "PRAGMA page_size")
    ((number,),) = rows(path, f"SELECT rootpage FROM sqlite_master WHERE name = '{name}'")
    data = path.read_bytes()
    while data[at := (number - 1) * size] in INTERIOR_PAGES:
        cell = at + int.from_bytes(data[at + 12 : at + 14])
        number = int.from_bytes(data[cell : cell + 4])
    return at


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


DAMAGE = {
    "a body that is not JSON": set_body("substr(body, 2)"),
    "a body that is not UTF-8": set_body("replace(body, 'type', 't' || x'ff' || 'pe')"),
    "a body that has become binary": set_body("x'00'"),
    "a body with another event's id": set_body("json_set(body, '$.id', 51)"),
    "a page of zeros": lambda path: overwrite(path, first_page_of(path, "events"), bytes(512)),
    "a page that counts too few rows": lambda path: overwrite(path, first_page_of(path, "events") + 3, b"\0\1"),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_file_whose_events_are_damaged_is_set_aside_and_not_converted_in_part(path, damage, caplog):
    damage(path)
    pages = path.read_bytes()[HEADER_BYTES:]
    assert converted(path) == []
    assert path.with_name("records.sqlite.old").read_bytes()[HEADER_BYTES:] == pages
    assert "because it is corrupt" in caplog.text


@pytest.mark.parametrize("name", ["orders", "events_by_order", "events_by_day"])
def test_damage_beside_the_events_costs_none_of_them(path, name):
    expected = bodies(path)
    overwrite(path, first_page_of(path, name), bytes(512))
    assert converted(path) == expected


async def test_the_history_of_archived_segments_is_still_served(folder, path, caplog):
    expected, events = json.loads((folder / "expected.json").read_text()), bodies(path)
    min(folder.glob("data/journal/*.journal")).unlink()
    async with (
        oms.Gateway.open(folder / "gateway.toml", _clock=Then(expected["time"])) as gateway,
        oms.connect(gateway.url, token("auditor")) as client,
    ):
        assert as_far_as(await shown(client), expected["shown"]) == expected["shown"]
    assert converted(path)[: len(events)] == events
    assert "set aside" not in caplog.text
