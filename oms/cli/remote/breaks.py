"""`oms breaks`: lists and closes the differences between the gateway and a venue."""

from typing import Annotated, Final

import typer

from oms.cli.options import DEFAULT_URL, Json, Reason, Token, Url
from oms.cli.output import print_items, print_json
from oms.cli.remote.connection import gateway_at, path_segment, required_reason

_COLUMNS: Final = ("id", "time", "kind", "session", "order_id", "detail")


def breaks(
    close: Annotated[
        str | None, typer.Option(metavar="ID", help="Close a break. Orders and positions stay as they are.")
    ] = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """List what a running gateway could not reconcile with a venue.

    To close one needs the risk role and a reason.

    \b
    Examples:
      oms breaks
      oms breaks --json
    """
    with gateway_at(url, token) as gateway:
        if close is None:
            found = gateway.items("/v1/breaks")
            return print_json({"items": found}) if as_json else print_items(_COLUMNS, found, "No breaks.")
        closed = gateway.call("DELETE", f"/v1/breaks/{path_segment(close)}", reason=required_reason(reason))
    return print_json(closed) if as_json else typer.echo(f"Closed break {closed['id']}.")
