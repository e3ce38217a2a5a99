"""The keys of gateway.toml that say where instruments and prices come from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oms.settings.document import Document, Key
from oms.settings.errors import ConfigError, quoted, suggestion
from oms.settings.gateway import GatewayFile, Role, followed_by
from oms.settings.instruments import load_instruments, load_standing_data
from oms_adapters.feeds.settings import FeedSettings, ListingTerms
from oms_adapters.feeds.terms import written_terms
from oms_adapters.instrument import Instrument
from oms_adapters.optiq.venue import OPTIQ
from oms_adapters.protocols import FEEDS, venue_of_feed
from oms_adapters.settings import SessionSettings
from oms_adapters.venue import Venue


class StandingDataSettings(ListingTerms):
    """The keys of a `[standing_data.NAME]` table."""

    file: Path
    session: str


class FiledInstruments(dict[str, Instrument]):
    """The instruments of the files, by symbol, with a record of which terms are the firm's own."""

    fixed: dict[str, frozenset[str]]


def fixed_terms(instruments: Mapping[str, Instrument], symbol: str) -> frozenset[str]:
    """The terms of an instrument that the firm has set, and that a feed therefore does not change."""
    if isinstance(instruments, FiledInstruments):
        return instruments.fixed.get(symbol, frozenset())
    return written_terms(instruments[symbol])


def read_feeds(
    document: Document, file: GatewayFile, sessions: Mapping[str, SessionSettings]
) -> dict[str, FeedSettings]:
    """Validate each feed by its protocol, and the list of strategies that may push prices."""
    for name in file.prices.strategies:
        if name not in file.users or file.users[name].role is not Role.STRATEGY:
            known = [name for name, user in file.users.items() if user.role is Role.STRATEGY]
            raise document.error(("prices", "strategies"), f"{quoted(name)} is not a strategy", suggestion(name, known))
    return {name: _feed(document, ("feeds", name), table, sessions) for name, table in file.feeds.items()}


def _feed(document: Document, at: Key, table: dict[str, Any], sessions: Mapping[str, SessionSettings]) -> FeedSettings:
    if (protocol := str(table.get("protocol", ""))) not in FEEDS:
        cause = f"{quoted(protocol)} is unknown" if protocol else "is missing"
        raise document.error((*at, "protocol"), cause, suggestion(protocol, FEEDS))
    settings = document.validate(FEEDS[protocol].settings_type, table, at)
    for session in settings.sessions:
        _check_session(document, (*at, "sessions"), session, sessions, venue_of_feed(protocol))
    return settings


def _check_session(
    document: Document, key: Key, name: str, sessions: Mapping[str, SessionSettings], venue: Venue
) -> None:
    trading = [other for other in sessions if not followed_by(sessions[other])]
    if name not in trading:
        cause = f"{quoted(name)} is not a session with instruments of its own"
        raise document.error(key, cause, suggestion(name, trading))
    # Another venue's feed would keep the session's prices fresh without ever giving one.
    if sessions[name].protocol not in venue.sessions:
        cause = f"{quoted(name)} speaks {sessions[name].protocol}, so it is another venue's"
        raise document.error(key, cause, f"Name a session of {' or '.join(venue.sessions)}")


def read_standing_data(
    document: Document, file: GatewayFile, sessions: Mapping[str, SessionSettings]
) -> dict[str, StandingDataSettings]:
    sources = {}
    for name, table in file.standing_data.items():
        at = ("standing_data", name)
        sources[name] = document.validate(StandingDataSettings, table, at)
        _check_session(document, (*at, "session"), sources[name].session, sessions, OPTIQ)
    return sources


def read_instruments(
    path: Path,
    sources: Mapping[str, StandingDataSettings],
    sessions: Mapping[str, SessionSettings],
    feeds: Mapping[str, FeedSettings],
) -> tuple[dict[str, Instrument], list[ConfigError]]:
    """Read the instruments file, then add the instruments of each standing-data file. Returns warnings too."""
    instruments, warnings = load_instruments(path, sessions)
    if not (instruments or sources or any(feed.list_instruments for feed in feeds.values())):
        warnings.append(ConfigError(path, None, "lists no instruments, so every order will be denied"))
    fixed = {symbol: written_terms(row) for symbol, row in instruments.items()}
    for source in sources.values():
        before = instruments
        instruments, about_them = load_standing_data(source.file, source.session, source, before)
        warnings += about_them
        given = (s for s, each in instruments.items() if each.contract in source.multipliers and s not in before)
        fixed |= dict.fromkeys(given, frozenset({"multiplier"}))
    _check_drop_copies(path, instruments, sessions if sources else {})
    filed = FiledInstruments(instruments)
    filed.fixed = fixed
    return filed, warnings


def _check_drop_copies(
    path: Path, instruments: Mapping[str, Instrument], sessions: Mapping[str, SessionSettings]
) -> None:
    for name, settings in sessions.items():
        symbols: dict[int, str] = {}
        for each in instruments.values() if len(settings.drop_copy_of) > 1 else ():
            index = each.symbol_index if each.session in settings.drop_copy_of else None
            if index is not None and (other := symbols.setdefault(index, each.symbol)) != each.symbol:
                cause = f"with the standing data, {quoted(each.symbol)} has the same symbol_index as {quoted(other)}"
                raise ConfigError(path, None, cause, f"Session {name} could not tell them apart")


def unpriced_warnings(
    document: Document, feeds: Mapping[str, FeedSettings], instruments: Mapping[str, Instrument]
) -> list[ConfigError]:
    """Warn of instruments that a feed is set up never to price. Their limits would measure from the file."""
    warnings = []
    for name, feed in feeds.items():
        if not feed.prices:
            continue
        ours = [each for each in instruments.values() if each.session in feed.sessions]
        for missed, fix in feed.never_priced(ours):
            warnings.append(document.error(("feeds", name), f"will not price {quoted(missed.symbol)}", fix))
    return warnings
