"""The table of limits, and the reading of their values into the canonical form that the journal stores."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from enum import StrEnum
from typing import Final, NamedTuple, TypeAlias

from oms_risk.errors import LimitError, quoted
from oms_risk.fixed_point import DECIMALS, RATE_DECIMALS, scaled, to_text
from oms_risk.scopes import FIRM, MAX_NAME_LENGTH, is_name, parse_scope

Value: TypeAlias = int | str | bool | list[str]
"""A whole number, a plain decimal string, a switch, or sorted names."""

MAX_NAMES: Final = 100_000
MAX_NUMBER_LENGTH: Final = 64


class Kind(StrEnum):
    """The type of a limit's value."""

    COUNT = "count"
    EVENTS = "events"
    """A count within a window of time. Each event is remembered, so it cannot be set as high as a count."""
    MONEY = "money"
    PERCENT = "percent"
    SHARE = "share"
    SECONDS = "seconds"
    NAMES = "names"
    SWITCH = "switch"


@dataclass(frozen=True, slots=True)
class Limit:
    """The definition of one limit or setting: its name, the type of its value, and what it limits."""

    name: str
    kind: Kind
    meaning: str
    default: Value | None = None
    """The value where it is not set. Only the settings that tune other limits have one."""


_TABLE: Final = (
    Limit("permitted_instruments", Kind.NAMES, "The only symbols and contracts that may be traded"),
    Limit("permitted_accounts", Kind.NAMES, "The only accounts that an order may name"),
    Limit("max_order_quantity", Kind.COUNT, "One order's total quantity"),
    Limit("max_order_value", Kind.MONEY, "One order's value"),
    Limit("max_static_deviation_percent", Kind.PERCENT, "A price's distance from the reference price"),
    Limit("max_static_deviation_ticks", Kind.COUNT, "A price's distance from the reference price, in ticks"),
    Limit("max_dynamic_deviation_percent", Kind.PERCENT, "A price's distance from the last trade"),
    Limit("max_dynamic_deviation_ticks", Kind.COUNT, "A price's distance from the last trade, in ticks"),
    Limit("max_position", Kind.COUNT, "Position per instrument, if every open order on that side were filled"),
    Limit("max_long_position", Kind.COUNT, "Long position per instrument, if every open buy were filled"),
    Limit("max_short_position", Kind.COUNT, "Short position per instrument, if every open sell were filled"),
    Limit("max_gross_exposure", Kind.MONEY, "Value of position and open orders on each instrument's worse side"),
    Limit("max_daily_traded_value", Kind.MONEY, "Value traded today, if every open order were filled"),
    Limit("max_open_orders", Kind.COUNT, "Orders that are open, pending or in doubt"),
    Limit("prevent_self_match", Kind.SWITCH, "Deny an order that could trade with an open order of this scope"),
    Limit("max_repeated_orders", Kind.EVENTS, "Identical new orders within repeated_orders_seconds"),
    Limit("max_messages_per_second", Kind.EVENTS, "Orders and amendments in any one second"),
    Limit("max_repeated_executions", Kind.EVENTS, "One strategy's executions within repeated_executions_seconds"),
    Limit("repeated_orders_seconds", Kind.SECONDS, "The window of max_repeated_orders", default="1"),
    Limit("repeated_executions_seconds", Kind.SECONDS, "The window of max_repeated_executions", default="1"),
    Limit("percent_floor_ticks", Kind.COUNT, "A price limit in percent always allows this many ticks", default=0),
    Limit("warning_percent", Kind.SHARE, "The share of a limit at which a warning is raised"),
)
LIMITS: Final[Mapping[str, Limit]] = {limit.name: limit for limit in _TABLE}
"""Every limit by name, in the order in which they are checked."""

MANDATORY: Final = (
    "max_order_quantity",
    "max_order_value",
    "max_static_deviation_percent",
    "max_dynamic_deviation_percent",
)
"""The limits that the firm cannot remove, because the venues require them."""


class _Range(NamedTuple):
    most: int
    decimals: int
    allows_zero: bool = True


_RANGES: Final = {
    Kind.COUNT: _Range(10**12, 0),
    Kind.EVENTS: _Range(10**6, 0),
    Kind.MONEY: _Range(10**18, DECIMALS),
    Kind.PERCENT: _Range(10**6, DECIMALS),
    Kind.SHARE: _Range(100, DECIMALS, allows_zero=False),
    Kind.SECONDS: _Range(86_400, DECIMALS, allows_zero=False),
}
_RATE_RANGE: Final = _Range(10**9, RATE_DECIMALS, allows_zero=False)

# Decimal itself also reads "NaN", "1_000" and the digits of other scripts.
_NUMBER: Final = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,9})?")
_THOUSANDS_OR_DECIMALS: Final = re.compile(r"\+?[1-9][0-9]{0,2}\.[0-9]{3}")
_MAY_BE_THOUSANDS: Final = (Kind.COUNT, Kind.EVENTS, Kind.MONEY)
_CURRENCY: Final = re.compile("[A-Z]{3}")


def parse_limits(scope: str, values: Mapping[str, object]) -> dict[str, Value | None]:
    """Canonical values for one scope, where None removes a limit. One fault refuses them all, with LimitError."""
    scope = parse_scope(scope)
    if not isinstance(values, Mapping):
        raise LimitError(f"{scope}: expected limits by name, not {quoted(values)}")
    try:
        return {name: _parse_limit(scope, name, value) for name, value in values.items()}
    except LimitError as error:
        raise LimitError(f"{scope}: {error}") from None


def parse_currency(code: object) -> str:
    if not isinstance(code, str) or not _CURRENCY.fullmatch(code):
        raise LimitError(f"{quoted(code)} is not a currency. Use three capital letters, such as EUR")
    return code


def parse_rate(currency: str, value: object) -> str:
    """What one unit of `currency` is worth in the firm's currency, as a canonical decimal string."""
    return _parse_number(f"the rate of {parse_currency(currency)}", value, _RATE_RANGE)


def loosens(name: str, old: Value | None, new: Value | None) -> bool:
    """Whether a change between two canonical values lets through anything that was held back before."""
    limit = LIMITS[name]
    old = limit.default if old is None else old
    new = limit.default if new is None else new
    if limit.kind is Kind.SWITCH:
        return bool(old) and not new
    if old is None or new is None:
        return old is not None
    if isinstance(old, list) and isinstance(new, list):
        return not set(new) <= set(old)
    before, after = Decimal(str(old)), Decimal(str(new))
    return after < before if limit.kind is Kind.SECONDS else after > before


def _parse_limit(scope: str, name: str, value: object) -> Value | None:
    if name not in LIMITS:
        nearest = get_close_matches(str(name)[:MAX_NAME_LENGTH], LIMITS, n=1)
        advice = f"Did you mean {nearest[0]}?" if nearest else f"The limits are {', '.join(LIMITS)}"
        raise LimitError(f"{quoted(name)} is not a limit. {advice}")
    if value is None:
        if scope == FIRM and name in MANDATORY:
            raise LimitError(f"{name} is mandatory: it can be changed but not removed")
        return None
    kind = LIMITS[name].kind
    if kind is Kind.NAMES:
        return _parse_names(name, value)
    if kind is Kind.SWITCH:
        if not isinstance(value, bool):
            raise LimitError(f"{name} must be true or false, not {quoted(value)}")
        return value
    if (
        kind in _MAY_BE_THOUSANDS
        and isinstance(value, str | Decimal | float)
        and _THOUSANDS_OR_DECIMALS.fullmatch(typed := str(value))
    ):
        readings = f"{typed.replace('.', '')} if it has a thousands separator, or {typed}0 if it has decimals"
        raise LimitError(f"{name} {typed} is ambiguous. Write {readings}")
    text = _parse_number(name, value, _RANGES[kind])
    return text if _RANGES[kind].decimals else int(text)


def _parse_names(name: str, value: object) -> list[str]:
    if not isinstance(value, list | tuple):
        raise LimitError(f"{name} must be a list of names, not {quoted(value)}")
    if len(value) > MAX_NAMES:
        raise LimitError(f"{name} may hold at most {MAX_NAMES} names, not {len(value)}")
    for item in value:
        if not is_name(item):
            raise LimitError(f"{name} must hold names of 1 to {MAX_NAME_LENGTH} characters, not {quoted(item)}")
    return sorted(set(value))


def _parse_number(subject: str, value: object, allowed: _Range) -> str:
    def refusal(demand: str) -> LimitError:
        return LimitError(f"{subject} must {demand}, not {quoted(value)}")

    number = _as_number(value)
    if number is None:
        raise refusal("be a number")
    if number < 0 or not (number or allowed.allows_zero):
        raise refusal("be zero or more" if allowed.allows_zero else "be more than zero")
    if number > allowed.most:
        raise refusal(f"be at most {allowed.most}")
    if not number:
        return "0"
    too_fine = refusal(f"have at most {allowed.decimals} decimals" if allowed.decimals else "be a whole number")
    # Looked at before scaling, because 1e-999999999 would take minutes to expand.
    if Decimal(number).adjusted() < -allowed.decimals or len(str(number)) > MAX_NUMBER_LENGTH:
        raise too_fine
    try:
        return to_text(scaled(number, allowed.decimals), allowed.decimals)
    except ValueError:
        raise too_fine from None


def _as_number(value: object) -> int | Decimal | None:
    if isinstance(value, float):
        value = repr(value)  # The shortest spelling is the one that the user typed.
    if isinstance(value, str):
        return Decimal(value) if len(value) <= MAX_NUMBER_LENGTH and _NUMBER.fullmatch(value) else None
    if isinstance(value, Decimal):
        return value if value.is_finite() else None
    return value if isinstance(value, int) and not isinstance(value, bool) else None
