"""The core put together, and its dealings with the journal: replay at the start, commits, and checkpoints."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from types import MappingProxyType
from typing import Any, Final, TypeVar, TypeVarTuple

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
from oms.core.entry.risk_windows import refill_windows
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
from oms.core.sessions.faults import FailedAlone, Faults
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
from oms.core.values.facts import (
    AnyEvent,
    BreakChanged,
    BreakKind,
    Commit,
    Event,
    Fact,
    KillChanged,
    LimitRequested,
    Outcome,
    Overridden,
    Position,
    Signalled,
)
from oms.core.values.family_tickets import (
    AcceptanceTicket,
    AnswerTicket,
    BrokeredTicket,
    BundleTicket,
    CommittedTicket,
    ConfirmationTicket,
    CrossTicket,
    QuotesTicket,
    ResponseTicket,
    RfqTicket,
    SeriesTicket,
    StrategyTicket,
    WholesaleTicket,
)
from oms.core.values.lookups import EVENTS_KEPT, Lookup
from oms.core.values.market import FeedPrices, MarketStatus, PushedPrices, Revision, VenueName
from oms.core.values.order import Day, Holder, OpeningRow, Order
from oms.core.values.session_status import SessionStatus
from oms.core.values.tickets import AmendTicket, DealTicket, Instruction, OrderTicket
from oms.core.workflows.crosses import Crosses
from oms.core.workflows.deals import Deals, Plan
from oms.core.workflows.proposals import Proposals
from oms.core.workflows.quotes import Quotes
from oms.core.workflows.rfq import Rfqs
from oms.core.workflows.spreads import Spreads
from oms.errors import Error, NotFound
from oms_adapters import reports as report
from oms_adapters.families import crosses, deals, proposals, quotes, rfq, strategies
from oms_adapters.families.proposals import ProposalReceived
from oms_adapters.feeds.events import Level
from oms_adapters.instrument import Instrument
from oms_adapters.session import Session
from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import SECOND, Instant
from oms_risk import Mode, Risk, Usage, Value

CHECKPOINT_SLICE: Final = 5000
"""Facts per record, which keeps a checkpoint's records well inside the journal's limit."""

_REFUSALS: Final = (Error,)

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class Core:
    def __init__(
        self,
        adapters: Iterable[Session[Any]],
        instruments: Mapping[str, Instrument],
        currency: str,
        *,
        four_eyes: bool = False,
        max_price_age: int = 10 * SECOND,
        feed_prices: FeedPrices | None = None,
        events_kept: int = EVENTS_KEPT,
        log_fault: Callable[[Exception], None] = lambda error: None,
        fatal_inputs: dict[str, None] | None = None,
    ) -> None:
        instruments = dict(instruments)
        self.history = history = History(events_kept)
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
        self.prices = prices = Prices(ledger, instruments, risk, feed_prices or FeedPrices(), max_price_age)
        self.catalogue = catalogue = Catalogue(ledger, sessions, instruments, risk, prices)
        self.limits = Limits(ledger, instruments, risk, prices, four_eyes)
        self.positions = positions = Positions(ledger, instruments, risk, prices)
        self.files = LoadedFiles(ledger, self.limits)
        self._journalled_as = {name: session for session in sessions.values() for name in session.names}
        self.breaks = breaks = Breaks(ledger)
        self.faults = faults = Faults(ledger, breaks, log_fault, {} if fatal_inputs is None else fatal_inputs)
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
        self.days.after_roll += (
            lambda session, now: prices.end_day(session.name, catalogue.expired, now),
            holds.end_day,
            self.openings.apply,
            self.expiries.close,
        )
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
        self._planners: dict[type, Callable[[str, Any], Plan]] = {
            CrossTicket: self.crosses.cross,
            ResponseTicket: self.crosses.respond,
            CommittedTicket: self.crosses.commit,
            WholesaleTicket: self.crosses.wholesale,
            BundleTicket: self.proposals.bundle,
            BrokeredTicket: self.proposals.broker,
            AcceptanceTicket: self.proposals.accept,
            RfqTicket: self.rfqs.request,
            AnswerTicket: self.rfqs.answer,
            ConfirmationTicket: self.rfqs.confirm,
        }

        # Live views, which cannot be written through.
        self.instruments: Final = MappingProxyType(instruments)
        self.created_instruments: Final = MappingProxyType(catalogue.created)
        self.working_orders: Final = MappingProxyType(blotter.working)
        self.held_positions: Final = MappingProxyType(positions.held)
        self.open_breaks: Final = MappingProxyType(breaks.open)
        self.active_kills: Final = MappingProxyType(kills.active)
        self.venue_suspensions: Final = MappingProxyType(venue.suspensions)
        self.granted_overrides: Final = MappingProxyType(self.overrides.granted)
        self.limit_requests: Final = MappingProxyType(self.limits.proposals)
        self.pushed_symbols: Final = MappingProxyType(prices.pushing)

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

    # Containment. The runtime calls each command below through one of these two.

    def handle_request(self, command: Callable[[*Ts, Instant], T], arguments: tuple[*Ts], now: Instant) -> T:
        """Carry out a caller's command. After an `Error` the core is sound, and after anything else it is not."""
        try:
            return self.faults.attempt(command, arguments, now, _REFUSALS)
        except FailedAlone as error:
            raise Error(error.message) from error
        finally:
            self.history.can_wait = True

    def handle_event(self, command: Callable[[*Ts, Instant], None], arguments: tuple[*Ts], now: Instant) -> None:
        """Take news of a socket or the time, which cannot wait for the records. If this raises, the core is unsound."""
        self.history.can_wait = False
        try:
            command(*arguments, now)
        finally:
            self.history.can_wait = True

    # Orders.

    def submit(self, user: str, ticket: OrderTicket, now: Instant) -> tuple[Order, bool]:
        """Enter an order. Returns it, and whether it is new rather than an earlier try's under this client id."""
        return self.entry.submit(user, ticket, now)

    def dry_run(self, user: str, ticket: OrderTicket, now: Instant) -> None:
        self.entry.dry_run(user, ticket, now)

    def amend(self, order: Order, ticket: AmendTicket, now: Instant) -> Order:
        return self.entry.amend(order, ticket, now)

    def cancel(self, order: Order, reason: str, now: Instant) -> Order:
        return self.cancels.cancel(order, reason, now)

    def cancel_all(self, orders: Iterable[Order], reason: str, now: Instant) -> list[Order]:
        return self.cancels.cancel_all(orders, reason, now)

    def order(self, order_id: int) -> Order | None:
        """Any order. It may raise `NotInMemory`."""
        return self.history.order(order_id)

    def latest(self, order: Order) -> Order:
        """An order as it stands now or, if it has left memory, as it was given."""
        return self.history.recent(order.id) or order

    def orders_within(self, scope: str) -> Iterator[Order]:
        return self.blotter.within(scope)

    # Quotes, spreads and deals.

    def send_quotes(self, user: str, ticket: QuotesTicket, now: Instant) -> list[Order]:
        return self.quotes.send(user, ticket, now)

    def withdraw_quotes(self, user: str, ticket: QuotesTicket, now: Instant) -> list[Order]:
        return self.quotes.withdraw(user, ticket, now)

    def standing_quote(self, symbol: str, side: Side) -> Order | None:
        return self.quotes.standing(symbol, side)

    def working_quotes(self) -> Iterator[Order]:
        return self.blotter.working_quotes()

    def check_sole_quoter(self, user: str, session: str, contract: str, clearing: Clearing) -> None:
        self.quotes.check_alone(user, self._session(session), contract, clearing)

    def define_instrument(self, user: str, ticket: StrategyTicket | SeriesTicket, now: Instant) -> str:
        """Ask the venue for a spread or a flexible series. Returns the ClOrdID that its answer will bear."""
        if isinstance(ticket, StrategyTicket):
            return self.strategies.define_strategy(user, ticket, now)
        return self.strategies.define_series(user, ticket, now)

    def check_implied(self, order: Order, now: Instant) -> None:
        self.entry.check_implied(order, now)

    def check_interest(self, user: str, session: str, terms: Terms, now: Instant) -> None:
        self.together.vet_interest(self._session(session), user, terms, now)

    def submit_deal(self, user: str, ticket: DealTicket, now: Instant) -> tuple[list[Order], bool]:
        """Enter a cross, a trade proposal or a request for quote. Returns its members, as `submit` does an order."""
        return self.deals.submit(user, ticket, self._planners[type(ticket)], now)

    def deal_members(self, order: Order) -> list[Order]:
        """All of an order's deal. It may raise `NotInMemory`."""
        return self.blotter.all_members(order)

    def open_proposal(self, session: str, reference: str) -> ProposalReceived:
        return self.proposals.unanswered(session, reference)

    def todays_signals(self) -> Iterator[Signalled]:
        return self.signals.today()

    # Limits, kills and blocks.

    def limits_by_scope(self) -> dict[str, dict[str, Value]]:
        return self.risk.limits()

    def limit(self, scope: str, name: str) -> Any:
        return self.limits.value(scope, name)

    def rates(self) -> dict[str, str]:
        return self.limits.rates

    def utilisation(self, now: Instant) -> list[Usage]:
        return self.risk.utilisation(now)

    def peak_utilisation(self, now: Instant) -> list[Usage]:
        return self.risk.peaks(now)

    def change_limits(
        self, scope: str, changes: dict[str, Any], by: str, reason: str, now: Instant
    ) -> LimitRequested | None:
        return self.limits.request(scope, changes, by, reason, now)

    def decide_limit_request(self, number: int, approve: bool, by: str, reason: str, now: Instant) -> LimitRequested:
        return self.limits.decide(number, approve, by, reason, now)

    def grant_override(self, order: Order, lasts: int, by: str, reason: str, now: Instant) -> Overridden:
        return self.overrides.grant(order, lasts, by, reason, now)

    def kill(self, scope: str, mode: Mode, by: str, reason: str, now: Instant) -> KillChanged:
        return self.kills.kill(scope, mode, by, reason, now)

    def lift_kill(self, scope: str, by: str, reason: str, now: Instant) -> KillChanged:
        return self.kills.resume(scope, by, reason, now)

    def lift_venue_blocks(self, session: str, by: str, reason: str, now: Instant) -> None:
        self.venue_blocks.lift(self._session(session), by, reason, now)

    def heartbeat(self, user: str, timeout: int | None, now: Instant) -> None:
        self.dead_man.heartbeat(user, timeout, now)

    def suspend_entry(self, reason: str | None) -> None:
        """Refuse all that adds exposure, as when the disk is full. With no reason, take it again."""
        self.gate.suspended = reason

    @property
    def entry_suspended(self) -> str | None:
        return self.gate.suspended

    # Putting the books right.

    def settle(
        self, order: Order, outcome: Outcome, venue_order_id: str | None, by: str, reason: str, now: Instant
    ) -> Order:
        return self.in_doubt.settle(order, outcome, venue_order_id, by, reason, now)

    def close_break(self, number: int, by: str, reason: str, now: Instant) -> BreakChanged:
        return self.breaks.close(number, by, reason, now)

    def adjust_position(self, holder: Holder, change: int, by: str, reason: str, now: Instant) -> Position:
        return self.positions.adjust(holder, change, by, reason, now)

    def set_opening_position(self, holder: Holder, net: int, by: str, reason: str, now: Instant) -> Position:
        return self.positions.set_opening(holder, net, by, reason, now)

    def audit(self, action: str, subject: str, details: dict[str, Any], by: str, reason: str, now: Instant) -> None:
        self.ledger.audit(action, subject, details, by, reason, now)

    # Prices and instruments.

    def market_status(self, instrument: Instrument, now: Instant) -> MarketStatus:
        return self.gate.market_status(instrument, now)

    def push_prices(self, prices: PushedPrices, vouch: bool, by: str, now: Instant) -> int:
        """Returns how many pushed instruments still await their first push since this core was built."""
        self.prices.push(prices, vouch, by, now)
        return self.prices.awaited

    def release_prices(self, symbols: Iterable[str], by: str, reason: str, now: Instant) -> tuple[str, ...]:
        return self.prices.release(symbols, by, reason, now)

    def stale_pushes(self, now: Instant) -> int:
        return self.prices.stale_pushes(now)

    def take_level(self, level: Level, now: Instant) -> None:
        self.prices.hear(level, lambda session: self.days.calendar(self.sessions[session], now)[0])

    def refresh_feed_prices(self) -> None:
        self.prices.refresh_fed()

    def forget_prices(self, symbol: str) -> None:
        self.prices.forget(symbol)

    def find_instrument(self, symbol: str) -> Instrument:
        return self.catalogue.find(symbol)

    def venue_names(self, instrument: Instrument) -> list[VenueName]:
        return list(self.catalogue.names(instrument))

    def rival_instruments(self, instrument: Instrument) -> list[Instrument]:
        return self.catalogue.rivals(instrument)

    def why_unlistable(self, instrument: Instrument) -> str | None:
        return self.catalogue.unsuitable(instrument)

    def list_instrument(self, instrument: Instrument) -> None:
        self.catalogue.put(instrument)

    def retire_instrument(self, symbol: str) -> None:
        self.catalogue.retire(symbol)

    def displace_instrument(self, rival: Instrument, newcomer: Instrument) -> None:
        self.catalogue.displace(rival, newcomer)

    def check_reload(self, revision: Revision, displaced: Collection[str]) -> None:
        self.revisions.check_reload(revision, displaced)

    def check_start(self, instruments: Mapping[str, Instrument], now: Instant) -> None:
        self.revisions.check_start(instruments, now)

    def apply_renames(self, instruments: Iterable[Instrument], now: Instant) -> None:
        self.revisions.carry_over(instruments, now)

    # Sessions, as ops see them.

    def session(self, name: str) -> SessionStatus:
        return self._session(name).status()

    def all_sessions(self) -> list[SessionStatus]:
        return [session.status() for session in self.sessions.values()]

    def throttle_ratio(self, session: str, now: Instant) -> float:
        throttle = self._session(session).throttle
        return throttle.used(now) / throttle.rate

    def instruct(self, session: str, instruction: Instruction, by: str, reason: str, now: Instant) -> str:
        """Send a request that is not about one order. Returns the ClOrdID that its answer will bear."""
        return self.instructions.order(self._session(session), instruction, by, reason, now)

    def hold_down(self, session: str, held: bool, by: str, reason: str, now: Instant) -> None:
        self.driver.hold_down(self._session(session), held, by, reason, now)

    def renumber(
        self, session: str, next_outbound: int | None, next_inbound: int | None, by: str, reason: str, now: Instant
    ) -> None:
        self.driver.renumber(self._session(session), next_outbound, next_inbound, by, reason, now)

    def adopt_numbers(self, session: str, by: str, reason: str, now: Instant) -> None:
        self.driver.adopt_numbers(self._session(session), by, reason, now)

    def reconcile(self, session: str, now: Instant) -> None:
        self.status_requests.reconcile(self._session(session), now)

    # Sessions, as their sockets see them.

    def wanted(self, session: str, now: Instant) -> bool:
        return self.driver.wanted(self.sessions[session], now)

    def dialling(self, session: str, now: Instant) -> None:
        self.driver.dialling(self.sessions[session], now)

    def unreachable(self, session: str, reason: str, now: Instant) -> None:
        self.driver.unreachable(self.sessions[session], reason, now)

    def connected(self, session: str, now: Instant) -> None:
        self.driver.connected(self.sessions[session], now)

    def receive(self, session: str, data: bytes, now: Instant) -> None:
        self.driver.receive(self.sessions[session], data, now)

    def log_out(self, session: str, reason: str, now: Instant) -> None:
        self.driver.leave(self.sessions[session], reason, now)

    def disconnected(self, session: str, reason: str, now: Instant) -> None:
        self.driver.disconnected(self.sessions[session], reason, now)

    def deferred_reports(self, session: str) -> int:
        return len(self.sessions[session].deferred)

    def apply_deferred_report(self, session: str, can_wait: bool, now: Instant) -> None:
        self.driver.resume(self.sessions[session], can_wait, now)

    def failed_adapter(self, session: str) -> Session[Any] | None:
        """An adapter that has raised and lost its connection, for the runtime to build again from the journal."""
        found = self.sessions[session]
        return found.adapter if found.fault is not None and not found.connected else None

    def replace_adapter(self, session: str, adapter: Session[Any], now: Instant) -> None:
        self.driver.rebuilt(self.sessions[session], adapter, now)

    def _session(self, name: str) -> VenueSession:
        if (session := self.sessions.get(name)) is None:
            raise NotFound(f"there is no session {name[:80]!a}")
        return session

    # Recent events, and what only the records have.

    @property
    def next_event(self) -> int:
        return self.ledger.next_event

    @property
    def recent_events(self) -> Sequence[AnyEvent]:
        return self.history.events

    def events_after(self, event_id: int, until: int, limit: int) -> list[AnyEvent] | None:
        return self.history.after(event_id, until, limit)

    def trim_history(self, recorded: int) -> None:
        self.history.trim(recorded)

    def history_pinned(self) -> AbstractContextManager[None]:
        return self.history.pinned()

    def with_records(self, fetched: Mapping[Lookup, Any], attempt: Callable[[], T]) -> T:
        return self.history.answering(fetched, attempt)

    def days_to_learn(self) -> list[Day]:
        """The current trading days whose client ids and trade ids have yet to be read from the records."""
        self.days.recall()
        return [day for day, bloom in self.history.forgotten.items() if not bloom.complete]

    def learn_keys(self, day: Day, keys: Iterable[tuple[str, ...]], complete: bool) -> None:
        self.history.learn_keys(day, keys, complete)

    # Starting, the time, and the journal.

    @property
    def latest_day(self) -> Day:
        return max(session.day for session in self.sessions.values())

    def calendar_day(self, now: Instant) -> Day:
        """The latest trading day by the sessions' schedules, whether or not they have rolled to it."""
        return max(self.days.calendar(session, now)[0] for session in self.sessions.values())

    def stranded_order(self) -> Order | None:
        """A working order whose session is no longer configured, or has another protocol."""
        known = {name for name, session in self.sessions.items() if session.today.protocol == session.settings.protocol}
        return next((order for order in self.blotter.working.values() if order.session not in known), None)

    def flag_short_journal(self, detail: str, now: Instant) -> None:
        self.breaks.flag(BreakKind.SHORT_JOURNAL, self.ledger.next_event, "", detail, now)

    def advance_cl_ord_ids(self, now: Instant) -> None:
        self.cl_ord_ids.follow_clock(now)

    def load_limits(self, scopes: Mapping[str, Mapping[str, Any]], now: Instant) -> None:
        self.files.load_limits(scopes, now)

    def load_positions(self, rows: Iterable[OpeningRow], now: Instant) -> None:
        self.openings.load(rows, now)
        for session in self.sessions.values():
            self.expiries.close(session, now)

    def refill_risk_windows(self, now: Instant) -> None:
        refill_windows(self.history, self.risk, now)

    @property
    def last_taken_event(self) -> int:
        """The id of the last event that has been replayed, or handed over in a commit."""
        return self.ledger.next_event - 1 - sum(isinstance(fact, Event) for fact in self.ledger.facts)

    def take_frames(self) -> list[tuple[str, bytes, bool]]:
        """What each session may send once the journal has the commit just taken, and whether it then hangs up."""
        frames = []
        for session in self.sessions.values():
            if (session.outbox or session.hang_up is not None) and session.connected:
                frames.append((session.name, b"".join(session.outbox), session.hang_up is not None))
                session.outbox.clear()
        return frames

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
