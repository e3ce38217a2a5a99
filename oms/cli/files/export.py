"""`oms export`: writes a day's order records from the journal as CSV."""

import io
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, TextIO

import typer

from oms.cli import Mistake
from oms.cli.options import DEFAULT_CONFIG, ConfigFile
from oms.cli.output import counted, progress_bar
from oms.inspection.commits import store_of
from oms.inspection.export import COLUMNS, order_records
from oms.inspection.spreadsheet import write_csv
from oms.settings import load


def export(
    config: ConfigFile = DEFAULT_CONFIG,
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The trading day. By default, the journal's latest.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A new file. By default, standard output.")
    ] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Exact values for a program. Unsafe in a spreadsheet.")] = False,
) -> None:
    """Write a trading day's order records as CSV.

    There is a row for each change to an order and for each fill, as article 28 of RTS 6 asks. A cell that a
    spreadsheet would run or reinterpret starts with an apostrophe.

    \b
    Examples:
      oms export -o orders.csv
      oms export --day 2030-01-15 --raw
    """
    configuration = load(config)
    present = store_of(configuration).segments()
    day = present[-1].day if day is None else _day(day)
    with _destination(output) as file, progress_bar(f"Exporting {day}", shares_stdout=output is None) as progress:
        count = write_csv(file, COLUMNS, order_records(configuration, day, progress), raw=raw)
    typer.echo(f"Exported {counted(count, 'record')} of {day}.", err=True)
    # An absent segment is of a day between those of its neighbours.
    for before, after in zip([None, *present], present, strict=False):
        number, first_day = (before.number, before.day) if before else (0, "")
        if after.number > number + 1 and first_day <= day <= after.day:
            typer.echo(f"Warning: the segment before {after.name} is absent, and may hold records of {day}.", err=True)


def _day(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise Mistake(f"--day takes a date such as 2030-01-15, not {text!a}") from None


@contextmanager
def _destination(path: Path | None) -> Iterator[TextIO]:
    """Open the output: standard output, or a new file.

    A file appears whole or not at all, is private like the journal, and never replaces another.
    """
    try:
        if path is None:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
            yield sys.stdout
            sys.stdout.flush()
            return
        if path.exists():
            raise Mistake(f"{path} already exists. Choose another name")
        with tempfile.TemporaryDirectory(prefix=".oms-export-", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.touch(0o600)
            with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
                yield file
            draft.rename(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise Mistake(f"{path or 'standard output'} cannot be written: {error.strerror}") from None
