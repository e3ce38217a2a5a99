"""Where a case is played: on a simulator of its own, or at a member's test venue."""

import tempfile
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec import structs

from oms.certify.harness.catalogue import PARTITION, Row, Setup
from oms.certify.harness.clock import LeapingClock
from oms.certify.harness.expectation import NotRun
from oms.certify.harness.staff import Prompt
from oms.settings import Configuration
from oms.settings.gateway import RiskSettings, followed_by
from oms.settings.limits import LimitsFile
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.protocols import FEEDS, PROTOCOLS, venue_of_feed
from oms_adapters.settings import SessionSettings
from oms_adapters.units import to_price
from oms_risk import FIRM, parse_limits
from oms_simulator import Simulator
from oms_simulator.feeds import FeedServer

MAIN: Final = "main"

_EVERY_SESSION: Final = {"endpoints": ["127.0.0.1:0"], "heartbeat_seconds": 30, "messages_per_second": 1000}
_OPTIQ: Final = {
    "firm_id": "1234",
    "logical_access_id": 4001,
    "partition_id": 110,
    "software_version": "1.0.0",
    "defaults": {
        "account_type": "house",
        "trading_capacity": "own_account",
        "execution_within_firm": 1001,
        "execution_algorithm": True,
        "investment_decision": 1002,
        "investment_algorithm": True,
    },
}
_SOLA: Final = {"defaults": {"account_type": "house", "open_close": "open"}}
SESSIONS: Final[Mapping[str, Mapping[str, Any]]] = {
    "optiq-sbe": _OPTIQ,
    "optiq-fix": _OPTIQ,
    "sola-fix": _SOLA | {"sender_comp_id": "MEMBER1", "target_comp_id": "LSE1"},
    "sola-sail": _SOLA | {"user_id": "MEMBER01", "password": "EXAMPLE1", "trader_id": "0123TR01"},
}
_EVERY_FEED: Final = {"endpoints": ["127.0.0.1:0"], "allow_provisional": True, "silence_seconds": 3600}
_FEEDS: Final[Mapping[str, Mapping[str, Any]]] = {
    "mdg-lite": {"logical_access_id": 4001, "channels": [1, 2]},
    "hsvf": {},
}
"""The settings of each simulated feed.

They are over TCP, so that the cases also run on a host that has no multicast.
"""

_EXPIRY_YEAR: Final = datetime.now(UTC).year + 2
_FUTURE: Final = Instrument(
    symbol="FUT1",
    session=MAIN,
    kind=Kind.FUTURE,
    contract="FUT",
    currency="EUR",
    multiplier=Decimal(10),
    tick_size=to_price(Decimal("0.05")),
    reference_price=to_price(Decimal(100)),
    expiry=date(_EXPIRY_YEAR, 3, 15),
    price_decimals=2,
    quantity_decimals=1,
    symbol_index=1100001,
    contract_index=1100000,
    root="FUT",
    group_id="FU",
    instrument_id="0001",
)
INSTRUMENTS: Final[Sequence[Mapping[str, Any]]] = (
    {},
    {"symbol": "FUT2", "expiry": date(_EXPIRY_YEAR, 6, 15), "symbol_index": 1100002, "instrument_id": "0002"},
)
"""The usual instruments, as changes to `_FUTURE`. A `Decimal` given for a price is scaled."""
_PRICES: Final = ("tick_size", "reference_price", "strike")
LIMITS: Final = {
    "max_order_quantity": 100_000,
    "max_order_value": "1000000000",
    "max_static_deviation_percent": "100",
    "max_dynamic_deviation_percent": "100",
    "max_position": 1_000_000,
    "max_open_orders": 5000,
}


class Environment(NamedTuple):
    """The configuration, the instruments and the venue that one case is played on."""

    configuration: Configuration
    sessions: Mapping[str, str]
    """The configuration's name for each session that the case knows. No other is let connect."""
    instruments: Sequence[Instrument]
    staff: Simulator | Prompt
    clock: LeapingClock | None = None
    """The simulator's clock, for the gateway to share."""
    feed_server: FeedServer | None = None


@dataclass(frozen=True)
class SimulatedVenue:
    """Gives each case a simulator, a feed and a data folder of its own."""

    timeout: float = 20
    cases_at_once: int = 12

    @asynccontextmanager
    async def environment(self, row: Row, setup: Setup) -> AsyncIterator[Environment]:
        sessions = {name: _session(row, setup, changes) for name, changes in {MAIN: {}, **setup.sessions}.items()}
        instruments = {each.symbol: each for each in map(_instrument, setup.instruments or INSTRUMENTS)}
        clock = LeapingClock(still=setup.still_clock)
        with tempfile.TemporaryDirectory(prefix="oms-certify-") as folder:
            feed = _feed(sessions)
            async with (
                Simulator(sessions, instruments, now=clock.now) as simulator,
                FeedServer(simulator.venue, {feed.protocol: feed}, clock.now) as server,
            ):
                listening = {"endpoints": tuple(server.addresses[feed.protocol])}
                configuration = Configuration(
                    path=Path(folder, "gateway.toml"),
                    data_dir=Path(folder),
                    durability="write",
                    api=None,
                    users={},
                    risk=RiskSettings(),
                    sessions={
                        name: settings.model_copy(update={"endpoints": tuple(simulator.addresses[name])})
                        for name, settings in sessions.items()
                    },
                    instruments=instruments,
                    limits=LimitsFile("EUR", {}, {FIRM: _limits(setup)}),
                    feeds={feed.protocol: feed.model_copy(update=listening)},
                )
                if setup.prepare:
                    setup.prepare(simulator)
                traded = list(instruments.values())
                names = {name: name for name, each in sessions.items() if each.partition_of is None}
                names |= _partitions(sessions, MAIN, traded[0])
                yield Environment(configuration, names, traded, simulator, clock, server)


def _partitions(sessions: Mapping[str, SessionSettings], access: str, first: Instrument) -> dict[str, str]:
    """The sessions of an access by role. The case's own is the one that takes its first instrument's orders."""
    names = [name for name, each in sessions.items() if access in (name, each.partition_of)]
    main = next((name for name in names if sessions[name].partition == first.partition_id), access)
    return {MAIN if name == main else f"{PARTITION} {sessions[name].partition}": name for name in names}


def _session(row: Row, setup: Setup, changes: Mapping[str, Any]) -> SessionSettings:
    protocol = changes.get("protocol", setup.settings.get("protocol", row.protocol))
    table = {"protocol": protocol, **_EVERY_SESSION, **SESSIONS[protocol], **setup.settings, **changes}
    return PROTOCOLS[protocol].settings_type.model_validate(table)


def _feed(sessions: Mapping[str, SessionSettings]) -> FeedSettings:
    protocol = next(name for name in _FEEDS if sessions[MAIN].protocol in venue_of_feed(name).sessions)
    table = {"protocol": protocol, "sessions": list(sessions), **_EVERY_FEED, **_FEEDS[protocol]}
    return FEEDS[protocol].settings_type.model_validate(table)


def _instrument(changes: Mapping[str, Any]) -> Instrument:
    scaled = {name: to_price(value) for name in _PRICES if isinstance(value := changes.get(name), Decimal)}
    return structs.replace(_FUTURE, **{**changes, **scaled})


def _limits(setup: Setup) -> dict[str, Any]:
    return dict(parse_limits(FIRM, {**LIMITS, **setup.limits}))


@dataclass(frozen=True)
class MemberVenue:
    """A member's test venue, reached by the member's own configuration.

    Every case uses the member's own journal, which carries sequence numbers and ClOrdIDs from one to the next.
    """

    configuration: Configuration
    symbols: Sequence[str]
    prompt: Prompt
    timeout: float = 20
    cases_at_once: int = 1

    def __post_init__(self) -> None:
        for symbol in self.symbols:
            if symbol not in self.configuration.instruments:
                raise ValueError(f"there is no instrument {symbol[:64]!a} in {self.configuration.path}")
            if self.configuration.instruments[symbol].reference_price is None:
                raise ValueError(f"{symbol} needs a reference_price, since the cases' prices are set around it")

    @property
    def sessions(self) -> dict[str, SessionSettings]:
        """The sessions that trade the chosen instruments, on all their partitions."""
        return {
            name: settings
            for symbol in self.symbols
            for name, settings in self.configuration.sessions.items()
            if self.configuration.instruments[symbol].session in (name, settings.partition_of)
        }

    def protocols(self, session: str) -> set[str]:
        """A session's protocol, and those of its feeds."""
        feeds = (feed for feed in self.configuration.feeds.values() if session in feed.sessions)
        return {self.configuration.sessions[session].protocol, *(feed.protocol for feed in feeds)}

    @asynccontextmanager
    async def environment(self, row: Row, setup: Setup) -> AsyncIterator[Environment]:
        instruments = [self.configuration.instruments[symbol] for symbol in self.symbols]
        main = next((each.session for each in instruments if row.protocol in self.protocols(each.session)), None)
        if main is None:
            raise NotRun(f"it needs an instrument on a session of {row.protocol}")
        needed = {role: changes for role, changes in setup.sessions.items() if "partition_of" not in changes}
        names = {MAIN: main} | {role: self._matching_session(main, changes) for role, changes in needed.items()}
        chosen = [each for name in names.values() for each in instruments if each.session == name]
        names |= _partitions(self.configuration.sessions, main, chosen[0])
        yield Environment(self.configuration, names, chosen, self.prompt)

    def _matching_session(self, main: str, changes: Mapping[str, Any]) -> str:
        """The member's session that does the job of one of a setup's."""
        key = next((key for key in ("standby_for", "drop_copy_of") if changes.get(key)), None)
        protocol = self.configuration.sessions[main].protocol
        for name, settings in (self.configuration.sessions if key else self.sessions).items():
            follows = key is not None and getattr(settings, key) and main in followed_by(settings)
            another = name != main and settings.partition_of is None and settings.protocol == protocol
            if follows or (key is None and another):
                return name
        raise NotRun(f'it needs a session with {key} "{main}"' if key else f"it needs a second session of {protocol}")
