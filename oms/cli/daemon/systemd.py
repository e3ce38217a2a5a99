"""Readiness and the watchdog, as sd_notify(3) describes them."""

import asyncio
import logging
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Final

PINGS_PER_TIMEOUT: Final = 3

log = logging.getLogger("oms")


@asynccontextmanager
async def supervised() -> AsyncIterator[None]:
    """Say that the service is ready, and feed the watchdog from the event loop, so that a stuck loop starves it."""
    _notify("READY=1")
    watchdog = asyncio.create_task(_feed_watchdog(), name="systemd watchdog")
    try:
        yield
    finally:
        watchdog.cancel()
        _notify("STOPPING=1")


async def _feed_watchdog() -> None:
    microseconds, own_pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and int(microseconds) and os.environ.get("WATCHDOG_PID", own_pid) == own_pid:
        while True:
            _notify("WATCHDOG=1")
            await asyncio.sleep(int(microseconds) / 1e6 / PINGS_PER_TIMEOUT)


def _notify(state: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), f"\0{address[1:]}" if address.startswith("@") else address)
    except OSError as error:
        log.warning("Cannot send %s to NOTIFY_SOCKET %s: %s", state, address, error.strerror or error)
