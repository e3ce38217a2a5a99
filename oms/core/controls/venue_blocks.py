"""What the venue itself has closed to us: instruments that take no orders, and suspensions of our trading."""

from collections.abc import Iterator

from msgspec.structs import replace

from oms.core.state.ledger import Ledger
from oms.core.state.session import VenueSession
from oms.core.values.facts import InstrumentsChanged, Suspended
from oms_adapters.reports import Suspension, TradingState
from oms_adapters.terms import Terms
from oms_adapters.units import Instant
from oms_risk import Denial

VENUE = "venue"


class VenueBlocks:
    def __init__(self, ledger: Ledger) -> None:
        self.any = False
        self.closed: dict[str, InstrumentsChanged] = {}
        self.suspensions: dict[tuple[object, ...], Suspended] = {}
        self._ledger = ledger
        ledger.keep(InstrumentsChanged, self._apply_state, self._closures)
        ledger.keep(Suspended, self._apply_suspension, self.suspensions.values)

    def trading_state(self, session: VenueSession, report: TradingState, now: Instant) -> None:
        if report.symbols:
            number = self._ledger.next_event
            self._ledger.emit(
                InstrumentsChanged(number, now, session.name, report.symbols, report.state, report.accepts_orders)
            )

    def suspension(self, session: VenueSession, report: Suspension, now: Instant) -> None:
        self._ledger.emit(
            Suspended(
                self._ledger.next_event, now, VENUE, report.cause, session.name, report.active, report.cause,
                report.contract, report.execution_within_firm, report.client_identification,
            )
        )  # fmt: skip

    def lift(self, session: VenueSession, by: str, reason: str, now: Instant) -> None:
        """Forget what the venue has said, as when the notice that ended it was missed. The venue still decides."""
        for suspension in [entry for entry in self.suspensions.values() if entry.session == session.name]:
            number = self._ledger.next_event
            self._ledger.emit(replace(suspension, id=number, time=now, by=by, reason=reason, active=False))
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

    def _closures(self) -> Iterator[InstrumentsChanged]:
        for event in {event.id: event for event in self.closed.values()}.values():
            yield replace(event, symbols=tuple(symbol for symbol in event.symbols if self.closed.get(symbol) is event))

    def _apply_state(self, event: InstrumentsChanged) -> None:
        for symbol in event.symbols:
            if event.accepts_orders:
                self.closed.pop(symbol, None)
            else:
                self.closed[symbol] = event
        self.any = bool(self.closed or self.suspensions)

    def _apply_suspension(self, event: Suspended) -> None:
        if event.active:
            self.suspensions[event.key] = event
        else:
            self.suspensions.pop(event.key, None)
        self.any = bool(self.closed or self.suspensions)
