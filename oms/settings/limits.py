"""The limits file."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from oms.settings.document import Document, Key
from oms.settings.errors import ConfigError, nearest, quoted, suggestion
from oms.settings.spelling import read_number
from oms_adapters.instrument import Instrument
from oms_risk import (
    FIRM,
    LIMITS,
    MANDATORY,
    SCOPE_KINDS,
    Kind,
    LimitError,
    Value,
    parse_currency,
    parse_limits,
    parse_rate,
    parse_scope,
)

KEYS: Final = ("currency", "rates", FIRM, *SCOPE_KINDS)
MAX_SUGGESTIONS: Final = 10
"""The most warnings that suggest another name, since each searches all the symbols."""


@dataclass(frozen=True)
class LimitsFile:
    """The content of the limits file: the firm's currency, the exchange rates, and the limits by scope."""

    currency: str
    rates: dict[str, str]
    """What one unit of each other currency is worth in the firm's."""
    scopes: dict[str, dict[str, Value]]


def load_limits(
    path: Path, strategies: Collection[str], sessions: Collection[str], instruments: Mapping[str, Instrument]
) -> tuple[LimitsFile, list[ConfigError]]:
    """Read the limits file, and return it with any warnings."""
    document = Document(path)
    for key in document.values:
        if key not in KEYS:
            fix = f"A limit belongs under a scope, such as [{FIRM}]" if key in LIMITS else suggestion(key, KEYS)
            raise document.error((key,), "unknown key", fix)
    currency = _currency(document)
    limits = LimitsFile(currency, _rates(document, currency), dict(_scopes(document)))
    if missing := [name for name in MANDATORY if name not in limits.scopes[FIRM]]:
        raise document.error((FIRM,), f"lacks {', '.join(missing)}", "The venues require these limits of every firm")

    contracts = {instrument.contract for instrument in instruments.values()}
    known = {"strategy": strategies, "session": sessions, "contract": contracts, "symbol": instruments}
    unpriced = {instrument.currency for instrument in instruments.values()} - {currency, *limits.rates}
    warnings = [
        document.error(("rates",), f"has none for {code}, so orders in {code} are denied until one is set")
        for code in sorted(unpriced)
    ]
    return limits, warnings + _unknown_scopes(document, known)


def _currency(document: Document) -> str:
    if "currency" not in document.values:
        raise document.error(("currency",), "is missing", 'Name the firm\'s at the top, as in currency = "EUR"')
    with _errors_at(document, ("currency",)):
        return parse_currency(document.values["currency"])


def _rates(document: Document, currency: str) -> dict[str, str]:
    rates = {}
    for code, value in _table(document, ("rates",)).items():
        with _errors_at(document, ("rates", code)):
            rates[code] = parse_rate(code, _number(value))
    if rates.pop(currency, "1") != "1":
        raise document.error(("rates", currency), "is the firm's own currency, so its rate is 1", "Remove it")
    return rates


def _scopes(document: Document) -> Iterator[tuple[str, dict[str, Value]]]:
    for key in [(FIRM,), *((kind, name) for kind in SCOPE_KINDS for name in _table(document, (kind,)))]:
        with _errors_at(document, key):
            scope = parse_scope(":".join(key))
        limits: dict[str, Value | None] = {}
        for name, value in _table(document, key).items():
            if isinstance(value, dict) and key != (FIRM,):
                fix = f'Put a name that holds a dot in quotes: [{key[0]}."{key[1]}.{name}"]'
                raise document.error((*key, name), "is a table where a limit should be", fix)
            is_numeric = name in LIMITS and LIMITS[name].kind not in (Kind.NAMES, Kind.SWITCH)
            with _errors_at(document, (*key, name), scope):
                limits |= parse_limits(scope, {name: _number(value) if is_numeric else value})
        yield scope, {name: value for name, value in limits.items() if value is not None}


def _unknown_scopes(document: Document, known: Mapping[str, Collection[str]]) -> list[ConfigError]:
    """A warning for each scope that names nothing in this configuration."""
    # Only warnings, because one limits file may serve gateways that each hold some of the sessions.
    warnings: list[ConfigError] = []
    for kind, names in known.items():
        for name in _table(document, (kind,)):
            if name not in names:
                meant = nearest(name, names, likeness=0.6) if len(warnings) < MAX_SUGGESTIONS else None
                own = " with instruments of its own" if kind == "session" else ""
                cause = f"there is no {kind} {quoted(name)}{own}, so these limits apply to nothing"
                warnings.append(document.error((kind, name), cause, f'Did you mean "{meant}"?' if meant else ""))
    return warnings


def _table(document: Document, key: Key) -> dict[str, Any]:
    table = document.values
    for part in key:
        table = table.get(part, {})
    if not isinstance(table, dict):
        fix = "Put limits under a name, as in [strategy.alpha]" if key[0] in SCOPE_KINDS else ""
        raise document.error(key, "should be a table", fix)
    return table


def _number(value: object) -> object:
    """Read a quoted number, which may be spelled as in a spreadsheet. Any other value passes unchanged."""
    if not isinstance(value, str):
        return value
    try:
        return read_number(value.strip(), point_is_decimal=True)
    except ValueError as error:
        raise LimitError(f"{quoted(value)} {error}") from None


@contextmanager
def _errors_at(document: Document, key: Key, scope: str = "") -> Iterator[None]:
    """Turn a `LimitError` into a `ConfigError` at this key."""
    try:
        yield
    except LimitError as error:
        raise document.error(key, str(error).removeprefix(f"{scope}: ").removeprefix(f"{key[-1]} ")) from None
