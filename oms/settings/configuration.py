"""The whole configuration, read from its files and checked as one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import SecretStr

from oms.settings.document import Document
from oms.settings.environment import apply_environment
from oms.settings.gateway import (
    DEFAULT_PATHS,
    ApiSettings,
    Durability,
    GatewayFile,
    PriceSettings,
    RiskSettings,
    Role,
    User,
    check_api,
    check_journal,
    check_users,
    followed_by,
    read_sessions,
)
from oms.settings.limits import LimitsFile, load_limits
from oms.settings.market import (
    StandingDataSettings,
    read_feeds,
    read_instruments,
    read_standing_data,
    unpriced_warnings,
)
from oms.settings.partitions import partition_warnings
from oms.settings.positions import StartingPosition, load_positions
from oms_adapters.feeds.settings import FeedSettings
from oms_adapters.instrument import Instrument
from oms_adapters.settings import SessionSettings


@dataclass(frozen=True, kw_only=True)
class Configuration:
    """The checked configuration: gateway.toml with the environment laid over it, and the files that it names."""

    path: Path
    data_dir: Path
    durability: Durability
    poll_microseconds: int = 0
    journal: SecretStr | None = None
    lease_seconds: float = 2.0
    api: ApiSettings | None
    users: Mapping[str, User]
    risk: RiskSettings
    sessions: Mapping[str, SessionSettings]
    instruments: Mapping[str, Instrument]
    limits: LimitsFile
    positions: tuple[StartingPosition, ...] = ()
    prices: PriceSettings = field(default_factory=PriceSettings)
    feeds: Mapping[str, FeedSettings] = field(default_factory=dict)
    standing_data: Mapping[str, StandingDataSettings] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    """What is probably a mistake but does not stop the start. Whoever loads the configuration shows them."""

    def instruments_of(self, session: str) -> dict[str, Instrument]:
        """A session's instruments. One that follows others, as a drop copy does, has theirs."""
        names = followed_by(self.sessions[session]) or (session,)
        return {symbol: instrument for symbol, instrument in self.instruments.items() if instrument.session in names}


def load(path: str | os.PathLike[str]) -> Configuration:
    """Read gateway.toml, the environment and the files that they name, or raise `ConfigError`. Writes nothing."""
    document = Document(Path(path))
    warnings = apply_environment(document, GatewayFile)
    file = document.validate(GatewayFile, DEFAULT_PATHS | document.values)
    check_users(document, file)
    if file.api is not None:
        check_api(document, file.api)
    if file.journal is not None:
        check_journal(document, file.journal)
    _check_paths(document, file)
    sessions = read_sessions(document, file)
    strategies = [name for name, user in file.users.items() if user.role is Role.STRATEGY]
    trading = [name for name, settings in sessions.items() if not followed_by(settings)]

    feeds, standing_data = read_feeds(document, file, sessions), read_standing_data(document, file, sessions)
    instruments, about_instruments = read_instruments(file.instruments, standing_data, sessions, feeds)
    warnings += unpriced_warnings(document, feeds, instruments) + partition_warnings(document, sessions, instruments)
    limits, about_limits = load_limits(file.limits, strategies, trading, instruments)
    positions, about_positions = load_positions(file.positions, strategies, instruments) if file.positions else ((), [])
    return Configuration(
        path=document.path.absolute(),
        data_dir=file.data_dir,
        durability=file.durability,
        poll_microseconds=file.poll_microseconds,
        journal=file.journal,
        lease_seconds=file.lease_seconds,
        api=file.api,
        users=file.users,
        risk=file.risk,
        sessions=sessions,
        instruments=instruments,
        limits=limits,
        positions=positions,
        prices=file.prices,
        feeds=feeds,
        standing_data=standing_data,
        warnings=tuple(map(str, warnings + about_instruments + about_limits + about_positions)),
    )


def load_users(path: Path) -> dict[str, User]:
    """Read the users again from the file and the environment."""
    document = Document(path)
    apply_environment(document, GatewayFile)
    file = document.validate(GatewayFile, DEFAULT_PATHS | document.values)
    check_users(document, file)
    return file.users


def reload_instruments(running: Configuration) -> tuple[dict[str, Instrument], list[str]]:
    """Read the instruments again for the sessions that are running, and return them with any warnings."""
    document = Document(running.path)
    apply_environment(document, GatewayFile)
    file = document.validate(GatewayFile, DEFAULT_PATHS | document.values)
    sources = read_standing_data(document, file, running.sessions)
    instruments, warnings = read_instruments(file.instruments, sources, running.sessions, running.feeds)
    return instruments, list(map(str, warnings + partition_warnings(document, running.sessions, instruments)))


def _check_paths(document: Document, file: GatewayFile) -> None:
    for key in ("data_dir", "instruments", "limits", "positions"):
        if (path := getattr(file, key)) is None:
            continue
        try:
            if key != "data_dir":
                path.stat()
            elif not next(folder for folder in (path, *path.parents) if folder.exists()).is_dir():
                raise document.error((key,), f"{path} cannot be a folder, because a file is in the way")
        except (OSError, ValueError) as error:
            cause = f"{path} cannot be read: {getattr(error, 'strerror', error)}"
            raise document.error((key,), cause, "A relative path starts at the configuration file's folder") from None
