import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_risk.windows import Repeats, Window

LENGTH = 10


@given(st.lists(st.tuples(st.integers(0, 6), st.sampled_from("ab"))), st.integers(1, 5))
def test_a_window_agrees_with_a_list_of_every_event(steps, limit):
    window, repeats, events, now = Window(), Repeats(), [], 0
    for pause, key in steps:
        now += pause
        window.add(now, since := now - LENGTH)
        repeats.add(key, now, since)
        events.append((now, key))
        inside = [time for time, _ in events if time > since]
        assert (window.count(since), window.holds(limit, since)) == (len(inside), len(inside) >= limit)
        assert window.wait(limit, since) == min(w for w in range(LENGTH + 1) if window.count(since + w) < limit)
        assert repeats.count(key, since) == sum(time > since and each == key for time, each in events)


def test_a_window_keeps_at_most_twice_what_is_inside_it():
    window = Window()
    for now in range(1000):
        window.add(now, now - LENGTH)
        assert len(window.times) <= 2 * LENGTH


def test_a_clock_that_steps_back_keeps_an_event_in_its_window_for_longer():
    window = Window()
    for now in (1, 5, 20, 3):
        window.add(now, -LENGTH)
    assert (window.holds(2, 19), window.wait(1, 10)) == (True, 10)


def test_repeats_are_forgotten_once_they_have_left_their_window():
    repeats = Repeats()
    for now in range(100):
        repeats.add(now // 2, now, now - LENGTH)
    assert [repeats.count(key, -1) for key in range(50)] == [0] * 45 + [2] * 5
    assert len(repeats._windows) == 5


@pytest.mark.patches_source
def test_past_the_most_orders_that_are_remembered_the_oldest_are_forgotten_early(monkeypatch):
    monkeypatch.setattr("oms_risk.windows.MAX_REMEMBERED_ORDERS", 3)
    repeats = Repeats()
    for key in "aabc":
        repeats.add(key, 1, 0)
    assert [repeats.count(key, 0) for key in "abc"] == [1, 1, 1]
