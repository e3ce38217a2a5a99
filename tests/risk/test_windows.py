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
