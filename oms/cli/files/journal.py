"""`oms journal show`, `verify` and `move`."""

import json
import sys
from dataclasses import asdict
from datetime import UTC, datetime, time, timedelta
from enum import StrEnum
from typing import Annotated, Any, Final

import typer
from msgspec import structs

from oms.cli import Mistake
from oms.cli.options import DEFAULT_CONFIG, ConfigFile, Json
from oms.cli.output import counted, print_json, printable, progress_bar
from oms.inspection import Entry, Filter, entries
from oms.inspection.commits import commits, store_of
from oms.settings import load
from oms_adapters.units import Instant

_EPOCH: Final = datetime.fromtimestamp(0, UTC)


class Destination(StrEnum):
    """Where `oms journal move` takes the history."""

    POSTGRES = "postgres"
    FILE = "file"


journal = typer.Typer(no_args_is_help=True, help="Read the journal, also beside a running gateway, or move it.")


@journal.command()
def show(
    config: ConfigFile = DEFAULT_CONFIG,
    order: Annotated[
        int | None, typer.Option(metavar="ID", min=1, max=2**63 - 1, help="One order's messages and events.")
    ] = None,
    session: Annotated[str | None, typer.Option(metavar="NAME", help="One session's.")] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="From this time on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Before this time.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON object per line.")] = False,
) -> None:
    """Print every message and event, with field names.

    A TIME is 2030-01-15T09:30, 2030-01-15, or 09:30 for today. It is UTC unless it has an offset.

    \b
    Examples:
      oms journal show --order 1
      oms journal show --session paris --since 09:30 --until 09:31
      oms journal show --json
    """
    wanted = Filter(order_id=order, session=session, since=_instant("--since", since), until=_instant("--until", until))
    if wanted.since is not None and wanted.until is not None and wanted.since >= wanted.until:
        raise Mistake("--since must be before --until")
    configuration = load(config)
    shown = False
    with progress_bar("Reading the journal", shares_stdout=True) as progress:
        try:
            for entry in entries(configuration, wanted, progress):
                sys.stdout.write(f"{json.dumps(structs.asdict(entry)) if as_json else _line(entry)}\n")
                shown = True
        finally:
            sys.stdout.flush()  # Here a closed pipe ends the command quietly. At exit it would not.
    if not shown and session is not None and session not in configuration.sessions:
        raise Mistake(f"there is no session {session!a}. {config} has: {', '.join(configuration.sessions)}")
    if not shown:
        typer.echo("Nothing in the journal matches.", err=True)


@journal.command()
def verify(config: ConfigFile = DEFAULT_CONFIG, as_json: Json = False) -> None:
    """Check that every record is whole and can be read.

    Damage exits 2, naming the file and the offset.

    \b
    Example:
      oms journal verify -c gateway.toml
    """
    store = store_of(load(config))
    with progress_bar("Verifying the journal") as progress:
        for _ in commits(store, progress):
            pass
        summary = store.verify()
    if as_json:
        print_json(asdict(summary))
        return
    sizes = counted(len(summary.segments), "segment"), counted(summary.records, "record"), counted(summary.size, "byte")
    typer.echo(f"The journal is sound: {', '.join(sizes)}.")
    if summary.torn_bytes:
        typer.echo(
            f"It ends in {counted(summary.torn_bytes, 'byte')} of an unfinished record, "
            "which a running gateway is writing or the next start cuts off."
        )
    if summary.absent:
        typer.echo(f"Warning: these segments are not in the journal: {', '.join(map(str, summary.absent))}.", err=True)


@journal.command()
def move(
    to: Annotated[Destination, typer.Option(help="Where the history goes.")], config: ConfigFile = DEFAULT_CONFIG
) -> None:
    """Move a stopped gateway's history between `data_dir` and the database that `journal` names.

    Nothing is overwritten. The original is kept, and no gateway will start on it.

    \b
    Examples:
      oms journal move --to postgres
      oms journal move --to file
    """
    configuration = load(config)
    if configuration.journal is None:
        raise Mistake(f"{config} names no database. Set `journal` in it, or OMS_JOURNAL")
    from oms_persistence.postgres import move_to_file, move_to_postgres

    url, data_dir = configuration.journal.get_secret_value(), configuration.data_dir
    summary = move_to_postgres(data_dir, url) if to is Destination.POSTGRES else move_to_file(url, data_dir)
    moved = f"Moved {counted(len(summary.segments), 'segment')} and {counted(summary.records, 'record')}"
    if to is Destination.POSTGRES:
        typer.echo(f"{moved} to PostgreSQL. The files are kept in {data_dir}, under journal.moved-*.")
    else:
        typer.echo(f"{moved} to {data_dir}. Take `journal` out of the configuration before you start the gateway.")


def _instant(option: str, text: str | None) -> Instant | None:
    if text is None:
        return None
    try:
        if text[2:3] == ":":
            clock = time.fromisoformat(text)
            moment = datetime.combine(datetime.now(clock.tzinfo or UTC), clock)
        else:
            moment = datetime.fromisoformat(text)
    except ValueError:
        raise Mistake(f"{option} takes a time such as 2030-01-15T09:30, 2030-01-15 or 09:30, not {text!a}") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def _line(entry: Entry) -> str:
    number = "" if entry.number is None else entry.number
    head = f"{entry.time} {entry.session or '-':<10} {entry.kind:<8} {number:>6}"
    return printable(f"{head} {entry.name}: {_fields(entry.fields)}")


def _fields(fields: dict[str, Any]) -> str:
    return " ".join(f"{name}={_value(value)}" for name, value in fields.items() if value not in (None, "", [], {}))


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{_fields(value)}}}"
    if isinstance(value, list | tuple):
        return f"[{' '.join(map(_value, value))}]"
    # Quoted, so that someone's text cannot pass for further fields.
    if isinstance(value, str) and set(value).isdisjoint(' ="[]{}'):
        return value
    return json.dumps(value, ensure_ascii=False)
