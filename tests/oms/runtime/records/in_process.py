"""The indexer on the gateway's own threads, for a journal on a disk in memory, which no other process can read."""

import asyncio

from oms.runtime import threads
from oms.runtime.records.indexer import Indexer
from oms_persistence import JournalError


class InProcess:
    def __init__(self, tail, records):
        self._tail, self._records = tail, records
        self._indexer = self._batch = None

    async def start(self):
        """There is nothing to get ready."""

    async def advance(self, committed):
        self._indexer = self._indexer or Indexer(self._tail, self._records())
        self._batch = threads.RECORDING.run(self._indexer.advance, committed)
        try:
            return await asyncio.shield(self._batch)
        except JournalError as error:
            raise AssertionError(f"the indexer could not follow a sound journal: {error}") from error

    async def stop(self):
        if self._batch is not None:
            await asyncio.wait([self._batch])
        self._indexer = self._batch = None
