"""`oms limits`: shows and changes limits, and shows their utilisation."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Final

import typer

from oms.cli import Mistake
from oms.cli.options import DEFAULT_URL, Json, Reason, Scope, Token, Url
from oms.cli.output import print_items, print_json, printable
from oms.cli.remote.connection import Item, gateway_at, path_segment, required_reason
from oms_risk import LimitError, parse_scope
from oms_risk.limits import LIMITS, Kind

_SWITCH: Final = {"true": True, "false": False}


def limits(
    scope: Scope = None,
    utilisation: Annotated[bool, typer.Option("--utilisation", help="Show how much of each limit is in use.")] = False,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a limit. Can be repeated.")
    ] = None,
    removals: Annotated[
        list[str] | None, typer.Option("--remove", metavar="NAME", help="Remove a limit. Can be repeated.")
    ] = None,
    reason: Reason = None,
    url: Url = DEFAULT_URL,
    token: Token = None,
    as_json: Json = False,
) -> None:
    """Show or change a running gateway's limits.

    The changes of one command take effect together or not at all. They need the risk role.

    \b
    Examples:
      oms limits
      oms limits firm --utilisation
      oms limits strategy:beta --set max_order_quantity=10 --reason "new model"
      oms limits strategy:beta --remove max_order_quantity --reason "model approved"
    """
    if scope is not None:
        try:
            parse_scope(scope)
        except LimitError as error:
            raise Mistake(str(error)) from None
    if not (changes := _changes(settings or [], removals or [])):
        with gateway_at(url, token) as gateway:
            found = gateway.items("/v1/utilisation" if utilisation else "/v1/limits")
        found = [item for item in found if scope in (None, item["scope"])]
        if as_json:
            print_json({"items": found})
        else:
            (_print_utilisation if utilisation else _print_limits)(found)
        return
    if scope is None:
        raise Mistake("name the scope whose limits are to change, such as firm or strategy:NAME")
    reason = required_reason(reason)
    with gateway_at(url, token) as gateway:
        changed = gateway.call("PATCH", f"/v1/limits/{path_segment(scope)}", changes, reason=reason)
    if as_json:
        print_json(changed)
    elif approval := changed.get("approval"):
        how = f"in the console or with POST /v1/approvals/{approval['id']}"
        typer.echo(f"Nothing has changed yet. A second risk user must approve, {how}")
    else:
        typer.echo(f"Changed the limits of {printable(scope)}.")
        _print_limits([changed])


def _changes(settings: Sequence[str], removals: Sequence[str]) -> dict[str, object]:
    pairs = [*map(_setting, settings), *((name, None) for name in removals)]
    changes = dict(pairs)
    if len(changes) < len(pairs):
        raise Mistake("a limit is named twice. Nothing was changed")
    return changes


def _setting(text: str) -> tuple[str, object]:
    """Parse NAME=VALUE. Numbers stay text, so that the gateway reads them exactly and validates them itself."""
    name, equals, value = text.partition("=")
    if not equals:
        raise Mistake(f"--set takes NAME=VALUE, as in max_order_quantity=10, not {text!a}")
    kind = LIMITS[name].kind if name in LIMITS else None
    if kind is Kind.NAMES:
        return name, [each.strip() for each in value.split(",")] if value else []
    return name, _SWITCH.get(value, value) if kind is Kind.SWITCH else value


def _as_argument(value: object) -> object:
    """A limit's value as `--set` takes it."""
    if isinstance(value, list):
        return ",".join(value) or "(none)"
    return str(value).lower() if isinstance(value, bool) else value


def _print_limits(scopes: Sequence[Item]) -> None:
    rows = [
        {"scope": scope["scope"], "limit": name, "value": _as_argument(value)}
        for scope in scopes
        for name, value in scope["limits"].items()
    ]
    print_items(("scope", "limit", "value"), rows, "No limits are set there.")


def _print_utilisation(usages: Sequence[Item]) -> None:
    rows = [usage | {"share": usage["share"] and f"{Decimal(usage['share']):.1%}"} for usage in usages]
    print_items(("scope", "name", "symbol", "used", "limit", "share"), rows, "No limit there is in use.")
