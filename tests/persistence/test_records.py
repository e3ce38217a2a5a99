import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oms_persistence import Records, RecordsError
from oms_persistence.records.blocks import BLOCK_EVENTS
from oms_persistence.records.queries import STREAM_ROWS
from oms_persistence.records.schema import RANGE_BITS
from tests.persistence.journals import MONDAY, TUESDAY


def order(event_id, order_id, symbol="AIR", **fields):
    body = {"id": order_id, "user": "alpha", "session": "paris", "day": MONDAY, "status": "open"}
    body |= {"cl_ord_id": f"C{order_id}", "terms": {"symbol": symbol}}
    return {"type": "order", "id": event_id, "time": 2**63, "order": body | fields}


def fill(event_id, fill_id, **fields):
    body = {"id": fill_id, "user": "alpha", "session": "paris", "day": MONDAY, "symbol": "AIR", "side": "buy"}
    body |= {"trade_id": f"T{fill_id}", "status": "booked"}
    return {"type": "fill", "id": event_id, "time": 2**63 - 1, "fill": body | fields}


def batch(*events):
    return json.dumps(events, ensure_ascii=False).encode()


def ids(bodies):
    return [body and json.loads(body)["id"] for body in bodies]


HISTORY = [
    order(1, 1, client_id="it's é", status="sent"),
    order(2, 2, "BNP", user="beta", session="milan", venue_order_id="77"),
    order(3, 1, client_id="it's é", venue_order_id="77", amendment={"cl_ord_id": "P1"}),
    fill(4, 1, order_id=1),
    order(5, 1, client_id="it's é", venue_order_id="78", cl_ord_id="C9", status="filled"),
    {"type": "kill", "id": 6, "time": 0, "user": "beta"},
    {"type": "session", "id": 7, "time": 0},
    fill(8, 1, order_id=1, status="busted"),
    fill(9, 2, user="beta", symbol="BNP", session="milan", day=TUESDAY),
    order(10, 3, day=TUESDAY, client_id="it's é", venue_order_id="78"),
]


@pytest.fixture(params=["file", "memory"])
def records(request, tmp_path):
    with closing(Records(tmp_path / "records.db" if request.param == "file" else ":memory:")) as records:
        records.add(batch(*HISTORY))
        yield records


@pytest.fixture
def path(tmp_path):
    with closing(Records(tmp_path / "records.db")) as records:
        records.add(batch(*HISTORY))
    return tmp_path / "records.db"


def test_events_come_back_exactly(records):
    assert [json.loads(body) for body in records.events(0, 100)] == HISTORY
    records.add(batch(order(2**63 - 1, 2**63 - 2)))
    assert ids([records.order(2**63 - 2)]) == [records.last_event_id] == [2**63 - 1]


def test_events_are_paged_and_filtered(records):
    assert ids(records.events(3, 2)) == [4, 5]
    assert ids(records.events(0, 9, user="beta")) == [2, 6, 9]
    assert ids(records.events(4, 9, types={"fill", "session"})) == [7, 8, 9]


def test_an_order_is_its_latest_event(records):
    assert ids(records.orders(0, 9)) == [5, 2, 10]
    assert ids(records.orders(1, 1)) == [2]
    assert ids(records.orders(0, 9, status="open", user="alpha")) == [10]
    assert ids(records.orders(0, 9, status=["sent", "filled"])) == [5]
    assert ids(records.orders(0, 9, symbol="BNP")) == ids(records.orders(0, 9, session="milan")) == [2]
    assert ids(records.orders(0, 9, client_id="it's é")) == [5, 10]
    assert ids([records.order(1), records.order(4)]) == [5, None]
    assert ids(records.timeline(1)) == [1, 3, 4, 5, 8]


def test_an_order_is_found_by_any_name_that_it_ever_had(records):
    assert ids(map(records.order_by_cl_ord_id, ["C1", "P1", "C9", "C8"])) == [5, 5, 5, None]
    assert ids(records.order_by_venue_id("AIR", id) for id in ["77", "78", "79"]) == [5, 10, None]
    assert ids(records.order_by_client_id("alpha", day, "it's é") for day in [MONDAY, TUESDAY]) == [5, 10]
    assert records.order_by_client_id("beta", MONDAY, "it's é") is None


def test_a_fill_is_its_latest_event(records):
    assert ids(records.fills(0, 9)) == [8, 9]
    assert ids(records.fills(0, 9, order_id=1)) == [8]
    assert ids(records.fills(0, 9, user="beta", symbol="BNP", session="milan")) == [9]
    assert ids(records.fill_by_trade(MONDAY, "AIR", side, "T1") for side in ["buy", "sell"]) == [8, None]


def test_a_day_is_streamed_whole_over_several_pages(records):
    numbers = range(11, 11 + 4 * STREAM_ROWS + 2)
    events = [order(n, n, day=TUESDAY, client_id=f"c{n}") if n % 2 else fill(n, n, day=TUESDAY) for n in numbers]
    records.add(batch(*events))
    assert ids(records.day(MONDAY)) == [1, 2, 3, 4, 5, 8]
    assert ids(records.day(TUESDAY)) == [9, 10, *numbers]
    assert list(records.keys(MONDAY)) == [("alpha", "it's é"), ("AIR", "buy", "T1")]
    added = [("alpha", f"c{n}") if n % 2 else ("AIR", "buy", f"T{n}") for n in numbers]
    assert sorted(records.keys(TUESDAY)) == sorted([("alpha", "it's é"), ("BNP", "buy", "T2"), *added])


def test_client_ids_are_found_however_far_apart_their_orders_ids_are(records):
    numbers = {f"c{step}": 100 + step * 2**RANGE_BITS for step in range(5)}
    records.add(batch(*(order(number, number, client_id=name) for name, number in numbers.items())))
    assert ids(records.order_by_client_id("alpha", MONDAY, name) for name in numbers) == list(numbers.values())
    assert {("alpha", name) for name in numbers} < set(records.keys(MONDAY))
    records.add(batch(order(2**40, 2**40, client_id="c0")))
    assert ids([records.order_by_client_id("alpha", MONDAY, "c0")]) == [2**40]


@pytest.mark.parametrize(
    ("query", "key"),
    [
        ("order", [1]),
        ("timeline", [1]),
        ("order_by_client_id", ["alpha", MONDAY, "it's é"]),
        ("order_by_cl_ord_id", ["C1"]),
        ("order_by_venue_id", ["AIR", "77"]),
        ("fill_by_trade", [MONDAY, "AIR", "buy", "T1"]),
    ],
)
def test_a_look_up_by_any_id_takes_no_more_steps_among_thousands_of_orders(query, key):
    def steps():
        taken = []
        records._database._writer.set_progress_handler(lambda: taken.append(1), 1)
        assert getattr(records, query)(*key)
        return len(taken)

    with closing(Records(":memory:")) as records:
        records.add(batch(*HISTORY))
        few = steps()
        records.add(batch(*(order(n, n, client_id=f"c{n}", venue_order_id=f"v{n}") for n in range(11, 1000))))
        records.add(batch(*(fill(n, n) for n in range(1000, 2000))))
        assert steps() < 2 * few


def test_events_added_again_change_nothing(records):
    records.add(batch(*HISTORY[:3], fill(11, 3)))
    assert ids(records.events(0, 99)) == list(range(1, 12))
    assert ids([records.order(1)]) == [5]


@pytest.mark.parametrize("bad", [b"[{", batch(fill(11, 3), {"type": "kill"}), batch(fill(11, 3), order(12, None))])
def test_a_bad_batch_is_refused_whole(records, bad):
    with pytest.raises(RecordsError, match=r"malformed JSON|no integer id"):
        records.add(bad)
    assert records.last_event_id == 10


def test_values_that_sqlite_cannot_hold_match_nothing(records):
    assert records.order(2**70) is None
    assert records.orders(0, 9, user="\ud800") == records.events(2**70, 9) == records.events(0, -1) == []
    assert len(records.events(-(2**70), 2**70)) == 10


def test_other_threads_see_only_whole_batches(records):
    def write():
        for first in range(11, 1011, 10):
            records.add(batch(*(order(n, n) for n in range(first, first + 10))))

    with ThreadPoolExecutor(4) as pool:
        writing = pool.submit(write)
        counts = list(pool.map(lambda _: len(records.events(0, 9999)), range(60)))
        writing.result()
    assert {count % 10 for count in counts} == {0}
    assert records.last_event_id == 1010


def test_discarded_records_start_empty(records):
    records.discard("they are ahead of the journal")
    assert records.last_event_id == 0
    records.add(batch(fill(1, 1)))
    assert ids(records.fills(0, 9)) == [1]


def test_records_outlive_a_restart_in_private_files(path):
    with closing(Records(path)) as records:
        assert records.last_event_id == 10
        assert {file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == {0o600}


def from_another_release(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("spoil", "logged"),
    [
        (lambda path: path.unlink(), None),
        (lambda path: path.write_bytes(b""), None),
        (lambda path: path.write_bytes(b"not a database" * 99), "it is corrupt"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "it is corrupt"),
        (from_another_release, "version 99"),
    ],
)
def test_a_deleted_or_unusable_file_starts_empty_and_can_be_rebuilt(path, caplog, spoil, logged):
    spoil(path)
    with closing(Records(path)) as records:
        assert records.last_event_id == 0
        records.add(batch(*HISTORY))
        assert ids(records.orders(0, 9)) == [5, 2, 10]
    assert path.with_name("records.db.old").exists() == bool(logged)
    assert logged in caplog.text if logged else not caplog.text


def test_corruption_met_in_use_has_the_file_set_aside_at_the_next_start(path):
    with closing(sqlite3.connect(path)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'orders'").fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    with closing(Records(path)) as records, pytest.raises(RecordsError, match="Restart the gateway to rebuild it"):
        records.order(1)
    with closing(Records(path)) as records:
        assert records.last_event_id == 0


def test_a_second_process_sets_nothing_aside(path):
    from_another_release(path)
    with pytest.raises(RecordsError, match="version 99"):
        Records(path, repair=False)
    path.unlink()
    with pytest.raises(RecordsError, match="missing"):
        Records(path, repair=False)
    assert list(path.parent.iterdir()) == []


def test_a_damaged_block_is_an_error_and_has_the_file_set_aside_at_the_next_start(path):
    path.write_bytes(path.read_bytes().replace("it's é".encode(), "IT'S é".encode()))
    with closing(Records(path)) as records:
        (stored,) = records.stored.fills(0, 1)
        with pytest.raises(RecordsError, match=r"damaged.*Restart the gateway"), records.reading():
            stored.packed()
    with closing(Records(path)) as records:
        assert records.last_event_id == 0


@pytest.mark.parametrize("damage", ["first_id = 0", "first_id = 2", "first_id = 'one'", "last_id = 9", "body = 0"])
@pytest.mark.parametrize("query", [lambda records: records.events(0, 99), lambda records: records.orders(0, 99)])
def test_a_block_that_does_not_match_its_row_is_an_error_and_not_another_event(path, damage, query):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(f"UPDATE blocks SET {damage}")
    with closing(Records(path)) as records, pytest.raises(RecordsError, match=r"damaged.*Restart the gateway"):
        query(records)


def test_events_that_come_one_at_a_time_share_their_blocks(path):
    with closing(Records(path)) as records:
        for event_id in range(11, 2 * BLOCK_EVENTS + 1):
            records.add(batch(order(event_id, 1)))
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("SELECT count(*) FROM blocks").fetchone() == (2,)


@given(st.randoms(use_true_random=True))
@settings(max_examples=25)
def test_any_batches_with_gaps_and_repeats_answer_as_a_plain_list_does(rng):
    def event(event_id):
        fields = {"user": rng.choice(["alpha", "beta"]), "day": rng.choice([MONDAY, TUESDAY])}
        number = rng.randint(1, rng.choice([3, 300]))
        other = {"type": rng.choice(["kill", "session"]), "id": event_id, "user": fields["user"]}
        return rng.choice(
            [order(event_id, number, **fields), fill(event_id, event_id, order_id=number, **fields), other]
        )

    def subject(each):
        return each.get("order") or each.get("fill") or each

    gaps = rng.choice([0, 0.01, 0.5])
    events = [event(event_id) for event_id in range(1, rng.randint(2, 1500)) if rng.random() >= gaps]
    late = [each for each in events if each["type"] != "order" and rng.random() < gaps]
    early, start = [each for each in events if each not in late], 0
    with closing(Records(":memory:")) as records:
        while start < len(early):
            end = start + rng.randint(1, rng.choice([3, 700]))
            records.add(batch(*early[max(start - rng.randint(0, 2), 0) : end]))
            start = end
        records.add(batch(*late))

        for _ in range(20):
            after, limit, newest = rng.randint(0, 1500), rng.choice([1, 70, 2000]), rng.random() < 0.5
            user, types = rng.choice([None, "beta"]), rng.choice([None, ["kill"], ["kill", "fill"], []])
            expected = [
                each["id"]
                for each in (events[::-1] if newest else events)
                if (each["id"] < after or not after if newest else each["id"] > after)
                and user in (None, subject(each)["user"])
                and (types is None or each["type"] in types)
            ]
            assert ids(records.events(after, limit, user, types, newest)) == expected[:limit]
        latest = {each["order"]["id"]: each["id"] for each in events if each["type"] == "order"}
        assert ids(records.orders(0, 999, newest=True)) == [latest[number] for number in sorted(latest, reverse=True)]
        assert ids(records.day(MONDAY)) == [each["id"] for each in events if subject(each).get("day") == MONDAY]
        for number in (1, 2, 3, 50):
            own = [e["id"] for e in events if number in (e.get("order", {}).get("id"), subject(e).get("order_id"))]
            assert ids(records.timeline(number)) == own
