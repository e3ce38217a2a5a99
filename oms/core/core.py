"""The core put together, and its dealings with the journal: replay at the start, commits, and checkpoints."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Final, TypeVar

from oms.core.controls.dead_man import DeadMan
from oms.core.controls.kills import Kills
from oms.core.controls.limits import Limits
from oms.core.controls.loaded_files import Files
from oms.core.controls.overrides import Overrides
from oms.core.controls.pre_trade import Gate
from oms.core.controls.session_holds import Holds
from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.entry.denials import Denials
from oms.core.entry.multi_leg import Together
from oms.core.entry.pipeline import Entry
from oms.core.executions.drop_copy import Copies
from oms.core.executions.fills import Fills
from oms.core.executions.order_matching import Finder
from oms.core.executions.order_reports import Reports
from oms.core.executions.order_updates import Answers
from oms.core.executions.unmatched import Strays
from oms.core.outbound.cancels import Chaser
from oms.core.outbound.cl_ord_ids import ClOrdIds
from oms.core.outbound.instructions import Instructions
from oms.core.outbound.mass_cancels import MassCancels
from oms.core.recovery.day_roll import Days
from oms.core.recovery.expiries import Expiries
from oms.core.recovery.in_doubt import Doubts
from oms.core.recovery.instrument_changes import Revisions
from oms.core.recovery.opening_positions import Openings
from oms.core.recovery.status_requests import Enquiries
from oms.core.recovery.venue_rollback import Failover
from oms.core.sessions.dispatch import Dispatcher, Handler
from oms.core.sessions.driver import Sessions
from oms.core.sessions.faults import Faults
from oms.core.state.blotter import Blotter
from oms.core.state.breaks import Breaks
from oms.core.state.catalogue import Catalogue, listing
from oms.core.state.history import History
from oms.core.state.ledger import Ledger
from oms.core.state.positions import Positions
from oms.core.state.prices import Prices
from oms.core.state.session import Line
from oms.core.state.signals import Signals
from oms.core.values.commits import encode
from oms.core.values.facts import Commit, Fact
from oms.core.workflows.crosses import Crosses
from oms.core.workflows.deals import Deals
from oms.core.workflows.proposals import Proposals
from oms.core.workflows.quotes import Quotes
from oms.core.workflows.rfq import Rfqs
from oms.core.workflows.spreads import Strategies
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
        sessions: Iterable[Session[Any]],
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
        self.lines = lines = {session.name: Line(session, ledger, self.cl_ord_ids) for session in sessions}
        for line in lines.values():
            for copied in line.settings.drop_copy_of:
                lines[copied].copied_by = line
        self.risk = risk = Risk(map(listing, instruments.values()))
        risk.set_currency(currency)

        # What lasts. A checkpoint lists it in this order, so limits are in place before the orders that use them.
        self.catalogue = catalogue = Catalogue(ledger, lines, instruments, risk)
        self.prices = prices = Prices(ledger, catalogue, risk, max_price_age)
        self.limits = Limits(ledger, instruments, risk, prices, four_eyes)
        self.positions = positions = Positions(ledger, instruments, risk, prices)
        self.files = Files(ledger, self.limits)
        self._journalled_as = {name: line for line in lines.values() for name in line.names}
        self.breaks = breaks = Breaks(ledger)
        self.faults = faults = Faults(ledger, breaks)
        self.blotter = blotter = Blotter(ledger, lines, risk)
        self.copies = copies = Copies(ledger, lines, breaks)

        # The way out.
        self.instructions = Instructions(ledger)
        self._mass_cancels = MassCancels(blotter, self.instructions)
        self.chaser = chaser = Chaser(lines, blotter, breaks, self._mass_cancels)
        self.kills = kills = Kills(ledger, risk, blotter, chaser)
        self.dead_man = DeadMan(ledger, blotter, chaser)
        self.overrides = Overrides(ledger)
        self.venue_blocks = venue = VenueBlocks(ledger)
        self.gate = Gate(ledger, risk, kills, venue, self.dead_man, catalogue, prices)
        self._denials = denials = Denials(ledger, blotter)
        self.entry = Entry(ledger, lines, catalogue, blotter, self.gate, chaser, self.overrides, denials)

        # The way back.
        finder = Finder(ledger, lines, blotter, breaks, kills)
        answers = Answers(lines, blotter, breaks, chaser, kills)
        strays = Strays(ledger, blotter, breaks)
        self._fills = fills = Fills(ledger, risk, finder, answers, positions, breaks, copies, kills, strays)
        self._reports = Reports(ledger, finder, answers, breaks, copies, fills, strays)
        failover = Failover(ledger, blotter, answers, fills, copies, breaks)
        self.doubts = doubts = Doubts(ledger, lines, blotter, answers, breaks, chaser)
        self.enquiries = Enquiries(ledger, lines, blotter, finder, answers, breaks, copies)
        self.days = Days(ledger, lines, blotter, answers, doubts, positions, breaks, copies, venue)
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
            report.Live: self.enquiries.live,
            report.Lost: self._lost,
            report.Rollback: failover.rollback,
            report.BookCleared: failover.book_cleared,
            report.Completed: self.instructions.completed,
            report.TradingState: venue.trading_state,
            report.Suspension: venue.suspension,
            **self._add_families(finder, answers),
        }
        holds = Holds(ledger, lines, breaks)
        doubts.after_unnumbering += strays.unnumber, self.quotes.unnumber
        self.openings = Openings(self.files, catalogue, positions, self.days, breaks)
        self.expiries = Expiries(catalogue, positions, breaks)
        self.revisions = Revisions(catalogue, blotter, positions, self.days, self.limits, kills)
        self.days.after_roll += prices.end_day, holds.end_day, self.openings.apply, self.expiries.close
        self.days.after_roll.append(self._let_instruments_go)
        self.sessions = Sessions(
            ledger,
            chaser,
            doubts,
            self.enquiries,
            self.days,
            holds,
            faults,
            Dispatcher(ledger, lines, breaks, faults, handlers),
        )
        self._duties = self.kills.tick, self.dead_man.tick, self.overrides.tick, denials.tick, catalogue.tick
        self._session_duties = (
            doubts.tick,
            chaser.tick,
            self.enquiries.tick,
            copies.tick,
            strays.tick,
            self.sessions.tick,
        )

    def _add_families(self, finder: Finder, answers: Answers) -> dict[type, Handler]:
        """All that is not a single order, and the handlers of its reports."""
        ledger, catalogue, blotter, chaser = self.ledger, self.catalogue, self.blotter, self.chaser
        self.signals = signals = Signals(ledger, self.lines)
        self.together = gate = Together(self.gate, self.risk, self.overrides, self._denials)
        self.strategies = Strategies(ledger, catalogue, blotter, self.instructions, self.risk, self.positions)
        self.quotes = Quotes(ledger, catalogue, blotter, gate, chaser, answers, self._reports, self.copies, signals)
        self.days.after_roll += self.strategies.end_day, self.quotes.end_day
        self.deals = Deals(ledger, catalogue, blotter, gate, chaser, finder, answers, self._reports)
        self.crosses = Crosses(self.deals)
        self.proposals = Proposals(self.deals, signals)
        self.rfqs = Rfqs(ledger, blotter, answers, self.deals, signals)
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

    def _let_instruments_go(self, line: Line, now: Instant) -> None:
        ordered = {order.terms.symbol for order in self.blotter.working.values()}
        self.catalogue.end_day(line, ordered, self.positions.symbols_held())

    def _rejected(self, line: Line, rejection: report.Rejected, now: Instant) -> None:
        self.strategies.refused(line, rejection)
        if self.quotes.refused(line, rejection, now) or self.enquiries.refused(line, rejection, now):
            return
        if not self.instructions.refused(line, rejection, now):
            self._reports.rejected(line, rejection, now)
        elif rejection.refusal is report.Refusal.BUSY:
            self._mass_cancels.venue_busy(line, now)

    def _lost(self, line: Line, lost: report.Lost, now: Instant) -> None:
        self._fills.refute_guesses(line, lost.covers, now)
        self.quotes.unnumber(line, lost)
        self.enquiries.lost(line, lost)
        self.doubts.lost(line, lost, now)

    @property
    def latest_day(self) -> str:
        return max(line.day for line in self.lines.values())

    def start(self, now: Instant) -> None:
        """After the replay. Whatever was unanswered when we stopped is in doubt."""
        self.days.recall()
        for line in self.lines.values():
            self.doubts.doubt(line, now)
            self.days.follow_schedule(line, now)
            self.sessions.roll_if_due(line, now)
        self.kills.start(now)

    def tick(self, now: Instant) -> None:
        for duty in self._duties:
            self.faults.run("", duty, (), now)
        for line in self.lines.values():
            for session_duty in self._session_duties:
                self.faults.run(line.name, session_duty, (line,), now)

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
            line = self._journalled_as.get(record.session)
            # A name that has gone to another protocol starts afresh.
            if line is not None and line.diary.protocol == line.settings.protocol:
                line.session.restore(record)

    def checkpoint(self, now: Instant) -> Iterator[bytes]:
        """The records that open a segment. All earlier commits must be in the journal."""
        requests = self.ledger.requests
        for events in _slices(self.history.carried()):
            yield encode(Commit(requests, [], [], True, tuple(events)))
        for facts in _slices(self.ledger.standing()):
            yield encode(Commit(requests, [], facts, True))
        for records in _slices(record for line in self.lines.values() for record in line.session.checkpoint(now)):
            yield encode(Commit(requests, records, [], True))


def _slices(items: Iterable[T]) -> Iterator[list[T]]:
    iterator = iter(items)
    while batch := list(islice(iterator, CHECKPOINT_SLICE)):
        yield batch
