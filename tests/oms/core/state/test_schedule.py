import time
from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms.core.state.schedule import is_open, next_change, trading_day
from oms_adapters.settings import Schedule
from oms_adapters.units import SECOND

EVERY_DAY = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
PARIS = Schedule(time_zone="Europe/Paris", open="08:00", close="22:00")
TWO_CITIES = Schedule(time_zone="Europe/Madrid", open="23:55", close="17:05", close_time_zone="America/New_York")


def utc(text):
    return int(datetime.fromisoformat(f"{text}Z").timestamp()) * SECOND


def assert_hours(schedule, day, opening, close):
    opening, close, day = utc(opening), utc(close), date.fromisoformat(day)
    assert [is_open(schedule, now) for now in (opening - 1, opening, close - 1, close)] == [False, True, True, False]
    assert (next_change(schedule, opening - 1), next_change(schedule, opening)) == (opening, close)
    assert trading_day(schedule, opening - 1) < day == trading_day(schedule, opening) == trading_day(schedule, close)


def test_without_a_schedule_the_day_is_the_utc_date():
    midnight = utc("2030-03-16T00:00")
    assert (trading_day(None, midnight - 1), trading_day(None, midnight)) == (date(2030, 3, 15), date(2030, 3, 16))
    assert (next_change(None, midnight - 1), next_change(None, midnight)) == (midnight, utc("2030-03-17T00:00"))
    assert is_open(None, midnight)


def test_a_start_two_days_later_is_a_new_day_and_a_restart_at_noon_is_not():
    """F21."""
    starts = ("2030-03-11T16:00", "2030-03-13T07:30", "2030-03-13T12:00")
    assert [trading_day(PARIS, utc(start)).day for start in starts] == [11, 13, 13]


def test_the_weekend_belongs_to_friday():
    sunday = utc("2030-03-17T12:00")
    assert (trading_day(PARIS, sunday), is_open(PARIS, sunday)) == (date(2030, 3, 15), False)
    assert next_change(PARIS, sunday) == utc("2030-03-18T07:00")


@pytest.fixture(params=["UTC", "Pacific/Auckland"])
def host_zone(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", request.param)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("host_zone")
@pytest.mark.parametrize(
    ("day", "opening", "close"),
    [
        ("2030-03-04", "2030-03-03T22:55", "2030-03-04T22:05"),
        ("2030-03-11", "2030-03-10T22:55", "2030-03-11T21:05"),  # Only New York is on summer time.
        ("2030-04-01", "2030-03-31T21:55", "2030-04-01T21:05"),
        ("2030-10-29", "2030-10-28T22:55", "2030-10-29T21:05"),  # Only Madrid is back on winter time.
    ],
)
def test_a_session_opens_in_one_city_and_closes_in_another(day, opening, close):
    """F22."""
    assert_hours(TWO_CITIES, day, opening, close)


def test_an_opening_that_the_clocks_skip_or_repeat_happens_once():
    schedule = Schedule(time_zone="Europe/Paris", open="02:30", close="12:00", days=EVERY_DAY)
    assert_hours(schedule, "2030-03-31", "2030-03-31T01:30", "2030-03-31T10:00")
    assert_hours(schedule, "2030-10-27", "2030-10-27T00:30", "2030-10-27T11:00")


def test_a_close_at_midnight_ends_its_own_day():
    schedule = Schedule(time_zone="UTC", open="08:00", close="00:00")
    assert_hours(schedule, "2030-03-15", "2030-03-15T08:00", "2030-03-16T00:00")


def test_equal_times_give_a_day_of_24_hours():
    schedule = Schedule(time_zone="UTC", open="17:00", close="17:00")
    roll = utc("2030-03-12T17:00")
    assert [(trading_day(schedule, now).day, is_open(schedule, now)) for now in (roll - 1, roll)] == [
        (12, True),
        (13, True),
    ]


ZONES = st.sampled_from(["Europe/Paris", "America/New_York", "Australia/Lord_Howe", "Pacific/Kiritimati", "Etc/GMT+12"])
TIMES = st.builds("{:02}:{:02}".format, st.sampled_from([0, 1, 2, 3, 8, 17, 22, 23]), st.sampled_from([0, 30, 45]))


@given(
    st.builds(Schedule, time_zone=ZONES, close_time_zone=st.none() | ZONES, open=TIMES, close=TIMES),
    st.sets(st.sampled_from(EVERY_DAY), min_size=1),
    st.sampled_from(["2030-03-06", "2030-03-27", "2030-10-02", "2030-10-23", "2030-10-30"]),
)
def test_nothing_changes_between_changes_and_the_day_moves_on_only_at_an_opening(schedule, days, start):
    schedule = schedule.model_copy(update={"days": tuple(days)})
    now = utc(f"{start}T00:00")
    for _ in range(16):
        change = next_change(schedule, now)
        states = {(trading_day(schedule, at), is_open(schedule, at)) for at in (now, (now + change) // 2, change - 1)}
        [(day, was_open)] = states
        if is_open(schedule, change):
            assert timedelta(0) < trading_day(schedule, change) - day <= timedelta(days=14)
        else:
            assert (was_open, trading_day(schedule, change)) == (True, day)
        now = change
