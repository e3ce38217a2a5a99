"""The records process. The gateway starts it, with a socket as its standard input, and `process.py` talks to it."""

import os
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread
from traceback import format_exc
from typing import Final, NoReturn

from msgspec import json

from oms.runtime.records.compressor import Compressor
from oms.runtime.records.indexer import Indexer
from oms.runtime.records.messages import JournalFault, Reply, Setup
from oms_persistence import JournalError, Records, RecordsError
from oms_persistence.disk import OS_DISK
from oms_persistence.tail import FileTail, Tail

LOCK_FILE: Final = "records.lock"
LOCK_SECONDS: Final = 5.0
POLL_SECONDS: Final = 0.1
SWITCH_SECONDS: Final = 0.0002
"""How long the compressor's thread may keep the interpreter from the indexer, which gives it up at each statement."""


class Worker:
    """Answers the gateway's requests. Nothing is opened before the first, by which time the gateway has checked it."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._data_dir = Path(setup.data_dir)
        self._compressor = Compressor(self._data_dir) if setup.postgres_url is None else None
        self._tail = self._open_tail()
        self._lock: int | None = None
        self._indexer: Indexer | None = None

    def answer(self, committed: int) -> Reply:
        try:
            indexer = self._indexer = self._indexer or self._open_indexer()
            recorded = indexer.advance(committed)
        except JournalError as error:
            return Reply(fault=JournalFault(str(error.source), error.offset, error.cause, error.fix))
        except RecordsError as error:
            return Reply(fault=str(error))
        except Exception:
            return Reply(fault=f"a fault in the records process:\n{format_exc()}")
        if self._compressor is None or indexer.place is None:
            return Reply(recorded)
        self._compressor.compress_before(indexer.place.segment)
        return Reply(recorded, warnings=self._compressor.take_warnings())

    def _open_tail(self) -> Tail:
        if self._setup.postgres_url is None:
            return FileTail(self._data_dir)
        from oms_persistence.postgres.tail import PostgresTail  # It needs the postgres extra.

        return PostgresTail(self._setup.postgres_url)

    def _open_indexer(self) -> Indexer:
        if self._lock is None:
            self._lock = _lock(self._data_dir / LOCK_FILE)
        return Indexer(self._tail, Records(self._setup.records, repair=False))


def _lock(path: Path) -> int:
    """Become the only writer. The process of a gateway that was killed just now may have yet to end."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            return OS_DISK.lock(path)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise RecordsError(f"{path}: it is held by an earlier gateway's records process. Kill that.") from None
        except OSError as error:
            raise RecordsError(f"{path}: it cannot be opened ({error.strerror}).") from None
        time.sleep(POLL_SECONDS)


def _end_with(gateway_pid: int) -> NoReturn:
    """End when the gateway does, even in the middle of a batch, or while a fork of the gateway holds the socket."""
    while os.getppid() == gateway_pid:
        time.sleep(POLL_SECONDS)
    os._exit(0)


def main() -> NoReturn:
    # A service manager may signal every process at once, and the gateway needs this one to finish its stop.
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    sys.setswitchinterval(SWITCH_SECONDS)
    gateway = socket.socket(fileno=sys.stdin.fileno())
    gateway.setblocking(True)  # It is not, if a strategy has called `socket.setdefaulttimeout`.
    requests = gateway.makefile("rb")
    with suppress(ConnectionError):
        if first := requests.readline():
            setup = json.decode(first, type=Setup)
            Thread(target=_end_with, args=[setup.gateway_pid], daemon=True).start()
            worker = Worker(setup)
            for request in requests:
                gateway.sendall(json.encode(worker.answer(int(request))) + b"\n")
    os._exit(0)  # Without closing SQLite, which would remove a log that may be the next gateway's by now.


if __name__ == "__main__":
    main()
