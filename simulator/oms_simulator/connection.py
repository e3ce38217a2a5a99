"""The venue's end of one connection, as two buffers. The owner of the socket, or a test, moves the bytes."""

from collections.abc import Callable
from typing import Any

from oms_adapters.units import Instant


class Connection:
    """One connection's inbound and outbound buffers, and whether it is closed or frozen."""

    def __init__(self, session: str, now: Instant, wake: Callable[[], None] | None = None) -> None:
        self.session = session
        self.opened = now
        self.inbox = bytearray()
        """The bytes that have arrived. The front removes each frame that it takes."""
        self.state: Any = None
        """What the front keeps for this connection, such as its framer."""
        self.closed = False
        self.reason: str | None = None
        """Why it was closed."""
        self.deaf = False
        """Whether staff have stopped the venue reading, so that bytes wait in the inbox."""
        self.mute = False
        """Whether staff have stopped the venue writing, so that bytes, and the close, are held back."""
        self._outbox: list[bytes] = []
        self._wake = wake

    def write(self, frame: bytes) -> None:
        if not self.closed:
            self._outbox.append(frame)
            self.wake()

    def wake(self) -> None:
        """Tell the socket's owner that there is something to send, or a close to act on."""
        if self._wake is not None:
            self._wake()

    def take(self) -> bytes:
        """Remove and return what the venue has written since the last call."""
        if self.mute:
            return b""
        data = b"".join(self._outbox)
        self._outbox.clear()
        return data

    @property
    def hung_up(self) -> bool:
        """Whether to close the socket, once what `take` gave has been sent."""
        return self.closed and not self.mute

    def discard_output(self) -> None:
        self._outbox.clear()
