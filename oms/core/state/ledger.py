"""The one way in which the core's lasting state changes.

Each part of the core says which facts it keeps. A new fact is applied and queued for the journal in one step, and at
start-up the journal's facts go through the same functions. So what is in memory is always what a replay would give.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from oms.core.state.history import History
from oms.core.values.facts import AnyEvent, Event, Fact, Intervened, OrderChanged, Wire
from oms_adapters.units import Instant

FactT = TypeVar("FactT", bound=Fact)


class Ledger:
    def __init__(self, history: History) -> None:
        self.history = history
        self.requests = 0
        self.next_event = 1
        # What is not yet handed to the journal. Others hold these lists, so they are emptied and never replaced.
        self.facts: list[Fact] = []
        self.wire: list[Wire] = []
        self._keepers: dict[type, Callable[[Any], None]] = {}
        self._standing: list[Callable[[], Iterable[Fact]]] = []

    def keep(self, kind: type[FactT], apply: Callable[[FactT], None], standing: Callable[[], Iterable[FactT]]) -> None:
        """Have `apply` take each fact of a kind. `standing` gives the few that would rebuild the present state."""
        self._keepers[kind] = apply
        self._standing.append(standing)

    def emit(self, fact: Fact) -> None:
        self.history.can_wait = False  # Work that has changed something cannot be tried again.
        self.facts.append(fact)
        self.apply(fact)

    def audit(self, action: str, subject: str, details: dict[str, Any], by: str, reason: str, now: Instant) -> None:
        """Record a person's action."""
        self.emit(Intervened(self.next_event, now, by, reason, action, subject, details))

    def apply(self, fact: Fact) -> None:
        if isinstance(fact, Event):
            self.next_event = fact.id + 1
            self.history.add(fact)
        if keeper := self._keepers.get(type(fact)):
            keeper(fact)

    def remember(self, event: AnyEvent) -> None:
        """Take one of a checkpoint's recent events, as history only."""
        self.next_event = event.id + 1
        self.history.add(event)

    def carry(self, fact: Fact) -> None:
        """Take one of a checkpoint's standing facts, which is state but not news."""
        if type(fact) is OrderChanged:
            self.history.index(fact)
        if keeper := self._keepers.get(type(fact)):
            keeper(fact)

    def standing(self) -> Iterator[Fact]:
        for facts in self._standing:
            yield from facts()
