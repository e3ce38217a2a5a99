"""Polls until a criterion is met, or its time is up."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Final, TypeVar

from oms.certify.harness.expectation import Failed

T = TypeVar("T")

FIRST_POLL: Final = 0.005
LONGEST_POLL: Final = 0.1


async def poll_until(look: Callable[[], Awaitable[T]], complaint: Callable[[T], str], seconds: float) -> T:
    """Call `look` until `complaint` finds nothing wrong, and fail with the last complaint when the time is up."""
    loop = asyncio.get_running_loop()
    deadline, pause = loop.time() + seconds, FIRST_POLL
    while True:
        late = loop.time() >= deadline  # Read first, so that a stalled process still gets a last look.
        seen = await look()
        if not (words := complaint(seen)):
            return seen
        if late:
            raise Failed(words)
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_POLL)
