"""Runs a service in the foreground, and stops it cleanly on a signal."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import TypeVar

import uvloop

from oms.cli.daemon.systemd import supervised

T = TypeVar("T")


def until_stopped(service: AbstractAsyncContextManager[T], started: Callable[[T], None]) -> None:
    """Enter the service, call `started`, and leave it on SIGTERM or SIGINT."""

    async def serve() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with service as running:
            started(running)
            async with supervised():
                await stop.wait()

    uvloop.run(serve())
