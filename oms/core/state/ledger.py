"""The ledger of facts: the one way in which the core's lasting state changes.

Each part of the core says which facts it keeps. A new fact is applied and queued for the journal in one step, and at
start-up the journal's facts go through the same functions. So what is in memory is always what a replay would give.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, Final, TypeVar, cast

from msgspec.structs import replace

from oms.core.state.history import History
from oms.core.values import facts
from oms.core.values.commits import encode
from oms.core.values.facts import Cause, Commit, Event, Fact, Intervened, Noticed, OrderChanged, Wire
from oms.core.values.order import Order
from oms_adapters.units import Instant

CHECKPOINT_SLICE: Final = 1000
"""Facts per record, which keeps each of a checkpoint's records quick to encode, and well inside the journal's limit."""
_FIRST: Final = (facts.InUse, facts.Listed, facts.ReferencePriceSet, facts.LimitChanged, facts.RateChanged)
"""A checkpoint opens with these, so that instruments and limits are in place before the orders that use them."""

FactT = TypeVar("FactT", bound=Fact)
AuditedT = TypeVar("AuditedT", bound=facts.Audited)
ManyT = TypeVar("ManyT", facts.PushChanged, facts.InstrumentsChanged)
T = TypeVar("T")


class Ledger:
    def __init__(self, history: History) -> None:
        self.history = history
        self.requests = 0
        """How many request numbers are used up. ClOrdIDs and order ids are made from them."""
        self.next_event = 1
        # What is not yet handed to the journal.
        self.facts: list[Fact] = []
        self.wire: list[Wire] = []
        self._keepers: dict[type, Callable[[Any], None]] = {}
        self._standing: dict[type, Callable[[], Iterable[Fact]]] = {}

    def keep(self, kind: type[FactT], apply: Callable[[FactT], None], standing: Callable[[], Iterable[FactT]]) -> None:
        """Have `apply` take each fact of a kind. `standing` gives the few that would rebuild the present state."""
        self._keepers[kind] = apply
        self._standing[kind] = standing

    def table(
        self,
        kind: type[FactT],
        key: Callable[[FactT], T],
        stands: Callable[[FactT], object] = lambda fact: True,
        then: Callable[[FactT], object] = lambda fact: None,
        most: int | None = None,
    ) -> dict[T, FactT]:
        """Keep the latest fact under each key while it stands, and tell `then` of each. Past `most` the oldest goes."""
        table: dict[T, FactT] = {}

        def apply(fact: FactT) -> None:
            table[key(fact)] = fact
            if not stands(fact):
                del table[key(fact)]
            elif most is not None and len(table) > most:
                del table[next(iter(table))]
            then(fact)

        self.keep(kind, apply, table.values)
        return table

    def emit(self, fact: Fact) -> None:
        self.history.can_wait = False  # Work that has changed something cannot be tried again.
        self.facts.append(fact)
        self._apply(fact)

    def emit_order(self, order: Order, cause: Cause, venue_time: Instant | None) -> OrderChanged:
        """Emit the change of an order. That is most of all facts, so it is spared the search for its kind."""
        change = OrderChanged(self.next_event, order.updated, cause, order, venue_time)
        self.next_event += 1
        self.history.can_wait = False
        self.facts.append(change)
        self.history.events.append(change)
        self.history.index(change)
        self._keepers[OrderChanged](change)
        return change

    def take_number(self) -> int:
        """Use up a request number as the id of an order that has no message of its own."""
        self.requests += 1
        return self.requests

    def audit(self, action: str, subject: str, details: dict[str, Any], by: str, reason: str, now: Instant) -> None:
        """Record a person's action."""
        self.emit(Intervened(self.next_event, now, by, reason, action, subject, details))

    def reissue(self, event: AuditedT, by: str, reason: str, now: Instant) -> AuditedT:
        """Emit a changed copy of an audited event, as a new event."""
        event = replace(event, id=self.next_event, time=now, by=by, reason=reason)
        self.emit(cast(Fact, event))
        return event

    def notice(self, session: str, text: str, now: Instant) -> None:
        self.emit(Noticed(self.next_event, now, session, text))

    def take_commit(self) -> tuple[bytes | None, list[Fact], int]:
        """All that has happened since the last call, as one journal record, with its facts and the last event id."""
        facts, wire = self.facts, self.wire
        if not (facts or wire):
            return None, [], self.next_event - 1
        self.facts, self.wire = [], []
        return encode(Commit(self.requests, wire, facts)), facts, self.next_event - 1

    def replay(self, commit: Commit) -> None:
        self.requests = commit.requests
        for event in commit.recent:  # A checkpoint's recent events are history, and change no state.
            self.next_event = event.id + 1
            self.history.add(event)
        for fact in commit.facts:
            (self._carry if commit.carried else self._apply)(fact)

    def checkpoint(self, wire: Iterable[Wire]) -> Iterator[bytes]:
        """A checkpoint's records. They hold the state as it is now, though each is encoded only when it is taken."""
        requests = self.requests
        commits = [Commit(requests, [], [], True, tuple(events)) for events in _slices(self.history.carried())]
        commits += [Commit(requests, [], standing, True) for standing in _slices(self.standing())]
        sessions = [encode(Commit(requests, records, [], True)) for records in _slices(wire)]  # These can change.
        return chain(map(encode, commits), sessions)

    def standing(self) -> Iterator[Fact]:
        return chain.from_iterable([self._standing[kind]() for kind in dict.fromkeys((*_FIRST, *self._standing))])

    def _apply(self, fact: Fact) -> None:
        if isinstance(fact, Event):
            self.next_event = fact.id + 1
            self.history.add(fact)
        if keeper := self._keepers.get(type(fact)):
            keeper(fact)

    def _carry(self, fact: Fact) -> None:
        """Take one of a checkpoint's standing facts, which is state but no new event."""
        if type(fact) is OrderChanged:
            self.history.index(fact)
        if keeper := self._keepers.get(type(fact)):
            keeper(fact)


def standing_by_symbol(table: dict[str, ManyT]) -> Iterator[ManyT]:
    """The events in a table by symbol, each once, and with only the symbols for which it still stands."""
    for event in {event.id: event for event in table.values()}.values():
        yield replace(event, symbols=tuple(symbol for symbol in event.symbols if table.get(symbol) is event))


def _slices(items: Iterable[T]) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, CHECKPOINT_SLICE)):
        yield batch
