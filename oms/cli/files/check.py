"""`oms check`: validates the configuration and prints it."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Final

import typer

from oms.cli.options import DEFAULT_CONFIG, ConfigFile
from oms.cli.output import print_table

if TYPE_CHECKING:
    from oms.settings import Configuration
    from oms_adapters.instrument import Instrument
    from oms_adapters.settings import Schedule, SessionSettings

_PRICES: Final = ("tick_size", "reference_price", "strike")


def check(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Validate the configuration and print it as understood. Connects to no venue.

    If there is a journal, it also refuses an edit that a start would refuse.

    \b
    Example:
      oms check -c gateway.toml
    """
    from oms.inspection.preflight import check_against_journal
    from oms.settings import load

    configuration = load(config)
    unchecked = check_against_journal(configuration)
    _print_gateway(configuration)
    _print_sessions(configuration)
    _print_market(configuration)
    _print_instruments(configuration.instruments.values())
    _print_limits(configuration)
    if configuration.positions:
        _section("Start-of-day positions", ("user", "account", "symbol", "net", "day"), configuration.positions)
    for warning in (*configuration.warnings, *filter(None, [unchecked])):
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo("The configuration is valid.")


def _section(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    typer.secho(title, bold=True)
    print_table(headings, rows)
    typer.echo()


def _print_gateway(configuration: Configuration) -> None:
    settings = {
        "data_dir": configuration.data_dir,
        **_journal(configuration),
        "api.listen": configuration.api.listen if configuration.api else "none",
        **{f"risk.{key}": json.dumps(value) for key, value in configuration.risk},
        **{f"prices.{key}": json.dumps(value) for key, value in configuration.prices},
    }
    _section("Gateway", ("key", "value"), settings.items())
    users = ((name, user.role, "set" if user.token_sha256 else "none") for name, user in configuration.users.items())
    _section("Users", ("name", "role", "token"), users)


def _journal(configuration: Configuration) -> dict[str, object]:
    if configuration.journal is None:
        return {"durability": configuration.durability}
    from oms_persistence.postgres import Server

    return {
        "journal": Server(configuration.journal.get_secret_value()).name,
        "lease_seconds": configuration.lease_seconds,
    }


def _print_sessions(configuration: Configuration) -> None:
    rows = (
        (
            name,
            _protocol(session),
            ", ".join(map(str, session.endpoints)),
            f"{session.heartbeat_seconds} s",
            f"{session.messages_per_second}/s",
            len(configuration.instruments_of(name)),
            _hours(session.schedule),
        )
        for name, session in configuration.sessions.items()
    )
    _section("Sessions", ("name", "protocol", "endpoints", "heartbeat", "rate", "instruments", "hours"), rows)


def _protocol(session: SessionSettings) -> str:
    if session.drop_copy_of:
        return f"{session.protocol}, drop copy of {', '.join(session.drop_copy_of)}"
    if session.partition_of:
        return f"{session.protocol}, partition {session.partition} of {session.partition_of}"
    return f"{session.protocol}, standby for {session.standby_for}" if session.standby_for else session.protocol


def _hours(schedule: Schedule | None) -> str:
    if schedule is None:
        return "always"
    close_zone = schedule.close_time_zone or schedule.time_zone
    return f"{schedule.open} {schedule.time_zone} to {schedule.close} {close_zone}, {' '.join(schedule.days)}"


def _print_market(configuration: Configuration) -> None:
    from oms_adapters.feeds.settings import MulticastSettings, StreamSettings

    feeds = []
    for name, feed in configuration.feeds.items():
        addresses = feed.endpoints if isinstance(feed, StreamSettings) else ()
        addresses += feed.lines + feed.snapshot_lines if isinstance(feed, MulticastSettings) else ()
        gives = ["prices"] * feed.prices + ["instruments"] * feed.list_instruments
        feeds.append((name, feed.protocol, *(", ".join(map(str, each)) for each in (addresses, feed.sessions, gives))))
    if feeds:
        _section("Feeds", ("name", "protocol", "addresses", "sessions", "gives"), feeds)
    if files := [(name, source.file, source.session) for name, source in configuration.standing_data.items()]:
        _section("Standing data", ("name", "file", "session"), files)


def _print_instruments(instruments: Collection[Instrument]) -> None:
    from oms.settings.instruments import COLUMNS
    from oms_adapters.units import price_text

    def cell(instrument: Instrument, column: str) -> object:
        value = getattr(instrument, column)
        return price_text(value) if column in _PRICES and value is not None else value

    used = [column for column in COLUMNS if any(getattr(each, column) is not None for each in instruments)]
    _section("Instruments", used, ([cell(instrument, column) for column in used] for instrument in instruments))


def _print_limits(configuration: Configuration) -> None:
    limits = configuration.limits
    rates = "".join(f", 1 {code} = {rate} {limits.currency}" for code, rate in limits.rates.items())
    rows = (
        (scope, name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for scope, values in limits.scopes.items()
        for name, value in values.items()
    )
    _section(f"Limits (in {limits.currency}{rates})", ("scope", "limit", "value"), rows)
