"""The interface of a journal, wherever it is kept."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Literal, TypeAlias

MAX_PAYLOAD_BYTES = 64 << 20

Durability: TypeAlias = Literal["fsync", "write"]


class JournalError(Exception):
    """The journal cannot be read or written. The message gives the place, the cause and what to do."""

    def __init__(self, source: Path | str, offset: int | None = None, *, cause: str, fix: str) -> None:
        place = source if offset is None else f"{source}, offset {offset}"
        super().__init__(f"{place}: {cause}. {fix}.")
        self.source = source
        self.offset = offset
        self.cause = cause
        self.fix = fix


class CheckpointPayload(bytes):
    """A payload that was given to `roll`. Reading yields these for a checkpoint, and plain `bytes` for appends."""

    __slots__ = ()


class Journal(ABC):
    """An ordered log of opaque payloads, each kept whole or not at all, in segments that open with a checkpoint.

    There is one writer, and it has one `append` or `roll` outstanding at a time.
    """

    @abstractmethod
    async def open(self) -> None:
        """Become the only writer, and check what is stored. A closed journal may be opened again."""

    @abstractmethod
    async def close(self) -> None:
        """Finish what is outstanding and let another writer in. Closing twice is harmless."""

    @property
    @abstractmethod
    def source(self) -> str:
        """Where the journal is, for an error to name."""

    @property
    @abstractmethod
    def empty(self) -> bool:
        """Whether there has never been a segment. The first `roll` must come before the first `append`."""

    @property
    @abstractmethod
    def segment_bytes(self) -> int:
        """Bytes appended since the latest checkpoint."""

    @property
    @abstractmethod
    def failed(self) -> bool:
        """Whether a fault has made the journal refuse all writes until it is closed and opened again."""

    @property
    def on_reserve(self) -> bool:
        """Whether space is so short that only what reduces risk should be written."""
        return False

    @property
    def impediment(self) -> str | None:
        """Why writes are held up for now, so that nothing which adds risk should be queued behind them."""
        return None

    def confirm(self) -> None:  # noqa: B027
        """Raise `JournalError` if another writer may have taken over. A lock that ends with the process needs none."""

    async def replenish(self) -> bool:
        """Try to set the reserve of disk space aside again, and say whether it is there."""
        return True

    async def flush(self) -> None:  # noqa: B027
        """Make what has been appended durable, if it is not yet. Appends may go on meanwhile, but no roll."""

    @abstractmethod
    def replay(self, everything: bool = False) -> AsyncIterator[bytes]:
        """Stream payloads from the latest checkpoint on or, with `everything`, from the oldest still present."""

    @abstractmethod
    def append(self, payload: bytes) -> asyncio.Future[None]:
        """Add a payload, which is held once the future is done. Cancelling the future does not take it back.

        `JournalError` is raised at once or set on the future, and nothing that follows from the payload may then
        leave the process. A future that is already done when it is returned has succeeded.
        """

    @abstractmethod
    async def roll(self, day: str, checkpoint: Iterable[bytes]) -> None:
        """Start a segment that opens with `checkpoint`, all or nothing.

        `checkpoint` is consumed before the first suspension, so it may read live state. After a `JournalError` the
        old segment stays in use, unless the journal has `failed`.
        """
