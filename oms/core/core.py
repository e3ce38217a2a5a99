"""The core put together, and its dealings with the journal: replay at the start, commits, and checkpoints."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Final, TypeVar

from oms.core.controls.dead_man import DeadManSwitch
from oms.core.controls.kills import Kills
from oms.core.controls.limits import Limits
from oms.core.controls.loaded_files import LoadedFiles
from oms.core.controls.overrides import Overrides
from oms.core.controls.pre_trade import PreTradeCheck
from oms.core.controls.session_holds import SessionHolds
from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.entry.denials import Denials
from oms.core.entry.multi_leg import MultiLegCheck
from oms.core.entry.pipeline import Entry
from oms.core.executions.drop_copy import DropCopyReconciliation
from oms.core.executions.fills import Fills
from oms.core.executions.order_matching import OrderMatching
from oms.core.executions.order_reports import OrderReports
from oms.core.executions.order_updates import OrderUpdates
from oms.core.executions.unmatched import UnmatchedReports
from oms.core.outbound.cancels import CancelManager
from oms.core.outbound.cl_ord_ids import ClOrdIds
from oms.core.outbound.instructions import Instructions
from oms.core.outbound.mass_cancels import MassCancels
from oms.core.recovery.day_roll import DayRoll
from oms.core.recovery.expiries import Expiries
from oms.core.recovery.in_doubt import RequestsInDoubt
from oms.core.recovery.instrument_changes import InstrumentChanges
from oms.core.recovery.opening_positions import OpeningPositions
from oms.core.recovery.status_requests import StatusRequests
from oms.core.recovery.venue_rollback import VenueRollback
from oms.core.sessions.dispatch import Dispatcher, Handler
from oms.core.sessions.driver import SessionDriver
from oms.core.sessions.faults import Faults
from oms.core.state.blotter import Blotter
from oms.core.state.breaks import Breaks
from oms.core.state.catalogue import Catalogue, listing
from oms.core.state.history import History
from oms.core.state.ledger import Ledger
from oms.core.state.positions import Positions
from oms.core.state.prices import Prices
from oms.core.state.session import VenueSession
from oms.core.state.signals import Signals
from oms.core.values.commits import encode
from oms.core.values.facts import Commit, Fact
from oms.core.workflows.crosses import Crosses
from oms.core.workflows.deals import Deals
from oms.core.workflows.proposals import Proposals
from oms.core.workflows.quotes import Quotes
from oms.core.workflows.rfq import Rfqs
from oms.core.workflows.spreads import Spreads
from oms_adapters import reports as report
from oms_adapters.families import crosses, deals, proposals, quotes, rfq, strategies
from oms_adapters.instrument import Instrument
from oms_adapters.session import Session
from oms_adapters.units import SECOND, Instant
from oms_risk import Risk

CHECKPOINT_SLICE: Final = 5000
"""Facts per record, which keeps a checkpoint's records well inside the journal's limit."""

T = TypeVar("T")


class Core:
    def __init__(
        self,
        adapters: Iterable[Session[Any]],
        instruments: Mapping[str, Instrument],
        history: History,
        currency: str,
        four_eyes: bool = False,
        max_price_age: int = 10 * SECOND,
    ) -> None:
        self.instruments = instruments = dict(instruments)
        self.history = history
        self.ledger = ledger = Ledger(history)
        self.cl_ord_ids = ClOrdIds(ledger)
        self.sessions = sessions = {
            adapter.name: VenueSession(adapter, ledger, self.cl_ord_ids) for adapter in adapters
        }
        for session in sessions.values():
            for copied in session.settings.drop_copy_of:
                sessions[copied].copied_by = session
        self.risk = risk = Risk(map(listing, instruments.values()))
        risk.set_currency(currency)

        # What lasts. A checkpoint lists it in this order, so limits are in place before the orders that use them.
        self.catalogue = catalogue = Catalogue(ledger, sessions, instruments, risk)
        self.prices = prices = Prices(ledger, catalogue, risk, max_price_age)
        self.limits = Limits(ledger, instruments, risk, prices, four_eyes)
        self.positions = positions = Positions(ledger, instruments, risk, prices)
        self.files = LoadedFiles(ledger, self.limits)
        self._journalled_as = {name: session for session in sessions.values() for name in session.names}
        self.breaks = breaks = Breaks(ledger)
        self.faults = faults = Faults(ledger, breaks)
        self.blotter = blotter = Blotter(ledger, sessions, risk)
        self.drop_copy = drop_copy = DropCopyReconciliation(ledger, sessions, breaks)

        # The way out.
        self.instructions = Instructions(ledger)
        self._mass_cancels = MassCancels(blotter, self.instructions)
        self.cancels = cancels = CancelManager(sessions, blotter, breaks, self._mass_cancels)
        self.kills = kills = Kills(ledger, risk, blotter, cancels)
        self.dead_man = DeadManSwitch(ledger, blotter, cancels)
        self.overrides = Overrides(ledger)
        self.venue_blocks = venue = VenueBlocks(ledger)
        self.gate = PreTradeCheck(ledger, risk, kills, venue, self.dead_man, catalogue, prices)
        self._denials = denials = Denials(ledger, blotter)
        self.entry = Entry(ledger, sessions, catalogue, blotter, self.gate, cancels, self.overrides, denials)

        # The way back.
        matching = OrderMatching(ledger, sessions, blotter, breaks, kills)
        updates = OrderUpdates(sessions, blotter, breaks, cancels, kills)
        unmatched = UnmatchedReports(ledger, blotter, breaks)
        self._fills = fills = Fills(ledger, risk, matching, updates, positions, breaks, drop_copy, kills, unmatched)
        self._reports = OrderReports(ledger, matching, updates, breaks, drop_copy, fills, unmatched)
        failover = VenueRollback(ledger, blotter, updates, fills, drop_copy, breaks)
        self.in_doubt = in_doubt = RequestsInDoubt(ledger, sessions, blotter, updates, breaks, cancels)
        self.status_requests = StatusRequests(ledger, sessions, blotter, matching, updates, breaks, drop_copy)
        self.days = DayRoll(ledger, sessions, blotter, updates, in_doubt, positions, breaks, drop_copy, venue)
        handlers: dict[type, Handler] = {
            report.Accepted: self._reports.accepted,
            report.Amended: self._reports.amended,
            report.Restated: self._reports.restated,
            report.Converted: self._reports.converted,
            report.Reduced: self._reports.reduced,
            report.Ended: self._reports.ended,
            report.Rejected: self._rejected,
            report.Filled: fills.filled,
            report.Busted: fills.busted,
            report.Live: self.status_requests.live,
            report.Lost: self._lost,
            report.Rollback: failover.rollback,
            report.BookCleared: failover.book_cleared,
            report.Completed: self.instructions.completed,
            report.TradingState: venue.trading_state,
            report.Suspension: venue.suspension,
            **self._add_families(matching, updates),
        }
        holds = SessionHolds(ledger, sessions, breaks)
        in_doubt.after_unnumbering += unmatched.unnumber, self.quotes.unnumber
        self.openings = OpeningPositions(self.files, catalogue, positions, self.days, breaks)
        self.expiries = Expiries(catalogue, positions, breaks)
        self.revisions = InstrumentChanges(catalogue, blotter, positions, self.days, self.limits, kills)
        self.days.after_roll += prices.end_day, holds.end_day, self.openings.apply, self.expiries.close
        self.days.after_roll.append(self._let_instruments_go)
        self.driver = SessionDriver(
            ledger,
            cancels,
            in_doubt,
            self.status_requests,
            self.days,
            holds,
            faults,
            Dispatcher(ledger, sessions, breaks, faults, handlers),
        )
        self._duties = self.kills.tick, self.dead_man.tick, self.overrides.tick, denials.tick, catalogue.tick
        self._session_duties = (
            in_doubt.tick,
            cancels.tick,
            self.status_requests.tick,
            drop_copy.tick,
            unmatched.tick,
            self.driver.tick,
        )

    def _add_families(self, matching: OrderMatching, updates: OrderUpdates) -> dict[type, Handler]:
        """All that is not a single order, and the handlers of its reports."""
        ledger, catalogue, blotter, cancels = self.ledger, self.catalogue, self.blotter, self.cancels
        self.signals = signals = Signals(ledger, self.sessions)
        self.together = gate = MultiLegCheck(self.gate, self.risk, self.overrides, self._denials)
        self.strategies = Spreads(ledger, catalogue, blotter, self.instructions, self.risk, self.positions)
        self.quotes = Quotes(ledger, catalogue, blotter, gate, cancels, updates, self._reports, self.drop_copy, signals)
        self.days.after_roll += self.strategies.end_day, self.quotes.end_day
        self.deals = Deals(ledger, catalogue, blotter, gate, cancels, matching, updates, self._reports)
        self.crosses = Crosses(self.deals)
        self.proposals = Proposals(self.deals, signals)
        self.rfqs = Rfqs(ledger, blotter, updates, self.deals, signals)
        return {
            strategies.InstrumentDefined: self.strategies.defined,
            quotes.QuotesAnswered: self.quotes.answered,
            quotes.QuotesPulled: self.quotes.pulled,
            quotes.ProtectionStatus: signals.tell,
            quotes.ObligationAlert: signals.tell,
            deals.DealAccepted: self.deals.accepted,
            crosses.CrossAnnounced: signals.tell,
            proposals.ProposalReceived: signals.tell,
            proposals.ProposalUpdated: self.proposals.updated,
            rfq.RfqReceived: signals.tell,
            rfq.RfqStatus: self.rfqs.status,
            rfq.RfqAudit: self.rfqs.status,
            rfq.RfqConfirmed: self.rfqs.confirmed,
            rfq.RfqSpent: self.rfqs.spent,
        }

    def _let_instruments_go(self, session: VenueSession, now: Instant) -> None:
        ordered = {order.terms.symbol for order in self.blotter.working.values()}
        self.catalogue.end_day(session, ordered, self.positions.symbols_held())

    def _rejected(self, session: VenueSession, rejection: report.Rejected, now: Instant) -> None:
        self.strategies.refused(session, rejection)
        if self.quotes.refused(session, rejection, now) or self.status_requests.refused(session, rejection, now):
            return
        if not self.instructions.refused(session, rejection, now):
            self._reports.rejected(session, rejection, now)
        elif rejection.refusal is report.Refusal.BUSY:
            self._mass_cancels.venue_busy(session, now)

    def _lost(self, session: VenueSession, lost: report.Lost, now: Instant) -> None:
        self._fills.refute_guesses(session, lost.covers, now)
        self.quotes.unnumber(session, lost)
        self.status_requests.lost(session, lost)
        self.in_doubt.lost(session, lost, now)

    @property
    def latest_day(self) -> str:
        return max(session.day for session in self.sessions.values())

    def start(self, now: Instant) -> None:
        """After the replay. Whatever was unanswered when we stopped is in doubt."""
        self.days.recall()
        for session in self.sessions.values():
            self.in_doubt.doubt(session, now)
            self.days.follow_schedule(session, now)
            self.driver.roll_if_due(session, now)
        self.kills.start(now)

    def tick(self, now: Instant) -> None:
        for duty in self._duties:
            self.faults.run("", duty, (), now)
        for session in self.sessions.values():
            for session_duty in self._session_duties:
                self.faults.run(session.name, session_duty, (session,), now)

    def take_commit(self, now: Instant) -> tuple[bytes | None, list[Fact]]:
        """All that has happened since the last call: as one journal record, and the facts in it."""
        ledger = self.ledger
        self.gate.warn(now)
        if not (ledger.facts or ledger.wire):
            return None, []
        facts = ledger.facts.copy()
        payload = encode(Commit(ledger.requests, ledger.wire, facts))
        ledger.wire.clear()
        ledger.facts.clear()
        return payload, facts

    def replay(self, commit: Commit) -> None:
        ledger = self.ledger
        ledger.requests = commit.requests
        for event in commit.recent:
            ledger.remember(event)
        for fact in commit.facts:
            (ledger.carry if commit.carried else ledger.apply)(fact)
        for record in commit.wire:
            session = self._journalled_as.get(record.session)
            # A name that has gone to another protocol starts afresh.
            if session is not None and session.today.protocol == session.settings.protocol:
                session.adapter.restore(record)

    def checkpoint(self, now: Instant) -> Iterator[bytes]:
        """The records that open a segment. All earlier commits must be in the journal."""
        requests = self.ledger.requests
        for events in _slices(self.history.carried()):
            yield encode(Commit(requests, [], [], True, tuple(events)))
        for facts in _slices(self.ledger.standing()):
            yield encode(Commit(requests, [], facts, True))
        for records in _slices(
            record for session in self.sessions.values() for record in session.adapter.checkpoint(now)
        ):
            yield encode(Commit(requests, records, [], True))


def _slices(items: Iterable[T]) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, CHECKPOINT_SLICE)):
        yield batch
