"""The sliding window behind every rate limit. An event leaves it exactly one window's length after it happened."""

from bisect import bisect_right
from collections import deque
from collections.abc import Hashable
from typing import Final

MAX_REMEMBERED_ORDERS: Final = 200_000
"""Per scope with a limit on repeated orders. Past it the oldest are forgotten early."""
_NEVER: Final = -(1 << 63)
"""A start that no event is before. `Repeats` forgets its events itself, in the order in which they came."""


class Window:
    """The times of recent events, oldest first. The limit that owns it bounds its size.

    Each method is told where the window starts, as `since`, so that its length can change while it is in use.
    """

    __slots__ = ("times",)

    def __init__(self) -> None:
        self.times: list[int] = []

    def count(self, since: int) -> int:
        return len(self.times) - bisect_right(self.times, since)

    def holds(self, events: int, since: int) -> bool:
        """Whether `count` would reach `events`, found without counting."""
        return not events or (len(self.times) >= events and self.times[-events] > since)

    def wait(self, events: int, since: int) -> int:
        """How long until it holds fewer than `events`, which is at least one."""
        times = self.times
        return times[-events] - since if len(times) >= events and times[-events] > since else 0

    def add(self, now: int, since: int) -> None:
        times = self.times
        if times and times[len(times) >> 1] <= since:  # Half at a time, since deleting from the front moves the rest.
            del times[: bisect_right(times, since)]
        # Kept in order even if the clock steps back, which then denies for longer and never admits more.
        times.append(times[-1] if times and times[-1] > now else now)


class Repeats:
    """A window for each kind of event, such as each set of an order's terms."""

    __slots__ = ("_arrivals", "_windows")

    def __init__(self) -> None:
        self._arrivals: deque[Hashable] = deque()
        self._windows: dict[Hashable, Window] = {}

    def count(self, key: Hashable, since: int) -> int:
        window = self._windows.get(key)
        return 0 if window is None else window.count(since)

    def add(self, key: Hashable, now: int, since: int) -> None:
        arrivals, windows = self._arrivals, self._windows
        while arrivals:
            oldest = windows[arrivals[0]].times
            if oldest[0] > since and len(arrivals) < MAX_REMEMBERED_ORDERS:
                break
            forgotten = arrivals.popleft()
            del oldest[0]
            if not oldest:
                del windows[forgotten]
        arrivals.append(key)
        if (window := windows.get(key)) is None:
            window = windows[key] = Window()
        window.add(now, _NEVER)
