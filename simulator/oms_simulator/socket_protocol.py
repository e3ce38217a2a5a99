"""The asyncio protocol that writes a `Connection` to a real socket, for order entry and feeds alike."""

import asyncio
from typing import Final

from oms_simulator.connection import Connection

MAX_UNSENT_BYTES: Final = 1 << 28
"""The backlog at which a member that reads nothing is dropped.

It is large because a logon can ask for the whole day again.
"""


class SocketProtocol(asyncio.Protocol):
    """Sends what the venue has written, once in each turn of the loop."""

    transport: asyncio.Transport
    _connection: Connection
    _flush_due = False

    def _wake(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_soon(self._flush)

    def _flush(self) -> None:
        self._flush_due = False
        if self.transport.is_closing():
            return
        if data := self._connection.take():
            self.transport.write(data)
        if self._connection.hung_up:
            self.transport.close()
        elif self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self._drop(f"more than {MAX_UNSENT_BYTES} bytes unread")
        else:
            self._update_reading()

    def _drop(self, reason: str) -> None:
        self.transport.abort()

    def _update_reading(self) -> None:
        """Stop or resume reading."""
