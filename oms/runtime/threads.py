"""Our own thread pools. A host program can fill asyncio's default pool, and no kind of work may hold up another."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Final, TypeVar

T = TypeVar("T")


class Pool:
    """A pool of threads for one kind of work."""

    def __init__(self, purpose: str, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, f"oms {purpose}")

    def run(self, work: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._executor, work, *arguments)


RECORDING: Final = Pool("recording", 2)
"""The pool for opening the records, and for waiting for their process to end."""
LOOKUPS: Final = Pool("lookups", 4)
"""The pool for reads that an order or a venue's report waits on."""
QUERIES: Final = Pool("queries", 4)
"""The pool for callers' listings, and for reading files."""
DIALLING: Final = Pool("dialling", 8)
"""The pool for name lookups and certificates."""
