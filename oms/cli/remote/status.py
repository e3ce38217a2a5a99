"""`oms status`: a summary of readiness, sessions, positions and kills."""

from typing import Final

import typer

from oms.cli.options import DEFAULT_URL, Json, Token, Url
from oms.cli.output import counted, print_items, print_json
from oms.cli.remote.connection import Remote, gateway_at
from oms.errors import STANDING_BY, Unavailable

_SECTIONS: Final = {
    "sessions": ("name", "protocol", "state", "trading_day", "next_outbound", "next_inbound", "in_doubt", "last_error"),
    "positions": ("user", "account", "symbol", "net", "bought", "sold"),
    "kills": ("scope", "mode", "open_orders", "by", "reason"),
}


def status(url: Url = DEFAULT_URL, token: Token = None, as_json: Json = False) -> None:
    """Show a running gateway's sessions, positions and kills.

    \b
    Examples:
      oms status
      oms status --json
    """
    with gateway_at(url, token) as gateway:
        me = gateway.call("GET", "/v1/me")
        lists = {name: gateway.items(f"/v1/{name}") for name in _SECTIONS}
        breaks = None if me["role"] == "strategy" else gateway.items("/v1/breaks")
        ready = _is_ready(gateway)
    if as_json:
        return print_json({"ready": ready, "user": me["user"], "role": me["role"], **lists, "breaks": breaks})
    state = "ready" if ready else "NOT READY"
    if all(session["last_error"] == STANDING_BY for session in lists["sessions"]):
        state = "the STANDBY, and takes no orders"
    typer.echo(f"The gateway at {url} is {state}. You are {me['user']} ({me['role']}).")
    if not ready and all(session["state"] == "ready" for session in lists["sessions"]):
        typer.echo(f"It takes no new orders, though every session is up. {url}/healthz says why.")
    if breaks:
        typer.secho(f"{counted(len(breaks), 'break')} to look into: see `oms breaks`.", fg="yellow")
    for name, columns in _SECTIONS.items():
        typer.secho(f"\n{name.capitalize()}", bold=True)
        print_items(columns, lists[name], "None.")
    return None


def _is_ready(gateway: Remote) -> bool:
    try:
        return bool(gateway.call("GET", "/readyz")["ready"])
    except Unavailable:
        return False
