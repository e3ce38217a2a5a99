"""The requests that the venue has yet to answer, and what is known of each one's fate."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any, Final, Literal, TypeAlias

from msgspec import Struct, structs

from oms_adapters.reports import Lost

MAX_PENDING: Final = 100_000
"""How many are kept.

Past this the oldest is forgotten: it is never reported lost, and stays in doubt until asked about.
"""
REQUESTS_PER_NOTE: Final = 1000

Fate: TypeAlias = Literal["awaited", "unseen", "untraceable", "void"]
"""
awaited      Nothing is known.
unseen       Numbered above the last request that the venue processed, by its answer to a logon.
untraceable  Sent before a failover. The mirror's count proves nothing: another partition may have got the request.
void         Unanswered when the Synchronization Time for its instrument came.
"""


class PendingRequest(Struct, frozen=True, gc=False):
    """A request that has been sent and not answered. The journal stores its fields in this order."""

    cl_ord_id: str
    sequence: int
    symbol_index: int
    amends: bool
    fate: Fate = "awaited"


class PendingRequests:
    """A session's pending requests by ClOrdID, oldest first."""

    def __init__(self) -> None:
        self._requests: dict[str, PendingRequest] = {}

    def __len__(self) -> int:
        return len(self._requests)

    def __iter__(self) -> Iterator[PendingRequest]:
        return iter(self._requests.values())

    def add(self, request: PendingRequest) -> None:
        self._requests[request.cl_ord_id] = request
        if len(self._requests) > MAX_PENDING:
            del self._requests[next(iter(self._requests))]

    def answer(self, cl_ord_id: str) -> PendingRequest | None:
        """Remove and return the request with this ClOrdID, if it is pending."""
        return self._requests.pop(cl_ord_id, None)

    def numbered(self, sequence: int) -> PendingRequest | None:
        """The pending request with this sequence number."""
        # From the newest, since a throttle rejects at once.
        return next((each for each in reversed(self._requests.values()) if each.sequence == sequence), None)

    def clear(self) -> None:
        self._requests.clear()

    def load(self, note: Mapping[str, Any]) -> None:
        """Apply a note made by `notes_of` or `settled_notes`. Keys that are not ours are left alone."""
        for row in note.get("unanswered", ()):
            self.add(PendingRequest(*row))
        for cl_ord_id in note.get("settled", ()):
            self.answer(cl_ord_id)


def notes_of(requests: Iterable[PendingRequest], fate: Fate | None = None) -> list[dict[str, Any]]:
    """Notes that record these requests, as they are or with a new fate."""
    rows = [structs.astuple(each if fate is None else structs.replace(each, fate=fate)) for each in requests]
    return _in_parts("unanswered", rows)


def settled_notes(requests: Iterable[PendingRequest]) -> list[dict[str, Any]]:
    """Notes that no answer to these requests is awaited any more."""
    return _in_parts("settled", [each.cl_ord_id for each in requests])


def lost_ranges(requests: Iterable[PendingRequest]) -> list[Lost]:
    """The requests' sequence numbers, as a `Lost` for each unbroken run."""
    numbers = sorted(each.sequence for each in requests)
    runs = ([number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [Lost(run[0], run[-1]) for run in runs]


def _in_parts(key: str, rows: list[Any]) -> list[dict[str, Any]]:
    return [{key: rows[start : start + REQUESTS_PER_NOTE]} for start in range(0, len(rows), REQUESTS_PER_NOTE)]
