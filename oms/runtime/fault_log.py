"""The log of faults that the core contained."""

import asyncio
import logging
from typing import Final

REPEAT_SECONDS: Final = 60.0

log = logging.getLogger(__name__)


class FaultLog:
    """Logs each type of fault at most once a minute, since a timed task that fails does so on every tick."""

    def __init__(self) -> None:
        self._quiet_until: dict[type, float] = {}

    def __call__(self, error: Exception) -> None:
        now = asyncio.get_running_loop().time()
        if now >= self._quiet_until.get(type(error), 0):
            self._quiet_until[type(error)] = now + REPEAT_SECONDS
            log.error("A fault in the gateway, which changed nothing", exc_info=error)
