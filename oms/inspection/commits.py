"""Reads the journal's records as commits."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple, TypeAlias

import msgspec

from oms.core.values.commits import decode
from oms.core.values.facts import Commit
from oms.settings import Configuration
from oms_adapters.units import SECOND, Instant
from oms_persistence import FileStore, JournalError, Store

Progress: TypeAlias = Callable[[int, int], None]
"""A callback that takes the bytes read so far, and the bytes in all."""

PROGRESS_BYTES = 1 << 20


class Located(NamedTuple):
    """A commit, with its place in the journal."""

    segment: str
    offset: int
    commit: Commit


def store_of(configuration: Configuration) -> Store:
    if configuration.journal is None:
        return FileStore(configuration.data_dir)
    from oms_persistence.postgres import PostgresStore

    return PostgresStore(configuration.journal.get_secret_value())


def commits(store: Store, progress: Progress | None = None, containing: bytes = b"") -> Iterator[Located]:
    """Every record, oldest first. One whose bytes lack `containing` is checksummed and passed over."""
    total = store.size() if progress else 0
    done = reported = 0
    for name, offset, payload in store.read():
        if progress and (done := done + len(payload)) >= reported + PROGRESS_BYTES:
            progress(min(reported := done, total), total)
        if containing in payload:
            try:
                yield Located(name, offset, decode(payload))
            except msgspec.DecodeError as error:
                cause = f"a record is whole, but this release cannot read it ({error})"
                raise JournalError(
                    store.place(name), offset, cause=cause, fix="Run the release that wrote it"
                ) from None


def timestamp(instant: Instant) -> str:
    """ISO 8601 in UTC, to the nanosecond, which a `datetime` cannot hold."""
    seconds, nanoseconds = divmod(instant, SECOND)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09}Z"
