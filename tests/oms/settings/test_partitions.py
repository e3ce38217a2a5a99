"""The sessions of one access on several partitions."""

import pytest

from oms.settings import ConfigError, load
from tests.rig import AMSTERDAM, MILAN, PARIS, Rig

SECOND = {"partition_of": "paris", "partition_id": 111}


def loaded(folder, partition=111, limits=None, **sessions):
    rig = Rig(folder, [PARIS, AMSTERDAM, MILAN], settings={"sessions": sessions}, limits=limits)
    rig.instruments[0]["partition_id"] = partition
    rig.write()
    return load(rig.path)


def test_a_partitions_session_takes_the_keys_that_it_leaves_out_from_the_first(tmp_path):
    configuration = loaded(tmp_path, second=SECOND | {"messages_per_second": 7})
    first, second = configuration.sessions["paris"], configuration.sessions["second"]
    assert {key for key, value in second if value != getattr(first, key)} == {*SECOND, "messages_per_second"}
    assert configuration.instruments_of("second") == configuration.instruments_of("paris")
    assert configuration.warnings == ()


def test_a_drop_copy_of_an_access_covers_all_its_partitions(tmp_path):
    copy = {"protocol": "optiq-fix", "firm_id": "1234", "logical_access_id": 9, "partition_id": 1}
    sessions = loaded(tmp_path, second=SECOND, copy=copy | {"drop_copy_of": ["paris"]}).sessions
    assert sessions["copy"].drop_copy_of == ("paris", "second")


def test_a_partition_with_instruments_and_no_session_draws_a_warning(tmp_path):
    (warning,) = loaded(tmp_path, partition=112, second=SECOND).warnings
    assert 'no session on partition 112, where "FCE-MAR30" trades' in warning
    assert loaded(tmp_path, partition=110, second=SECOND).warnings == ()


def test_limits_on_a_partitions_session_draw_a_warning_since_the_firsts_apply(tmp_path):
    (warning,) = loaded(tmp_path, second=SECOND, limits={"session": {"second": {"max_order_quantity": 1}}}).warnings
    assert "these limits apply to nothing" in warning


@pytest.mark.parametrize(
    ("sessions", "message"),
    [
        ({"second": SECOND | {"partition_of": "pariss"}}, r'second\.partition_of: "pariss" is not a session.*"paris"'),
        ({"second": SECOND | {"partition_of": "second"}}, '"second" is not a session with instruments of its own'),
        ({"second": SECOND | {"partition_of": "milan"}}, '"milan" has no partition_id'),
        ({"second": {"partition_of": "paris"}}, r"second\.partition_id: is missing"),
        ({"second": SECOND | {"partition_id": 110}}, r'second\.partition_id: is also that of "paris"'),
        ({"second": SECOND, "third": dict(SECOND)}, r'third\.partition_id: is also that of "second"'),
        ({"second": SECOND | {"logical_access_id": 1}}, r'second\.logical_access_id: differs from that of "paris"'),
        ({"second": SECOND | {"protocol": "optiq-fix"}}, r'second\.protocol: differs from that of "paris"'),
        ({"second": SECOND | {"standby_for": "paris"}}, "cannot be set on a drop copy or a standby"),
        ({"second": SECOND, "paris": {"heartbeat_seconds": 0}}, r"paris\.heartbeat_seconds"),
    ],
)
def test_a_mistake_is_named(tmp_path, sessions, message):
    with pytest.raises(ConfigError, match=message):
        loaded(tmp_path, **sessions)
