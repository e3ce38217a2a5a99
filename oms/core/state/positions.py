"""Positions by user, account and symbol."""

from collections.abc import Mapping
from decimal import Context, Decimal
from typing import Final

from msgspec.structs import replace

from oms.core.state.backlog import Steps
from oms.core.state.ledger import Ledger
from oms.core.values.facts import GATEWAY, Position, PositionAdjusted
from oms.core.values.order import Fill, Holder
from oms.errors import NotFound
from oms_adapters.instrument import Instrument
from oms_adapters.terms import Side
from oms_adapters.units import Instant
from oms_risk import Risk

_EXACT: Final = Context(prec=60)
_QUANTITIES: Final = ("opening", "bought", "sold", "adjusted")


def plus(total: Decimal, amount: int) -> Decimal:
    """Add without rounding, whatever precision the strategy that shares our process has set for its own decimals."""
    return _EXACT.add(total, amount)


def _is_blank(position: Position) -> bool:
    return not (position.turnover or any(getattr(position, name) for name in _QUANTITIES))


class Positions:
    def __init__(self, ledger: Ledger, instruments: Mapping[str, Instrument], risk: Risk) -> None:
        self.held: dict[Holder, Position] = {}
        self._ledger = ledger
        self._instruments = instruments
        self._risk = risk
        ledger.keep(Position, self._apply, self.held.values)

    def book(self, fill: Fill, sign: int) -> None:
        """Count a fill, or with a sign of -1 take it back."""
        if (instrument := self._instruments.get(fill.symbol)) is not None and instrument.legs:
            return  # The fills of its legs are the position.
        symbol, price = (fill.symbol, fill.price) if fill.final is None else fill.holding
        holder = fill.user, fill.account, symbol
        position = self.held.get(holder) or Position(*holder, fill.session)
        quantity = sign * fill.quantity
        buy = fill.side is Side.BUY
        turnover = plus(position.turnover, abs(price) * quantity)
        bought, sold = position.bought + quantity * buy, position.sold + quantity * (not buy)
        self._ledger.emit(replace(position, bought=bought, sold=sold, turnover=turnover))

    def symbols_held(self) -> set[str]:
        return {position.symbol for position in self.held.values() if position.net}

    def on(self, session: str, holder: Holder) -> Position | None:
        """A holder's position, if it is in one of a session's instruments. It follows one that moves to another."""
        position = self.held.get(holder)
        return position if position is not None and self._session_of(position) == session else None

    def adjust(self, holder: Holder, change: int, by: str, reason: str, now: Instant) -> Position:
        position = self._find(holder)
        return self._restate(position, replace(position, adjusted=position.adjusted + change), by, reason, now)

    def set_opening(self, holder: Holder, net: int, by: str, reason: str, now: Instant) -> Position:
        position = self._find(holder)
        return self._restate(position, replace(position, opening=net), by, reason, now)

    def rename(self, old: str, new: Instrument, now: Instant) -> None:
        """Move each position in a symbol to the instrument's new one, with the day's trades."""
        reason = f"{old} was renamed to {new.symbol}"
        for position in [p for p in self.held.values() if p.symbol == old and not _is_blank(p)]:
            target = self._find((position.user, position.account, new.symbol))
            totals = {name: getattr(target, name) + getattr(position, name) for name in _QUANTITIES}
            self._restate(position, Position(*position.holder, position.session), GATEWAY, reason, now)
            turnover = plus(target.turnover, int(position.turnover))
            self._restate(target, replace(target, turnover=turnover, **totals), GATEWAY, reason, now)

    def start_day(self, session: str) -> Steps:
        for holder in list(self.held):
            yield
            if (position := self.on(session, holder)) is not None:
                self._ledger.emit(Position(*holder, session, opening=position.net))

    def _session_of(self, position: Position) -> str:
        instrument = self._instruments.get(position.symbol)
        return position.session if instrument is None else instrument.session

    def _find(self, holder: Holder) -> Position:
        if holder in self.held:
            return self.held[holder]
        if (instrument := self._instruments.get(holder[2])) is None:
            raise NotFound(f'symbol "{holder[2]}" is not in the instruments file', "unknown_symbol")
        return Position(*holder, instrument.session)

    def _restate(self, old: Position, new: Position, by: str, reason: str, now: Instant) -> Position:
        self._ledger.emit(PositionAdjusted(self._ledger.next_event, now, by, reason, *old.holder, old.net, new.net))
        self._ledger.emit(new)
        return new

    def _apply(self, position: Position) -> None:
        known = position.holder in self.held
        if known and position == self.held[position.holder] and _is_blank(position):
            # Flat for a whole day. Until then a position of zero is shown, since it says that a fill was undone.
            del self.held[position.holder]
        else:
            self.held[position.holder] = position
        self._risk.position(*position.holder, position.net, int(position.turnover))
