"""The table of requests that a venue has yet to answer, by which each reply is matched to its request.

A reply names its request by ClOrdID or, where the protocol repeats none, by sequence number. Bulk quotes and requests
for instruments are journalled, and outlast a connection. An order's own requests are kept on the order.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple, TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import DefinitionSent, QuotesSent
from oms.core.values.order import Order
from oms_adapters.units import SECOND

ANSWER_DEADLINE: Final = 2 * SECOND
"""How long the venue has to answer, before a request is in doubt."""
MAX_PENDING: Final = 20_000
"""The most on one session. Past it the oldest is forgotten, and a bulk quote's sides stay in doubt."""


class InstructionSent(Struct, frozen=True):
    cl_ord_id: str
    sequence: int | None


class StatusRequestSent(Struct, frozen=True):
    cl_ord_id: str
    sequence: int | None
    order: Order | None
    """The order as it stood then, unless all were asked for."""
    not_found: Order | None = None
    """The order as it stood when its cancel was refused as unknown, if that is why we ask."""


class OrderRequest(NamedTuple):
    """An order's entry, amendment or cancel."""

    cl_ord_id: str
    order: Order


Pending: TypeAlias = QuotesSent | DefinitionSent | InstructionSent | StatusRequestSent
Match: TypeAlias = Pending | OrderRequest | None
_JOURNALLED: Final = (QuotesSent, DefinitionSent)

T = TypeVar("T")


class PendingRequests(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._tables: defaultdict[str, dict[str, Pending]] = defaultdict(dict)
        keep = self._ledger.keep
        keep(QuotesSent, lambda r: self._store(r.session, r, bool(r.order_ids)), lambda: self._all(QuotesSent))
        keep(DefinitionSent, lambda r: self._store(r.session, r, r.open), lambda: self._all(DefinitionSent))

    def add(self, session: VenueSession, request: Pending) -> None:
        if isinstance(request, _JOURNALLED):
            self._ledger.emit(request)
        else:
            self._store(session.name, request, True)

    def remove(self, session: VenueSession, request: Pending) -> None:
        if isinstance(request, QuotesSent):
            self._ledger.emit(QuotesSent(request.cl_ord_id, request.session, None, ()))
        elif isinstance(request, DefinitionSent):
            self._ledger.emit(replace(request, open=False))
        else:
            self._store(session.name, request, False)

    def match(self, session: VenueSession, cl_ord_id: str | None, sequence: int | None) -> Match:
        """The request that a reply answers. An order that it names by ClOrdID is found by `OrderMatching`."""
        table = self._tables[session.name]
        if cl_ord_id is not None or sequence is None:
            return table.get(cl_ord_id or "")
        for request in reversed(table.values()):
            # A journal of an earlier release keeps a definition's number past the day's end.
            if request.sequence == sequence and getattr(request, "day", session.day) == session.day:
                return request
        for order in self._blotter.still_working(session.awaited()):
            for own in (order, order.amendment, order.cancel):
                if own is not None and own.sequence == sequence:
                    return OrderRequest(own.cl_ord_id, order)
        return None

    def forget_sequences(self, session: VenueSession) -> Steps:
        """Forget every request's number, since the session's start again. Its orders' requests are then in doubt."""
        for order_id in session.awaited():
            now = yield
            if (order := self._blotter.working.get(order_id)) is not None:
                self._orders.forget_sequences(order, now)
        for guess in [g for g in self._blotter.guessed.values() if g.session == session.name and g.sequence]:
            self._ledger.emit(replace(guess, sequence=None))
        self.release_sequences(session, lambda sequence: sequence is not None)

    def release_sequences(self, session: VenueSession, reused: Callable[[int | None], bool]) -> None:
        """Stop matching by the numbers that other requests will be given."""
        for request in [each for each in self._tables[session.name].values() if reused(each.sequence)]:
            self.add(session, replace(request, sequence=None))

    def give_up(self, session: VenueSession, *kinds: type[Pending]) -> None:
        """Stop waiting for all requests of some kinds, whose answers can no longer come."""
        for request in [each for each in self._tables[session.name].values() if isinstance(each, kinds)]:
            self.remove(session, request)

    def _all(self, kind: type[T]) -> Iterator[T]:
        return (each for table in self._tables.values() for each in table.values() if isinstance(each, kind))

    def _store(self, session: str, request: Pending, pending: bool) -> None:
        table = self._tables[session]
        table[request.cl_ord_id] = request
        if not pending or len(table) > MAX_PENDING:
            del table[next(iter(table)) if pending else request.cl_ord_id]
