"""The base class of every front: the venue's side of one configured session, with no I/O and no clock."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, Final, Generic, TypeVar

from oms_adapters.instrument import Instrument
from oms_adapters.settings import SessionSettings
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Event, OrderEvent
from oms_simulator.engine.model import Rules

LOGON_TIMEOUT: Final = 10 * SECOND

SettingsT = TypeVar("SettingsT", bound=SessionSettings)


class Front(ABC, Generic[SettingsT]):
    """The venue's side of one session.

    It outlives its connections, and so keeps the day's sequence numbers and the store of what it has sent.

    Several connections can be open at once, since a second logon has to be refused in words. At most one is logged on.
    """

    rules: ClassVar[Rules]

    def __init__(self, name: str, settings: SettingsT, engine: Engine, peers: Mapping[str, "Front[Any]"]) -> None:
        self.name = name
        self.settings = settings
        self.engine = engine
        self.peers = peers
        """Every front by session name, this one included. Complete only once all have been constructed."""
        listed = [book.instrument for book in engine.books.values() if book.rules == self.rules]
        home = settings.partition_of or name
        self.instruments: dict[str, Instrument] = {
            instrument.symbol: instrument for instrument in sorted(listed, key=lambda each: each.session == home)
        }
        """Every instrument of the market, by symbol.

        This session's own come last, so that they win in an index by the venue's names.
        """
        self.day = date.min
        """The trading day, which the venue sets before anything arrives and before each `start_day`."""
        self.connections: list[Connection] = []
        self.connection: Connection | None = None
        """The connection that is logged on. The front sets it when it accepts a logon, and `close` clears it."""
        self.cl_ord_ids: Counter[str] = Counter()
        """How often each ClOrdID has come in a request, accepted or not. The front counts them, for tests."""

    @property
    @abstractmethod
    def firm(self) -> str:
        """The member firm of this session. Sessions of one firm can reach each other's orders."""

    @abstractmethod
    def receive(self, connection: Connection, now: Instant) -> None:
        """Act on each whole frame in `connection.inbox`, until it is closed. Bad bytes never raise."""

    @abstractmethod
    def report(self, event: Event) -> None:
        """Number and store what an event means on the wire, and write it if logged on. The time is `engine.now`."""

    def list_instrument(self, instrument: Instrument) -> None:
        """Add a spread or a flexible series that has been created on this market."""
        self.instruments[instrument.symbol] = instrument

    def copy(self, event: OrderEvent) -> None:
        """Report an order event of a session in `settings.drop_copy_of`, which may speak another protocol."""
        self.report(event)

    @abstractmethod
    def tick(self, now: Instant) -> None:
        """Act on the time: heartbeats, a silent member and throttled requests."""

    @abstractmethod
    def end_day(self, now: Instant) -> None:
        """Tell a member who is logged on that the day is over. The venue then closes every connection."""

    @abstractmethod
    def start_day(self, now: Instant) -> None:
        """With no connection open, empty the store and go back to the numbers that a day starts with."""

    def numbers(self) -> list[int]:
        """The sequence numbers that the member knows of, for `resume`."""
        return []

    def resume(self, numbers: list[int]) -> None:
        """Go on from the numbers of an earlier run on the same day. Its messages are gone."""
        return

    def hosts(self, symbol: str) -> bool:
        """Whether an instrument's book is on this session's partition today. By default there is only one."""
        return True

    def failing_with(self, symbols: Sequence[str]) -> Sequence[str]:
        """These symbols, and those that cannot be left out of their failover."""
        return symbols

    def fail_over(self, *, forget: int, repeat: int) -> None:
        """Act as the mirror that takes over. Called with no connection open, before the engine's `FailedOver`.

        Where the protocol allows it, the next logon denies having had the member's last `forget` messages, and is
        followed by `repeat` messages that the member has had. By default the mirror has the whole session.
        """
        return

    def logged_off(self) -> None:
        """Cancel on disconnect. Called when the logged-on connection has ended, however that came about."""
        self.engine.cancel_on_disconnect(self.name)

    def close(self, connection: Connection, reason: str) -> None:
        """End a connection after what has been written to it."""
        if connection.closed:
            return
        connection.closed, connection.reason = True, reason
        self.connections.remove(connection)
        connection.wake()
        if connection is self.connection:
            self.connection = None
            self.logged_off()
