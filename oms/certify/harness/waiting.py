"""A case's record, and the wait for a criterion."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Final, NamedTuple, TypeVar

from oms.certify.harness.expectation import Failed
from oms.certify.harness.wire import Message
from oms.model import Fill, Order
from oms_adapters.units import Instant

T = TypeVar("T")

FIRST_POLL: Final = 0.005
LONGEST_POLL: Final = 0.1


class Step(NamedTuple):
    time: Instant
    actor: str
    """One of member, venue and check."""
    text: str


@dataclass
class Transcript:
    steps: list[Step] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    feed: list[Message] = field(default_factory=list)
    """One for each event that the gateway decoded from market data."""
    orders: list[Order] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)

    def note(self, actor: str, text: str) -> None:
        self.steps.append(Step(time.time_ns(), actor, text))


async def settled(look: Callable[[], Awaitable[T]], complaint: Callable[[T], str], seconds: float) -> T:
    """Look until there is nothing to complain of, and fail with the last complaint when the time is up."""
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
