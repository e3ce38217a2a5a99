"""`oms orders`: lists orders, or shows one with its events."""

from collections.abc import Sequence
from typing import Annotated, Final

import typer

from oms.cli.options import DEFAULT_URL, Json, Token, Url
from oms.cli.output import print_items, print_json, print_table
from oms.cli.remote.connection import Item, gateway_at, path_segment

_COLUMNS: Final = ("id", "client_id", "user", "symbol", "side", "quantity", "price", "filled", "status", "reason")


def orders(
    order_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="Show this order and its events.")] = None,
    live: Annotated[bool, typer.Option("--live", help="Only orders that can still trade.")] = False,
    status: Annotated[str | None, typer.Option(help="Such as open, filled or denied.")] = None,
    symbol: Annotated[str | None, typer.Option(help="Only this instrument's.")] = None,
    session: Annotated[str | None, typer.Option(help="Only this session's.")] = None,
    user: Annotated[str | None, typer.Option(help="Only this strategy's.")] = None,
    client_id: Annotated[str | None, typer.Option(help="The strategy's own id for an order.")] = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """List a running gateway's orders, oldest first, or show one.

    \b
    Examples:
      oms orders --live
      oms orders --symbol FCE-MAR30 --json
      oms orders 1
    """
    with gateway_at(url, token) as gateway:
        if order_id is None:
            found = gateway.items(
                "/v1/orders", live=live, status=status, symbol=symbol, session=session, user=user, client_id=client_id
            )
            return print_json({"items": found}) if as_json else print_orders(found)
        order = gateway.call("GET", f"/v1/orders/{path_segment(order_id)}")
        events = gateway.items(f"/v1/orders/{path_segment(order_id)}/events")
    if as_json:
        return print_json(order | {"events": events})
    fields = {name: value for name, value in order.items() if name != "clearing"} | order["clearing"]
    print_table(("field", "value"), ((name, value) for name, value in fields.items() if value is not None))
    typer.echo()
    return print_items(("time", "event", "quantity", "price", "status"), list(map(_event_row, events)), "No events.")


def print_orders(found: Sequence[Item]) -> None:
    print_items(_COLUMNS, [order | {"status": _status(order)} for order in found], "No orders.")


def _status(order: Item) -> str:
    notes = (order["status"], order["pending"] and f"{order['pending']} pending", order["in_doubt"] and "IN DOUBT")
    return ", ".join(filter(None, notes))


def _event_row(event: Item) -> Item:
    subject: Item = event.get("order") or event.get("fill") or {}
    return subject | {"time": event["time"], "event": f"{event['type']} {event.get('cause', '')}"}
