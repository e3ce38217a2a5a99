"""Checks edits of the instruments and sessions against the orders and positions that depend on them, and renames.

A reload and a start make the same checks. A reload compares with what is in force, and a start with the journal.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Final

from oms.core.controls import Controls
from oms.core.recovery.day_roll import lapses
from oms.core.state import Component, State
from oms.core.values.facts import GATEWAY
from oms.core.values.market import Revision, same_series
from oms.core.values.order import Order
from oms.errors import Conflict
from oms_adapters.feeds.terms import how_to_keep, strike_rescaled
from oms_adapters.instrument import Instrument
from oms_adapters.units import Instant

END_ORDERS_FIRST: Final = "Leave it as it was until those orders have ended"


class InstrumentChanges(Component):
    def __init__(self, state: State, controls: Controls) -> None:
        super().__init__(state)
        self._limits = controls.limits
        self._kills = controls.kills

    def stranded_order(self) -> Order | None:
        """A working order whose session is no longer configured, or has another protocol."""
        kept = {name for name, each in self._sessions.items() if each.today.protocol == each.settings.protocol}
        return next((order for order in self._blotter.working.values() if order.session not in kept), None)

    def check_reload(self, revision: Revision, displaced: Collection[str]) -> None:
        """Raise `Conflict` if a reload would disturb an open order, a position or what the venue created."""
        catalogue, new = self._catalogue, revision.instruments
        if taken := [symbol for symbol in catalogue.created if symbol in new]:
            raise Conflict(f"{taken[0]} is the symbol of an instrument that was created at the venue")
        # The rest of the added can disturb nothing, and may be too many to look at in one turn.
        newcomers = [*revision.changed, *revision.successors, *catalogue.already_named(revision.added_by_name)]
        ordered = self._blotter.symbols() | catalogue.created.keys()
        self._check(new, newcomers, catalogue.instruments, catalogue.rivals, ordered.difference(displaced))

    def check_start(self, new: Mapping[str, Instrument], now: Instant) -> None:
        """Raise `Conflict` if the files differ from the journal in such a way. Orders about to lapse do not count."""
        self._check_sessions(new)
        was = {symbol: each for symbol, each in self._catalogue.journalled.items() if each.session in self._sessions}
        names = self._catalogue.names
        named = {name: each for each in was.values() for name in names(each)}

        def rivals(newcomer: Instrument) -> list[Instrument]:
            return [named[name] for name in names(newcomer) if name in named and named[name].symbol != newcomer.symbol]

        lasting = (order for order in self._blotter.working.values() if not self._about_to_lapse(order, now))
        newcomers = [each for symbol, each in new.items() if was.get(symbol) != each]
        self._check(new, newcomers, was, rivals, {order.terms.symbol for order in lasting})

    def _about_to_lapse(self, order: Order, now: Instant) -> bool:
        session = self._sessions.get(order.session)
        return session is not None and session.roll_due(now) and lapses(order, session.calendar(now)[0])

    def _check(
        self, new: Mapping[str, Instrument], newcomers: Iterable[Instrument], was: Mapping[str, Instrument],
        rivals: Callable[[Instrument], list[Instrument]], ordered: Collection[str],
    ) -> None:  # fmt: skip
        names, held = self._catalogue.names, self._positions.symbols_held()
        for each in newcomers:
            symbol = each.symbol
            if symbol in ordered and symbol in was and names(was[symbol]) != names(each):
                cause = f"{symbol} has open orders, so its session and its id at the venue cannot change"
                raise Conflict(f"{cause}. {END_ORDERS_FIRST}")
            if each.renamed_from in ordered:
                raise Conflict(f"{each.renamed_from} has open orders, so it cannot be renamed. {END_ORDERS_FIRST}")
            for rival in rivals(each):
                moved = each.renamed_from == rival.symbol and rival.symbol not in new
                if strike_rescaled(rival, each) and (rival.symbol in ordered or (rival.symbol in held and not moved)):
                    cause = f"{symbol} is {rival.symbol} with its strike at other decimals, and that is in use"
                    raise Conflict(f"{cause}. {how_to_keep(rival)}")
                if rival.symbol in ordered:
                    cause = f"{symbol} has the venue's id of {rival.symbol}, which is in use"
                    raise Conflict(f"{cause}. {END_ORDERS_FIRST}")
                renamed = rival.symbol not in new and same_series(rival, each)
                if renamed and rival.symbol in held and each.renamed_from != rival.symbol:
                    cause = f"{symbol} is {rival.symbol} under another symbol, and a position is held in that"
                    raise Conflict(f"{cause}. To move it, write {rival.symbol} in the column renamed_from")

    def _check_sessions(self, new: Mapping[str, Instrument]) -> None:
        former = {session.settings.renamed_from for session in self._sessions.values()}
        for symbol in sorted(self._positions.symbols_held() & new.keys() & self._catalogue.journalled.keys()):
            was, now = self._catalogue.journalled[symbol].session, new[symbol].session
            if was not in self._sessions and was not in former and not self._sessions[now].day:
                cause = f'session "{was}" is gone, and its position in {symbol} would be on the new session "{now}"'
                raise Conflict(f'{cause}. If that is its new name, give it renamed_from = "{was}"')

    def carry_over(self, instruments: Iterable[Instrument], now: Instant) -> None:
        """Give what has been renamed its positions, and the limits and the block that named it."""
        for each in instruments:
            if (old := each.renamed_from) and (old not in self._catalogue.instruments or self._catalogue.gone(old)):
                self._positions.rename(old, each, now)
                self._move_scope(f"symbol:{old}", f"symbol:{each.symbol}", now)
        for session in self._sessions.values():
            if session.settings.renamed_from:
                self._move_scope(f"session:{session.settings.renamed_from}", f"session:{session.name}", now)

    def _move_scope(self, old: str, new: str, now: Instant) -> None:
        reason = f"{old} was renamed to {new}"
        if limits := self._limits.of(old):
            self._limits.change(new, limits | self._limits.of(new), GATEWAY, reason, now)
            self._limits.change(old, dict.fromkeys(limits), GATEWAY, reason, now)
        if kill := self._kills.active.get(old):
            self._kills.kill(new, kill.mode, kill.by, kill.reason, now)
            self._kills.resume(old, GATEWAY, reason, now)
