"""The whole simulated venue without its sockets: the engine, a front per session, and the trading day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

from msgspec.structs import replace

from oms_adapters.instrument import Instrument
from oms_adapters.settings import SessionSettings
from oms_adapters.units import Instant
from oms_simulator.connection import Connection
from oms_simulator.engine import operations
from oms_simulator.engine.engine import Engine, Member
from oms_simulator.engine.model import Phase
from oms_simulator.front import LOGON_TIMEOUT, Front
from oms_simulator.fronts import FRONTS
from oms_simulator.liquidity import Liquidity
from oms_simulator.timetable import trading_day
from oms_simulator.truth import Truth


class Venue:
    """The simulated venue with no I/O.

    Bytes and the time go in. After any call, any connection may have bytes to `take`, or have `hung_up`.
    """

    def __init__(
        self,
        sessions: Mapping[str, SessionSettings],
        instruments: Mapping[str, Instrument],
        now: Instant,
        *,
        liquidity: bool = False,
        front_types: Mapping[str, type[Front[Any]]] = FRONTS,
    ) -> None:
        for name, settings in sessions.items():
            if settings.protocol not in front_types:
                raise ValueError(f'session "{name}": the simulator does not speak "{settings.protocol}"')
        self.engine = engine = Engine(now)
        days = {name: trading_day(settings.schedule, now) for name, settings in sessions.items()}
        self._next_day = {name: opens for name, (_, opens) in days.items()}
        self._next_roll = min(self._next_day.values(), default=now)
        for instrument in _on_partitions([i for i in instruments.values() if i.session in sessions], sessions):
            rules = front_types[sessions[instrument.session].protocol].rules
            engine.add_instrument(instrument, rules, days[instrument.session][0])

        self.fronts: dict[str, Front[Any]] = {}
        for name, settings in sessions.items():
            self.fronts[name] = front = front_types[settings.protocol](name, settings, engine, self.fronts)
            front.day = days[name][0]
            engine.members[name] = Member(front.firm, front.rules, front.report, listed=front.list_instrument)
        for name, settings in sessions.items():
            for copied in settings.drop_copy_of:
                if copied not in sessions:
                    raise ValueError(f'session "{name}" is a drop copy of "{copied}", which is not a session')
                engine.members[copied].copies.append(self.fronts[name].copy)
        self._liquidity = Liquidity(engine) if liquidity else None
        self._replenish()

    def connect(self, session: str, now: Instant, wake: Callable[[], None] | None = None) -> Connection:
        """Accept a connection. `wake` is called, from within the venue, whenever there is something to send."""
        self.advance(now)
        connection = Connection(session, now, wake)
        self.fronts[session].connections.append(connection)
        return connection

    def receive(self, connection: Connection, data: bytes, now: Instant) -> None:
        self.advance(now)
        if connection.closed:
            return
        connection.inbox += data
        if not connection.deaf:
            self.fronts[connection.session].receive(connection, now)
            self._replenish()

    def disconnect(self, connection: Connection, now: Instant) -> None:
        """Close a connection whose member has gone."""
        self.advance(now)
        self.fronts[connection.session].close(connection, "closed by the member")

    def tick(self, now: Instant) -> None:
        self.advance(now)
        for front in self.fronts.values():
            for connection in tuple(front.connections):
                if connection is not front.connection and now - connection.opened >= LOGON_TIMEOUT:
                    front.close(connection, "no logon in time")
            front.tick(now)
        self._replenish()

    def advance(self, now: Instant) -> None:
        """Move the engine's time on, and roll each session whose next trading day has opened."""
        operations.advance(self.engine, now)
        if now < self._next_roll:
            return
        days = {}
        for name, front in self.fronts.items():
            if now >= self._next_day[name]:
                day, self._next_day[name] = trading_day(front.settings.schedule, now)
                if day > front.day:  # Staff may have started it early.
                    days[name] = day
        self._next_roll = min(self._next_day.values(), default=now)
        if days:
            self.start_day(days)

    def end_day(self, sessions: Sequence[str]) -> None:
        """Close these sessions' instruments, which ends their day orders, and log the members out."""
        operations.set_phase(self.engine, self.symbols_of(sessions), Phase.CLOSED)
        for name in sessions:
            front = self.fronts[name]
            front.end_day(self.engine.now)
            for connection in tuple(front.connections):
                front.close(connection, "end of day")

    def start_day(self, days: Mapping[str, date]) -> None:
        """End each session's day, if that has not been done, and start the one given."""
        self.end_day(list(days))
        for name, day in days.items():
            self.fronts[name].day = day
            self.fronts[name].start_day(self.engine.now)
        for name, day in days.items():
            operations.start_day(self.engine, self.symbols_of([name]), day)

    def symbols_of(self, sessions: Sequence[str]) -> list[str]:
        return [symbol for symbol, book in self.engine.books.items() if book.instrument.session in sessions]

    def access_of(self, sessions: Sequence[str]) -> list[str]:
        """These sessions, and those that they have on other partitions."""
        return [name for name, front in self.fronts.items() if {name, front.settings.partition_of} & {*sessions}]

    def truth(self, session: str) -> Truth:
        return Truth.of(session, self.engine, self.fronts[session].cl_ord_ids)

    def _replenish(self) -> None:
        if self._liquidity is not None:
            self._liquidity.replenish()


def _on_partitions(instruments: Sequence[Instrument], sessions: Mapping[str, SessionSettings]) -> Iterator[Instrument]:
    """The instruments, each with its partition: a spread's is its contract's, and the default is its session's."""

    def partition(instrument: Instrument) -> int | None:
        default: int | None = getattr(sessions[instrument.session], "partition_id", None)
        return default if instrument.partition_id is None else instrument.partition_id

    contracts = {each.contract: partition(each) for each in instruments if not each.legs}
    for each in instruments:
        yield replace(
            each, partition_id=contracts.get(each.contract, partition(each)) if each.legs else partition(each)
        )
