"""Picks one order's facts and messages out of commits that it shares with other orders."""

from collections.abc import Collection

from msgspec import msgpack

from oms.core.values.facts import Fact, FillChanged, OrderChanged
from oms_adapters.session import IdKind


class OrderSelector:
    """Selects one order's facts and messages. Give it each commit's facts, in order, before that commit's messages."""

    def __init__(self, order_id: int) -> None:
        self.marker = b"id" + msgpack.encode(order_id)
        """Bytes that every commit about the order contains, since a fact has it as its `id` or `order_id`."""
        self._order_id = order_id
        self._names: set[tuple[str, str]] = set()
        self._sessions: set[str] = set()

    def selects_fact(self, fact: Fact) -> bool:
        """Whether the fact is about the order. If so, learn the ids that the order has taken."""
        if isinstance(fact, OrderChanged) and fact.order.id == self._order_id:
            order = fact.order
            self._sessions.add(order.session)
            self._learn(venue_order_id=order.venue_order_id)
            for request in (order, order.amendment, order.cancel):
                if request is not None:
                    self._learn(cl_ord_id=request.cl_ord_id, sequence=request.sequence)
            return True
        if isinstance(fact, FillChanged) and fact.fill.order_id == self._order_id:
            fill = fact.fill
            self._sessions.update((fill.reported_by, fill.final_reported_by or fill.reported_by))
            self._learn(trade_id=fill.trade_id)
            self._learn(trade_id=None if fill.final is None else fill.final.trade_id)
            return True
        return getattr(fact, "order_id", None) == self._order_id

    def selects_message(self, session: str, ids: Collection[tuple[IdKind, str]]) -> bool:
        """Whether a message with these ids is about the order."""
        if session not in self._sessions:
            return False
        # The first kind of id that a message bears decides: both sides of a trade have the same trade id.
        for kinds in (("cl_ord_id", "venue_order_id"), ("sequence", "trade_id")):
            names = {(kind, name) for kind, name in ids if kind in kinds}
            if names:
                return not names.isdisjoint(self._names)
        return False

    def _learn(self, **names: str | int | None) -> None:
        self._names.update((kind, str(name)) for kind, name in names.items() if name)
