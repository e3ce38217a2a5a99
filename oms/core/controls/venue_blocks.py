"""The venue's own blocks: instruments that take no orders, and suspensions of our trading."""

from msgspec.structs import replace

from oms.core.state import Component, State, VenueSession
from oms.core.state.ledger import standing_by_symbol
from oms.core.values.facts import InstrumentsChanged, Suspended
from oms_adapters.reports import Suspension, TradingState
from oms_adapters.terms import Terms
from oms_adapters.units import Instant
from oms_risk import Denial


class VenueBlocks(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.closed: dict[str, InstrumentsChanged] = {}
        self.suspensions = self._ledger.table(Suspended, lambda each: each.key, lambda each: each.active)
        self._ledger.keep(InstrumentsChanged, self._apply_state, lambda: standing_by_symbol(self.closed))

    def trading_state(self, session: VenueSession, report: TradingState, now: Instant) -> None:
        if report.symbols:
            stated = report.symbols, report.state, report.accepts_orders
            self._ledger.emit(InstrumentsChanged(self._ledger.next_event, now, session.name, *stated))

    def suspension(self, session: VenueSession, report: Suspension, now: Instant) -> None:
        stamp = self._ledger.next_event, now, "venue", report.cause
        narrowed_to = report.contract, report.execution_within_firm, report.client_identification
        self._ledger.emit(Suspended(*stamp, session.name, report.active, report.cause, *narrowed_to))

    def lift(self, name: str, by: str, reason: str, now: Instant) -> None:
        """Forget a session's blocks, as when the notice that ended one was missed. The venue still decides."""
        session = self._state.session(name)
        for suspension in [entry for entry in self.suspensions.values() if entry.session == session.name]:
            self._ledger.reissue(replace(suspension, active=False), by, reason, now)
        if symbols := tuple(symbol for symbol, closure in self.closed.items() if closure.session == session.name):
            self._ledger.emit(InstrumentsChanged(self._ledger.next_event, now, session.name, symbols, "unknown", True))

    def denial(self, session: VenueSession, terms: Terms) -> Denial | None:
        if closure := self.closed.get(terms.symbol):
            message = f"the venue takes no orders in {terms.symbol}: {closure.state}"
            return Denial("instrument_closed", f"symbol:{terms.symbol}", None, closure.state, message)
        clearing, instrument = terms.clearing, session.adapter.instruments.get(terms.symbol)
        for entry in self.suspensions.values():
            if (
                entry.session == session.name
                and (instrument is None or entry.contract in (None, instrument.contract))
                and entry.execution_within_firm in (None, clearing.execution_within_firm)
                and entry.client_identification in (None, clearing.client_identification)
            ):
                message = f"the venue has stopped this trading: {entry.cause}"
                return Denial("venue_suspended", f"session:{session.name}", None, None, message)
        return None

    def _apply_state(self, event: InstrumentsChanged) -> None:
        for symbol in event.symbols:
            if event.accepts_orders:
                self.closed.pop(symbol, None)
            else:
                self.closed[symbol] = event
