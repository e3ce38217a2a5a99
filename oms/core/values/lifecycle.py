"""The order state machine, as one table of transitions.

A pair that is not listed leaves the status as it is. That is how a late or repeated report is kept from moving an
order backwards: an acknowledgement after a fill, say, or a second notice of cancellation.

Requests that await an answer are not statuses. They are kept beside the status, on the order.
"""

from enum import Enum, StrEnum, auto
from typing import Final


class Status(StrEnum):
    PENDING_NEW = "pending_new"
    OPEN = "open"
    PARTIALLY_FILLED = "partially_filled"
    FILLED = "filled"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REJECTED = "rejected"
    DENIED = "denied"
    LOST = "lost"


PENDING_NEW: Final = Status.PENDING_NEW
"""For the order path: in Python 3.11, looking a member up in its Enum costs more than a function call."""
LIVE: Final = frozenset({Status.PENDING_NEW, Status.OPEN, Status.PARTIALLY_FILLED})


class Step(Enum):
    ACCEPT = auto()
    REJECT = auto()
    LOSE = auto()
    PART_FILL = auto()
    FILL = auto()
    """Fills now add up to the whole quantity."""
    CANCEL = auto()
    EXPIRE = auto()
    UNFILL = auto()
    """A bust took away what the status said was filled."""
    REOPEN = auto()
    """The venue shows that the order is in the book after all, as it can after a failover."""

    __hash__ = object.__hash__  # Enum's own is written in Python, and this table is on the order path.


TRANSITIONS: Final[dict[tuple[Status, Step], Status]] = {
    (Status.PENDING_NEW, Step.ACCEPT): Status.OPEN,
    (Status.PENDING_NEW, Step.REJECT): Status.REJECTED,
    (Status.PENDING_NEW, Step.LOSE): Status.LOST,
    (Status.PENDING_NEW, Step.PART_FILL): Status.PARTIALLY_FILLED,  # A fill can beat the acknowledgement.
    (Status.PENDING_NEW, Step.FILL): Status.FILLED,
    (Status.PENDING_NEW, Step.CANCEL): Status.CANCELLED,  # An immediate order may get no acknowledgement at all.
    (Status.PENDING_NEW, Step.EXPIRE): Status.EXPIRED,
    (Status.PENDING_NEW, Step.REOPEN): Status.OPEN,
    #
    (Status.OPEN, Step.REJECT): Status.REJECTED,  # A stop order can be thrown out when it fires.
    (Status.OPEN, Step.PART_FILL): Status.PARTIALLY_FILLED,
    (Status.OPEN, Step.FILL): Status.FILLED,
    (Status.OPEN, Step.CANCEL): Status.CANCELLED,
    (Status.OPEN, Step.EXPIRE): Status.EXPIRED,
    #
    (Status.PARTIALLY_FILLED, Step.REJECT): Status.CANCELLED,  # Its fills stand, so it was not rejected as a whole.
    (Status.PARTIALLY_FILLED, Step.FILL): Status.FILLED,
    (Status.PARTIALLY_FILLED, Step.CANCEL): Status.CANCELLED,
    (Status.PARTIALLY_FILLED, Step.EXPIRE): Status.EXPIRED,
    (Status.PARTIALLY_FILLED, Step.UNFILL): Status.OPEN,
    #
    (Status.FILLED, Step.UNFILL): Status.CANCELLED,  # A bust puts nothing back in the book.
    (Status.FILLED, Step.REOPEN): Status.OPEN,
    (Status.CANCELLED, Step.FILL): Status.FILLED,  # The fill was late, or corrects a busted one.
    (Status.CANCELLED, Step.REOPEN): Status.OPEN,
    (Status.EXPIRED, Step.FILL): Status.FILLED,
    (Status.EXPIRED, Step.REOPEN): Status.OPEN,
    (Status.REJECTED, Step.PART_FILL): Status.CANCELLED,
    (Status.REJECTED, Step.FILL): Status.FILLED,
    (Status.REJECTED, Step.REOPEN): Status.OPEN,
    # Whatever the venue says about an order outranks our conclusion that it never had it.
    (Status.LOST, Step.ACCEPT): Status.OPEN,
    (Status.LOST, Step.REJECT): Status.REJECTED,
    (Status.LOST, Step.PART_FILL): Status.PARTIALLY_FILLED,
    (Status.LOST, Step.FILL): Status.FILLED,
    (Status.LOST, Step.CANCEL): Status.CANCELLED,
    (Status.LOST, Step.EXPIRE): Status.EXPIRED,
    (Status.LOST, Step.REOPEN): Status.OPEN,
}


def advance(status: Status, step: Step) -> Status:
    return TRANSITIONS.get((status, step), status)


def restated(status: Status, quantity: int, filled: int, remaining: int) -> Status:
    """The status once the venue has said outright how much is open."""
    if remaining:
        status = advance(status, Step.REOPEN)
        return advance(status, Step.PART_FILL if filled else Step.UNFILL)
    if filled >= quantity:
        return advance(status, Step.FILL)
    return advance(advance(status, Step.UNFILL), Step.CANCEL)
