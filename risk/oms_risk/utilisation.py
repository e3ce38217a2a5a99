"""Utilisation, and the warnings that are raised from it."""

from collections.abc import Iterator
from itertools import islice
from typing import Final, TypeVar

from oms_risk.errors import MissingDataError
from oms_risk.fixed_point import HUNDRED_PERCENT, to_decimal
from oms_risk.model import Usage
from oms_risk.rules.base import CumulativeLimit

SHARE_DECIMALS: Final = 6
READINGS_AT_ONCE: Final = 200
"""How many limits, or instruments of a position limit, are read at a time. Orders wait while they are."""

T = TypeVar("T")


class UtilisationMonitor:
    """Reads how much of each limit is in use, and warns once each time that one reaches its warning share.

    Readings are taken when warnings are asked for, not as things change. A fill releases a reservation and then moves a
    position, so reading in between would show a dip and a false new crossing.
    """

    def __init__(self) -> None:
        self._limits: dict[str, list[CumulativeLimit]] = {}
        self._thresholds: dict[str, dict[CumulativeLimit, int]] = {}
        """For each scope that warns, the least use of each limit that is warned of."""
        self._raised: dict[str, set[tuple[str, str | None]]] = {}
        self.changed: dict[tuple[tuple[str, ...], str | None], None] = {}
        """The scopes to read again, with the symbol that changed or None for any. A dict keeps their order."""
        self.unread: dict[CumulativeLimit, list[str | None]] = {}
        """The instruments that are still to be read for warnings, of each limit that had too many for one call."""

    def configure(self, scope: str, limits: list[CumulativeLimit], share: int | None) -> None:
        """Set a scope's limits, and the scaled percentage at which they warn, or None for no warnings."""
        for replaced in self._limits.get(scope, ()):
            self.unread.pop(replaced, None)
        self._limits[scope] = limits
        raised = self._raised.pop(scope, set())
        self._thresholds.pop(scope, None)
        if limits and share is not None:
            codes = {limit.code for limit in limits}
            self._raised[scope] = {(code, symbol) for code, symbol in raised if code in codes}
            self._thresholds[scope] = {each: max(1, -(-each.maximum * share // HUNDRED_PERCENT)) for each in limits}
            self.mark_changed((scope,), None)

    def warns(self, scope: str) -> bool:
        return scope in self._thresholds

    def mark_changed(self, scopes: tuple[str, ...], symbol: str | None) -> None:
        """Have the scopes read again for one symbol, or with None for all."""
        if self._thresholds:
            self.changed[scopes, symbol] = None

    def warnings(self, now: int) -> list[Usage]:
        """The limits that have reached their warning share since the last call."""
        found: list[Usage] = []
        for scopes, symbol in self.changed:
            for scope in scopes:
                if scope in self._thresholds and (symbol is None or not self._is_quiet(scope, symbol, now)):
                    found += self._new_warnings(scope, symbol, now)
        self.changed.clear()
        if self.unread:
            limit, symbols = next(iter(self.unread.items()))
            found += self._crossings(limit, symbols[:READINGS_AT_ONCE], now)
            del symbols[:READINGS_AT_ONCE]
            if not symbols:
                del self.unread[limit]
        return found

    def utilisation(self, now: int) -> Iterator[list[Usage]]:
        """The use of each limit, in parts that are each quick to read. Anything may change between two parts."""
        for part in _in_parts(self._readings(now)):
            yield [_usage(limit, symbol, used) for limit, symbol, used in part if used or symbol is None]

    def peaks(self, now: int) -> Iterator[list[Usage]]:
        """The fullest reading of each limit, in parts. They are empty until every instrument has been read."""
        peaks: dict[CumulativeLimit, int | None] = dict.fromkeys(self._every_limit())
        for part in _in_parts(self._readings(now)):
            for limit, _, used in part:
                if used is not None:
                    peaks[limit] = max(used, peaks.get(limit) or 0)
            yield []
        for limits in _in_parts(iter(peaks)):
            yield [_usage(limit, None, peaks[limit]) for limit in limits]

    def _readings(self, now: int) -> Iterator[tuple[CumulativeLimit, str | None, int | None]]:
        for limit in self._every_limit():
            for symbol in limit.symbols(None):
                yield limit, symbol, _read(limit, symbol, now)

    def _every_limit(self) -> list[CumulativeLimit]:
        return [limit for limits in self._limits.values() for limit in limits]

    def _is_quiet(self, scope: str, symbol: str, now: int) -> bool:
        """Whether a scope has no warning raised, and none to raise after a change in one symbol. That is usual."""
        try:
            for limit, threshold in self._thresholds[scope].items():
                if limit.used(symbol, now) >= threshold:
                    return False
        except MissingDataError:
            return False
        return not self._raised[scope]

    def _new_warnings(self, scope: str, changed: str | None, now: int) -> Iterator[Usage]:
        for limit in self._limits[scope]:
            if len(symbols := limit.symbols(changed)) > READINGS_AT_ONCE:
                self.unread[limit] = symbols
            else:
                yield from self._crossings(limit, symbols, now)

    def _crossings(self, limit: CumulativeLimit, symbols: list[str | None], now: int) -> list[Usage]:
        threshold, raised, found = self._thresholds[limit.scope][limit], self._raised[limit.scope], []
        for symbol in symbols:
            used = _read(limit, symbol, now)
            if used is None:
                continue
            if used < threshold:
                raised.discard((limit.code, symbol))
            elif (limit.code, symbol) not in raised:
                raised.add((limit.code, symbol))
                found.append(_usage(limit, symbol, used))
        return found


def _in_parts(items: Iterator[T]) -> Iterator[list[T]]:
    while part := list(islice(items, READINGS_AT_ONCE)):
        yield part


def _read(limit: CumulativeLimit, symbol: str | None, now: int) -> int | None:
    try:
        return limit.used(symbol, now)
    except MissingDataError:
        return None


def _usage(limit: CumulativeLimit, symbol: str | None, used: int | None) -> Usage:
    maximum = limit.figure(limit.maximum)
    if used is None:
        return Usage(limit.scope, limit.code, symbol, maximum, None, None)
    share = to_decimal(used * 10**SHARE_DECIMALS // limit.maximum, SHARE_DECIMALS) if limit.maximum else None
    return Usage(limit.scope, limit.code, symbol, maximum, limit.figure(used), share)
