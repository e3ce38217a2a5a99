"""The record of one case: its steps, its messages, and its orders and fills."""

import time
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from oms.certify.harness.wire import Message
from oms.model import Fill, Order
from oms_adapters.units import Instant

NO_BOOKS: Final = "only the simulator shows its books"


class Step(NamedTuple):
    """Something that a party did, or a check that passed."""

    time: Instant
    actor: str
    """One of member, venue and check."""
    text: str


class Unchecked(NamedTuple):
    """A check that did not run, and why."""

    check: str
    reason: str


@dataclass
class Transcript:
    """All that one case did and saw."""

    steps: list[Step] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    feed: list[Message] = field(default_factory=list)
    """A message for each event that the gateway decoded from market data."""
    orders: list[Order] = field(default_factory=list)
    fills: list[Fill] = field(default_factory=list)
    unchecked: list[Unchecked] = field(default_factory=list)

    def note(self, actor: str, text: str) -> None:
        self.steps.append(Step(time.time_ns(), actor, text))

    def not_checked(self, check: str, reason: str) -> None:
        """Record a check that could not run. The report lists it, and the case can still pass."""
        self.unchecked.append(Unchecked(check, reason))
        self.note("member", f"Not checked, since {reason}: {check}")
