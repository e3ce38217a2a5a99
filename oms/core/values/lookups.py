"""Questions for the records, which the core asks by raising and never answers itself."""

from typing import Any, Final, Literal, NamedTuple, TypeAlias

from oms.errors import Unavailable

EVENTS_KEPT: Final = 20_000
"""How many events memory holds, besides those that the records still lack."""
Query: TypeAlias = Literal[
    "order", "order_by_client_id", "order_by_cl_ord_id", "order_by_venue_id", "fill", "timeline", "events_since"
]


class Lookup(NamedTuple):
    """A question for the records."""

    query: Query
    arguments: tuple[Any, ...]


class NotInMemory(Unavailable):
    """The error for work that needs the records. The work has changed nothing, and may be tried again."""

    default_code = "records_unavailable"

    def __init__(self, lookups: list[Lookup]) -> None:
        super().__init__("this has to be read from the records")
        self.lookups = lookups
