"""The backlog: jobs that are too long for one turn of the event loop, and are done a slice at a time.

A job's first slice is done at once, so a short job never waits. The runtime asks for one more in each turn, and the
jobs take turns. Anything can happen between two slices, so a job reads each order afresh when it comes to it.

The backlog is not journalled. The facts must show what a job has left undone, and a start begins that job again.
"""

from collections.abc import Callable, Generator
from contextlib import suppress
from functools import partial
from typing import Final, TypeAlias

from oms_adapters.units import Instant

Job: TypeAlias = Callable[[Instant], bool]
"""Does one slice of some work, and says whether more is left."""
Steps: TypeAlias = Generator[None, Instant, None]
"""Work that takes the time with `now = yield` before each step, such as the change of one order."""
Origin: TypeAlias = str | Instant
"""What began a job: a duty by its name, or a request or a report by its time. It tells apart the jobs of one name."""
START_UP: Final = "start-up"
"""The origin of what is begun by a start, or by a session's logon or end."""


class Backlog:
    def __init__(self, slice_size: int) -> None:
        self.slice_size = slice_size
        self.jobs: dict[tuple[str, str], tuple[Job, Origin]] = {}
        """By session, which may be "", and by name. The one whose turn is next comes first."""
        self.origin: Origin = START_UP
        """That of any job that is begun now."""

    def has(self, session: str, name: str) -> bool:
        return (session, name) in self.jobs

    def names(self, session: str) -> list[str]:
        """The names of a session's jobs."""
        return [name for each, name in self.jobs if each == session]

    def run(self, session: str, name: str, job: Job, now: Instant) -> None:
        """Do a slice of a job, and queue the rest in place of any job of that name."""
        self.drop(session, name)
        if job(now):
            self.jobs[session, name] = job, self.origin

    def drop(self, session: str, name: str) -> None:
        """Give up a job, if there is one of that name."""
        self.jobs.pop((session, name), None)

    def take(self, session: str, name: str) -> tuple[Job, Origin]:
        """Remove a job from the queue."""
        return self.jobs.pop((session, name))

    def run_steps(self, session: str, name: str, steps: Steps, now: Instant) -> None:
        """As `run`, for work that is written as steps."""
        with suppress(StopIteration):
            next(steps)
            self.run(session, name, partial(_take, steps, self.slice_size), now)


def run_whole(steps: Steps, now: Instant) -> None:
    """Take every step at once."""
    with suppress(StopIteration):
        next(steps)
        while True:
            steps.send(now)


def _take(steps: Steps, count: int, now: Instant) -> bool:
    try:
        for _ in range(count):
            steps.send(now)
    except StopIteration:
        return False
    return True
