"""`oms certify`: the venues' conformance scripts, with the evidence."""

import asyncio
import logging
import os
import select
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Final

import typer
import uvloop
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from oms.certify.harness import catalogue, runner
from oms.certify.harness.expectation import NotRun
from oms.certify.harness.runner import Outcome, Result, Venue
from oms.certify.harness.venues import MemberVenue, SimulatedVenue
from oms.certify.report import evidence, render
from oms.cli import Mistake
from oms.cli.output import print_table
from oms.settings import load
from oms_persistence import JournalError

EXIT_FAILED: Final = 1
EXIT_INTERRUPTED: Final = 130
KEYBOARD_SECONDS: Final = 0.05
MAX_ANSWER_BYTES: Final = 80


def certify(
    report: Annotated[Path, typer.Option(metavar="DIR", help="Where to write report.html and report.json.")],
    script: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this script. Repeatable.")] = None,
    protocol: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this protocol. Repeatable.")] = None,
    case: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this case. Repeatable.")] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="FILE", help="Run at this configuration's test venue.")
    ] = None,
    instrument: Annotated[
        list[str] | None, typer.Option(metavar="SYMBOL", help="With -c, an instrument to trade. Repeatable.")
    ] = None,
) -> None:
    """Run the venues' conformance scripts, against the simulator unless -c is given."""
    try:
        rows = catalogue.select(script or (), protocol or (), case or ())
        venue = _venue(config, instrument or [])
    except ValueError as error:
        raise Mistake(str(error)) from None
    if isinstance(venue, MemberVenue):
        protocols = {protocol for name in venue.sessions for protocol in venue.protocols(name)}
        if not (rows := [row for row in rows if row.protocol in protocols]):
            raise Mistake(f"none of the chosen cases runs on the instruments' {' or '.join(sorted(protocols))}")
    _check_writable(report)
    if isinstance(venue, MemberVenue):
        _confirm(venue, len(rows))

    logging.getLogger("oms").setLevel(logging.CRITICAL)  # Refusals and lost connections are what the cases are for.
    outcomes = _play(rows, venue)
    if outcomes:
        document = evidence.document(outcomes, venue)
        try:
            render.write(report, document)
        except OSError as error:
            raise Mistake(f"the report cannot be written in {report}: {error.strerror}") from None
        _summarise(outcomes, [each for each in document["cases"] if each["result"] == Result.FAILED])
        against = "the simulator" if isinstance(venue, SimulatedVenue) else f"the endpoints of {config}"
        typer.echo(f"\nRan against {against}. The report is {report / 'report.html'}")
    if len(outcomes) < len(rows):
        typer.echo(f"Interrupted after {len(outcomes)} of {len(rows)} cases", err=True)
        raise typer.Exit(EXIT_INTERRUPTED)
    if any(outcome.result is Result.FAILED for outcome in outcomes):
        raise typer.Exit(EXIT_FAILED)


def _venue(config: Path | None, symbols: list[str]) -> Venue:
    if config is None:
        if symbols:
            raise Mistake("--instrument goes with -c FILE. The simulator has instruments of its own")
        return SimulatedVenue()
    if not symbols:
        raise Mistake("-c needs --instrument SYMBOL, to say what may be traded. Some cases need two")
    return MemberVenue(load(config), list(dict.fromkeys(symbols)), _ask_the_venue)


def _check_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Mistake(f"the report's folder {folder} cannot be made: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise Mistake(f"the report's folder {folder} cannot be written")


def _confirm(venue: MemberVenue, cases: int) -> None:
    print_table(
        ("Session", "Protocol", "Endpoints"),
        ((name, each.protocol, ", ".join(map(str, each.endpoints))) for name, each in venue.sessions.items()),
    )
    typer.echo(
        f"\n{cases} cases will enter orders in {', '.join(venue.symbols)}. Some will trade."
        "\nSome send faulty logons, mass cancels and risk commands. Never do this in production."
        "\nIs this a test venue? Type yes to go on: ",
        nl=False,
    )
    if asyncio.run(_answer()) != "yes":
        raise Mistake("not confirmed, and nothing was sent")


async def _ask_the_venue(words: str) -> None:
    typer.echo(f"  Ask the venue: {words}.\n  Press Enter when it is done, or type skip: ", nl=False)
    if await _answer() in (None, "skip"):
        raise NotRun(f"this step was skipped: {words}")


async def _answer() -> str | None:
    """Read a line of input, or None at its end.

    Heartbeats go on meanwhile, and no thread is left waiting after Ctrl-C.
    """
    source, line = sys.stdin.fileno(), b""
    while not line.endswith(b"\n"):
        if not select.select([source], [], [], 0)[0]:
            await asyncio.sleep(KEYBOARD_SECONDS)
        elif byte := os.read(source, 1):
            line = line[-MAX_ANSWER_BYTES:] + byte
        elif line:
            break
        else:
            return None
    return line.decode(errors="replace").strip().lower()


def _play(rows: Sequence[catalogue.Row], venue: Venue) -> list[Outcome]:
    """Play the cases with a progress display. After Ctrl-C, returns the outcomes of those that had ended."""
    outcomes: dict[catalogue.Row, Outcome] = {}
    console, attended = Console(stderr=True), isinstance(venue, MemberVenue)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    # A bar would draw over the questions of an attended run, which gets a line per case instead.
    with Progress(*columns, console=console, transient=True, disable=attended or not console.is_terminal) as progress:
        bar = progress.add_task("Playing cases", total=len(rows))

        def begun(row: catalogue.Row) -> None:
            if attended:
                typer.echo(f"[{len(outcomes) + 1}/{len(rows)}] {row}: {row.title}")

        def done(outcome: Outcome) -> None:
            outcomes[outcome.row] = outcome
            progress.advance(bar)
            if attended:
                typer.echo(f"  {render.RESULTS[outcome.result]}")

        try:
            with suppress(KeyboardInterrupt):
                uvloop.run(runner.run(rows, venue, done, begun))
        except JournalError as error:
            raise Mistake(str(error)) from None
    return [outcomes[row] for row in rows if row in outcomes]


def _summarise(outcomes: Sequence[Outcome], failures: Sequence[dict[str, str]]) -> None:
    counts = Counter((outcome.row.script, outcome.result) for outcome in outcomes)
    scripts = dict.fromkeys(script for script, _ in counts)
    print_table(
        ("Script", *(render.RESULTS[result] for result in Result)),
        ((script, *(counts[script, result] for result in Result)) for script in scripts),
    )
    unchecked: dict[str, Counter[catalogue.Row]] = {}
    for outcome in outcomes:
        for _, reason in set(outcome.transcript.unchecked) if outcome.result is not Result.NOT_RUN else ():
            unchecked.setdefault(reason, Counter())[outcome.row] += 1
    if unchecked:
        typer.echo()
        lines = ((checks.total(), len(checks), reason) for reason, checks in sorted(unchecked.items()))
        print_table(("Checks not run", "In cases", "Why"), lines)
    if failures:
        typer.echo()
        columns = ("script", "case", "protocol", "reason")
        print_table(("Failed", "Case", "Protocol", "Why"), ([each[name] for name in columns] for each in failures))
