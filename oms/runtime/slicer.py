"""Long work on the event loop, cut into short slices so that orders pass between them."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from typing import Final, TypeVar

SLICE_ITEMS: Final = 100
"""Items in one slice of a listing. Each takes a few microseconds, and an order may wait behind one slice."""
URGENT_SLICE_ITEMS: Final = 1000
PAUSE_SECONDS: Final = 0.002
"""The rest between two slices while there is trading. It is several times a slice, so most orders meet none."""
ADMISSION_SECONDS: Final = 0.006
"""The rest before a listing that meets another. Its request, query and reply cost as much as three slices."""

T = TypeVar("T")
V = TypeVar("V")


class Slicer:
    """Gives all listings one queue for the loop, so that many of them delay an order no more than one does.

    A thread would not help: it holds the interpreter lock while it decodes, and an order waits for that instead.
    """

    def __init__(self, trading: Callable[[], bool]) -> None:
        self._trading = trading
        self._queue = asyncio.Lock()

    async def admit(self) -> None:
        """Return when a listing may begin, however short. A lone one need not rest, but many would fill the loop."""
        await self._wait(ADMISSION_SECONDS if self._queue.locked() else 0)

    async def turn(self) -> None:
        """Return when it is the caller's turn to run one slice."""
        await self._wait(PAUSE_SECONDS)

    async def slices(self, items: Sequence[T], urgent: bool = False) -> AsyncIterator[Sequence[T]]:
        """Yield the items a slice at a time, or at once if they fit in one.

        `urgent` work, such as the reply to a mass cancel, lets the loop turn between slices but does not queue.
        """
        size = URGENT_SLICE_ITEMS if urgent else SLICE_ITEMS
        for start in range(0, len(items), size):
            if len(items) > size:
                await (asyncio.sleep(0) if urgent else self.turn())
            yield items[start : start + size]

    async def collect(self, parts: Iterable[list[T]]) -> list[T]:
        """Join the parts of a list that is made as it is read, a part to each turn."""
        items: list[T] = []
        for count, part in enumerate(parts):
            items += part
            if count:
                await self.turn()
        return items

    async def map(self, convert: Callable[[T], V], items: Sequence[T], urgent: bool = False) -> list[V]:
        """Convert each item, a slice at a time."""
        return [convert(item) async for part in self.slices(items, urgent) for item in part]

    async def _wait(self, rest: float) -> None:
        async with self._queue:
            await asyncio.sleep(rest if rest and self._trading() else 0)
