"""`oms demo`: starts the sandbox, runs the tour, and keeps serving for the user to try."""

import asyncio
import json
import shlex
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Final

import typer
import uvloop

from oms.cli import EXIT_FAILED
from oms.cli.demo.sandbox import GatewayStopped, Sandbox, sandbox
from oms.cli.demo.tour import Tour, TourFailed, heading
from oms.cli.output import print_table
from oms.errors import Error
from oms.settings.starter import USERS

TOUR_SECONDS: Final = 120


def demo() -> None:
    """Take a short tour of a gateway and simulated venues.

    All of it runs on loopback, in a temporary folder. After the tour it keeps serving until Ctrl-C, or exits if
    standard input is not a terminal.

    \b
    Example:
      oms demo
    """
    try:
        uvloop.run(_run())
    except (TourFailed, GatewayStopped, Error, TimeoutError) as error:
        cause = f"the gateway stopped: {error}" if isinstance(error, GatewayStopped) else str(error)
        typer.echo(f"The demo failed: {cause or 'the gateway took too long'}", err=True)
        raise typer.Exit(EXIT_FAILED) from None


async def _run() -> None:
    # A signal only sets the event, so that a second Ctrl-C cannot cut the tidying up short.
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with sandbox() as box:
        showing, stopping = asyncio.create_task(_show(box)), asyncio.create_task(stop.wait())
        await asyncio.wait((showing, stopping), return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        showing.cancel()
        # Ctrl-C reaches the gateway too, so what the tour then makes of its absence is no failure.
        with suppress(asyncio.CancelledError, *([Exception] if stop.is_set() else [])):
            await showing
    with suppress(OSError):  # After SIGHUP there is no terminal to tell.
        typer.echo("\nThe gateway and the venues have stopped, and their folder is gone.")


async def _show(box: Sandbox) -> None:
    typer.echo(f"Starting four simulated venues and a gateway in {box.config.parent}")
    tour = Tour(box)
    async with asyncio.timeout(TOUR_SECONDS):
        await box.start_gateway()
        await tour.run()
    if sys.stdin is not None and sys.stdin.isatty():
        _print_next_steps(box, tour)
        await box.keep_serving()


def _print_next_steps(box: Sandbox, tour: Tour) -> None:
    heading(f"Your turn. The console and the REST API are at {box.url}\n")
    print_table(("user", "role", "token"), ((user, USERS[user], token) for user, token in box.tokens.items()))
    commands = [
        f"export OMS_URL={box.url} OMS_TOKEN={box.tokens['riskdesk']}",
        "oms status",
        "oms orders",
        "oms limits --utilisation",
        f"curl $OMS_URL/v1/orders -H 'Authorization: Bearer {box.tokens['alpha']}' \\",
        f"  -H 'Content-Type: application/json' -d '{json.dumps(tour.order)}'",
        f"oms journal show -c {shlex.quote(str(box.config))} --order 1",
        "oms kill firm --reason 'trying it out'",
    ]
    if (scripts := Path(sys.executable).parent).joinpath("oms").exists() and shutil.which("oms") is None:
        commands.insert(0, f'export PATH={shlex.quote(str(scripts))}:"$PATH"')
    heading("In another terminal:")
    typer.echo("\n".join(f"  {command}" for command in commands))
    typer.echo("\nCtrl-C stops everything and removes the folder.")
