"""Busy polling: keeps the event loop awake for a moment after a send, since waking from sleep delays the answer."""

import asyncio
from time import monotonic_ns


class Poller:
    """Keeps a callback ready until a deadline. The loop then looks at its sockets between turns without sleeping."""

    def __init__(self, microseconds: int) -> None:
        self._nanoseconds = 1000 * microseconds
        self._call_soon = asyncio.get_running_loop().call_soon
        self._until = 0
        self._polling = False

    def start(self) -> None:
        """Poll for the full time from now."""
        self._until = monotonic_ns() + self._nanoseconds
        if not self._polling:
            self._poll()

    def _poll(self) -> None:
        self._polling = monotonic_ns() < self._until
        if self._polling:
            self._call_soon(self._poll)
