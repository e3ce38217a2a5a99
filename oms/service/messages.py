"""One order's messages to and from the venue."""

import asyncio
from typing import Final

from oms import model
from oms.errors import Unavailable
from oms.inspection import Entry, order_messages
from oms.runtime import threads
from oms.runtime.engine import Engine
from oms.service.base import Caller, Paging, Service, page_by_offset
from oms_persistence import JournalError

MAX_MESSAGES: Final = 10_000


class Messages(Service):
    """Reads an order's messages from the journal."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine)
        self._reading = asyncio.Lock()

    async def messages(self, caller: Caller, order_id: str, query: Paging) -> model.Page[Entry]:
        """One order's messages to and from the venue, decoded from the journal."""
        order = await self._fetch(self._order, caller, order_id)
        try:
            # One at a time: reading a journal is slow, and listings need a thread of the same pool.
            async with self._reading:
                entries = await threads.QUERIES.run(order_messages, self._engine.configuration, order.id, MAX_MESSAGES)
        except JournalError as error:
            raise Unavailable(str(error), "journal_unavailable") from None
        return page_by_offset(entries, query, lambda entry: entry)
