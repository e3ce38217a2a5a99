"""Picks one order's facts and messages out of commits that it shares with other orders."""

from collections.abc import Callable, Mapping
from typing import Final

from msgspec import msgpack

from oms.core.facts import Fact, FillChanged, OrderChanged
from oms_adapters.session import Decoded
from oms_adapters.sola.sail.memo import read_memo

# The fields by which a message can name an order, in FIX, SBE and SAIL.
_FIELDS: Final = {
    "cl_ord_id": ("ClOrdID", "OrigClOrdID", "clientOrderID", "origClientOrderID", "memo"),
    "venue_order_id": ("OrderID", "orderID", "order_id", "reference_id", "modified_order_id", "cancelled_order_id"),
    "sequence": ("RefSeqNum", "rejectedClientMessageSequenceNumber", "user_sequence_id", "preceding_user_sequence_id"),
    "trade_id": ("ExecRefID", "executionID"),
}
_READERS: Final[Mapping[str, Callable[[str], str | None]]] = {"memo": lambda memo: read_memo(memo)[0]}


class Trail:
    """Give it the facts of each commit, in order, before asking about that commit's messages."""

    def __init__(self, order_id: int) -> None:
        self.mark = b"id" + msgpack.encode(order_id)
        """In the bytes of every commit with a fact about the order, which has it as its `id` or `order_id`."""
        self._order_id = order_id
        self._names: set[tuple[str, str]] = set()
        self._sessions: set[str] = set()

    def follows(self, fact: Fact) -> bool:
        """Whether the fact is about the order. If so, learn the names that the order has taken."""
        if isinstance(fact, OrderChanged) and fact.order.id == self._order_id:
            order = fact.order
            self._sessions.add(order.session)
            self._learn(venue_order_id=order.venue_order_id)
            for request in (order, order.amendment, order.cancel):
                if request is not None:
                    self._learn(cl_ord_id=request.cl_ord_id, sequence=request.sequence)
            return True
        if isinstance(fact, FillChanged) and fact.fill.order_id == self._order_id:
            self._sessions.add(fact.fill.reported_by)
            self._learn(trade_id=fact.fill.trade_id)
            return True
        return getattr(fact, "order_id", None) == self._order_id

    def named_in(self, session: str, message: Decoded) -> bool:
        if session not in self._sessions:
            return False
        # The first kind of name that a message bears decides: both sides of a trade have the same trade id.
        for kinds in (("cl_ord_id", "venue_order_id"), ("sequence", "trade_id")):
            names = {(kind, name) for kind in kinds for field in _FIELDS[kind] if (name := _name(message, field))}
            if names:
                return not names.isdisjoint(self._names)
        return False

    def _learn(self, **names: str | int | None) -> None:
        self._names.update((kind, str(name)) for kind, name in names.items() if name)


def _name(message: Decoded, field: str) -> str | None:
    value = message.fields.get(field)
    return _READERS.get(field, str)(str(value)) if value else None
