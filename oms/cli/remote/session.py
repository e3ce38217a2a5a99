"""`oms session`: lists the venue sessions, connects and disconnects them, and sets their sequence numbers."""

import time
from typing import Annotated, Final

import typer

from oms.cli import EXIT_FAILED, Mistake
from oms.cli.options import DEFAULT_URL, Json, Reason, Token, Url
from oms.cli.output import print_items, print_json, printable
from oms.cli.remote.connection import Item, Remote, gateway_at, path_segment, required_reason

READY_SECONDS: Final = 15.0
POLL_SECONDS: Final = 0.1
_COLUMNS: Final = ("name", "protocol", "state", "trading_day", "next_outbound", "next_inbound", "in_doubt")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The session, as the configuration names it.")]

session = typer.Typer()


@session.callback(invoke_without_command=True)
def show(context: typer.Context, url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """List the sessions, or connect, disconnect or renumber one.

    The list says why a session is held, and which command brings it back. A change takes the role ops.

    \b
    Examples:
      oms session
      oms session adopt paris --reason "the data folder was lost"
    """
    if context.invoked_subcommand is not None:
        sources = (context.get_parameter_source(name) for name in context.params)
        if any(source is not None and source.name == "COMMANDLINE" for source in sources):
            raise Mistake(f"put the options after `{context.invoked_subcommand}`. Nothing was changed")
        return
    with gateway_at(url, token) as gateway:
        sessions = gateway.items("/v1/sessions")
    if as_json:
        print_json({"items": sessions})
        return
    print_items(_COLUMNS, sessions, "None.")
    for each in sessions:
        if each["state"] != "ready":
            typer.echo(_describe(each))


@session.command()
def connect(name: Name, reason: Reason = None, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Connect a session that is disconnected or held. It exits 1 unless the session becomes ready.

    \b
    Example:
      oms session connect paris
    """
    with gateway_at(url, token) as gateway:
        gateway.call("POST", f"/v1/sessions/{path_segment(name)}/connect", reason=reason)
        _await_ready(gateway, name)


@session.command()
def disconnect(name: Name, reason: Reason = None, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Log a session out and keep it down, across restarts too.

    \b
    Example:
      oms session disconnect paris --reason "venue maintenance"
    """
    with gateway_at(url, token) as gateway:
        typer.echo(_describe(gateway.call("POST", f"/v1/sessions/{path_segment(name)}/disconnect", reason=reason)))


@session.command("set")
def set_numbers(
    name: Name,
    next_outbound: Annotated[int | None, typer.Option(metavar="N", help="The number of our next message.")] = None,
    next_inbound: Annotated[int | None, typer.Option(metavar="N", help="The number of the venue's next.")] = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
) -> None:
    """Set the sequence numbers of a disconnected or held session. A held one is then connected.

    \b
    Example:
      oms session set paris --next-outbound 42 --reason "agreed with the venue"
    """
    if next_outbound is None and next_inbound is None:
        raise Mistake("give --next-outbound, --next-inbound or both. Nothing was changed")
    body = {"next_outbound": next_outbound, "next_inbound": next_inbound, "reason": required_reason(reason)}
    with gateway_at(url, token) as gateway:
        after = gateway.call("PUT", f"/v1/sessions/{path_segment(name)}/sequence-numbers", body)
        typer.echo(f"The next numbers are {after['next_outbound']} out and {after['next_inbound']} in.")
        if after["held_down"]:
            typer.echo(_describe(after | {"hold": None}))
        else:
            gateway.call("POST", f"/v1/sessions/{path_segment(name)}/connect", reason=reason)
            _await_ready(gateway, name)


@session.command()
def adopt(name: Name, reason: Reason = None, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Go on from the venue's sequence numbers, on a session that is held because they differ.

    \b
    Example:
      oms session adopt paris --reason "the data folder was lost"
    """
    with gateway_at(url, token) as gateway:
        gateway.call("POST", f"/v1/sessions/{path_segment(name)}/adopt-sequence-numbers", reason=reason)
        _await_ready(gateway, name)
        typer.echo("Check the day's orders and trades with the venue: see `oms breaks`.")


def _await_ready(gateway: Remote, name: str) -> None:
    deadline = time.monotonic() + READY_SECONDS
    while True:
        current = next(each for each in gateway.items("/v1/sessions") if each["name"] == name)
        if current["state"] == "ready" or current["hold"] or time.monotonic() >= deadline:
            break
        time.sleep(POLL_SECONDS)
    typer.echo(_describe(current))
    if current["state"] != "ready":
        raise typer.Exit(EXIT_FAILED)


def _describe(each: Item) -> str:
    """A sentence on a session's state and, if it is not ready, the reason."""
    name = each["name"]
    if each["hold"]:
        return printable(f"{name} is HELD: {each['hold']['reason']}")
    if each["held_down"]:
        return printable(f"{name} is disconnected, and stays so until: oms session connect {name}")
    cause = f": {each['last_error']}" if each["last_error"] and each["state"] != "ready" else "."
    return printable(f"{name} is {each['state']}{cause}")
