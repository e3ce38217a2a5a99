"""Plain tables, which read the same in a terminal, a pipe and a log; JSON for scripts; and progress."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import typer


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows in aligned columns. Nothing is wrapped or cut to fit, and None is left blank."""
    lines = [headings, *([printable(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    typer.echo("\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines))


def print_items(columns: Sequence[str], items: Sequence[Mapping[str, Any]], if_none: str) -> None:
    """Print chosen fields of the REST API's items as a table, or a message if there are none."""
    if items:
        print_table(columns, ([item.get(column) for column in columns] for item in items))
    else:
        typer.echo(if_none)


def print_json(value: object) -> None:
    typer.echo(json.dumps(value, indent=2))


def printable(value: object) -> str:
    """A value as text, with its control characters escaped."""
    text = "" if value is None else str(value)
    # A control character in someone's text could forge a row or drive the terminal.
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 order" and "2 orders"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


@contextmanager
def progress_bar(title: str, *, shares_stdout: bool = False) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on standard error from the first report on, if that is a terminal and no output would run through it."""
    if not sys.stderr.isatty() or (shares_stdout and sys.stdout.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with ExitStack() as stack:
        bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(title)
        show = cache(lambda: stack.enter_context(bar))

        def report(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            show()

        yield report
