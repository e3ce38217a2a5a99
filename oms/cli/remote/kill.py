"""`oms kill`: the kill switch, reduce-only, and the list of blocks."""

from typing import Annotated, Final

import typer

from oms.cli import EXIT_FAILED, Mistake
from oms.cli.options import DEFAULT_URL, Json, Reason, Scope, Token, Url
from oms.cli.output import counted, print_items, print_json, printable
from oms.cli.remote.connection import Item, Remote, gateway_at, path_segment, required_reason
from oms.cli.remote.orders import print_orders

_COLUMNS: Final = ("scope", "mode", "open_orders", "by", "time", "reason")


def kill(
    scope: Scope = None,
    reduce_only: Annotated[
        bool, typer.Option("--reduce-only", help="Cancel nothing, and allow only orders that reduce a position.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Lift the block. Needs the risk role and a reason.")] = False,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Block a scope and cancel its orders, or list the blocks.

    With no scope it only lists. After a kill it exits 1 if the scope still has orders open.

    \b
    Examples:
      oms kill
      oms kill strategy:beta --reduce-only --reason "near its limit"
      oms kill firm --reason "runaway orders"
      oms kill firm --resume --reason "cause found"
    """
    if scope is None and (reduce_only or resume or reason is not None):
        raise Mistake("name a scope, such as firm or strategy:NAME. Nothing was changed")
    if reduce_only and resume:
        raise Mistake("choose one of --reduce-only and --resume. Nothing was changed")
    with gateway_at(url, token) as gateway:
        if scope is None:
            _list(gateway, as_json)
        elif resume:
            _resume(gateway, scope, required_reason(reason), as_json)
        else:
            body = {"scope": scope, "mode": "reduce_only" if reduce_only else "kill"}
            block = gateway.call("POST", "/v1/kills", body | ({"reason": reason} if reason else {}))
            if as_json:
                print_json(block)
            else:
                _report(gateway, block)
            if block["open_orders"] and not reduce_only:
                raise typer.Exit(EXIT_FAILED)


def _list(gateway: Remote, as_json: bool) -> None:
    blocks = gateway.items("/v1/kills")
    if as_json:
        print_json({"items": blocks})
    else:
        print_items(_COLUMNS, blocks, "Nothing is blocked. To stop all trading: oms kill firm")


def _resume(gateway: Remote, scope: str, reason: str, as_json: bool) -> None:
    lifted = gateway.call("DELETE", f"/v1/kills/{path_segment(scope)}", reason=reason)
    if as_json:
        print_json(lifted)
        return
    typer.echo(f"Lifted the block on {printable(scope)}.")
    if others := gateway.items("/v1/kills"):
        typer.echo("Still in force:")
        print_items(_COLUMNS, others, "")


def _report(gateway: Remote, block: Item) -> None:
    scope, count = printable(block["scope"]), counted(block["open_orders"], "order")
    if block["mode"] != "kill":
        typer.echo(f"{scope} may only reduce its positions. It has {count} open.")
    elif not block["open_orders"]:
        typer.echo(f"Killed {scope}. Nothing is open.")
    else:
        typer.secho(f"Killed {scope}. STILL OPEN: {count}. The gateway keeps trying to cancel.", fg="red")
        ids = set(block["open_order_ids"])
        print_orders([order for order in gateway.items("/v1/orders", live=True) if order["id"] in ids])
