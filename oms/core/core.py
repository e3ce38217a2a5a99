"""`Core`, the only door to the core. Its constructor builds the layers, and names the owner of each command and query.

A command takes the time last, and the runtime calls it through `handle_request` or `handle_event`. What goes in and
comes out is in `oms.core.values`.
"""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Final

from oms.core.controls import Controls
from oms.core.entry.orders import OrderEntry
from oms.core.entry.pipeline import Pipeline
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.recovery import Recovery
from oms.core.sessions.dispatch import Dispatcher
from oms.core.sessions.driver import SessionDriver
from oms.core.sessions.faults import Faults
from oms.core.sessions.routes import report_handlers
from oms.core.state import State
from oms.core.state.backlog import START_UP
from oms.core.values.facts import AnyEvent, BreakKind, Event, Fact
from oms.core.values.lookups import EVENTS_KEPT
from oms.core.values.market import FeedPrices
from oms.core.values.order import Day
from oms.core.values.session_status import SessionStatus
from oms.core.workflows import Workflows
from oms_adapters.feeds.events import Level
from oms_adapters.instrument import Instrument
from oms_adapters.session import Session
from oms_adapters.units import SECOND, Instant

SLICE_SIZE: Final = 100
"""The steps of a long job that are taken in one turn of the loop. The dearest, a cancel, takes about 20 µs."""


class Core:
    """Orders, fills, positions, controls and recovery, with no I/O and no clock."""

    def __init__(
        self,
        adapters: Sequence[Session[Any]],
        instruments: Mapping[str, Instrument],
        currency: str,
        *,
        four_eyes: bool = False,
        max_price_age: int = 10 * SECOND,
        feed_prices: FeedPrices | None = None,
        events_kept: int = EVENTS_KEPT,
        slice_size: int = SLICE_SIZE,
        log_fault: Callable[[Exception], None] = lambda error: None,
        fatal_inputs: dict[str, None] | None = None,
    ) -> None:
        # The layers, from the bottom up.
        feed_prices = feed_prices or FeedPrices()
        state = self._state = State(adapters, dict(instruments), feed_prices, max_price_age, events_kept, slice_size)
        state.risk.set_currency(currency)
        outbound = Outbound(state)
        controls = self._controls = Controls(state, outbound, four_eyes)
        pipeline = Pipeline(state, outbound, controls)
        order_entry = OrderEntry(state, outbound.sender, pipeline)
        executions = Executions(state, outbound, controls)
        recovery = self._recovery = Recovery(state, outbound, controls, executions)
        workflows = Workflows(state, outbound, pipeline, executions)
        faults = self._faults = Faults(state, log_fault, {} if fatal_inputs is None else fatal_inputs)
        handlers = report_handlers(state, outbound, controls, executions, recovery, workflows)
        dispatcher = Dispatcher(state, faults, handlers)
        driver = self._driver = SessionDriver(state, outbound, controls.holds, recovery, faults, dispatcher)

        # What `tick` does: once, and then for each session.
        self._duties = controls.dead_man.tick, controls.overrides.tick, pipeline.denials.tick, state.catalogue.tick
        self._session_duties = (
            recovery.in_doubt.tick, outbound.cancels.tick, recovery.status_requests.tick, executions.drop_copy.tick,
            executions.unmatched.tick, driver.tick,
        )  # fmt: skip
        self.handle_request: Final = faults.handle_request
        self.handle_event: Final = faults.handle_event
        self.backlog: Final = MappingProxyType(state.backlog.jobs)
        self.do_next_slice: Final = driver.do_next_slice

        # Orders.
        self.submit: Final = order_entry.submit
        self.dry_run: Final = order_entry.dry_run
        self.amend: Final = order_entry.amend
        self.cancel: Final = outbound.cancels.cancel
        self.cancel_all: Final = outbound.cancels.cancel_all
        self.order: Final = state.history.order
        self.latest: Final = state.history.current
        self.orders_within: Final = state.blotter.within
        self.working_orders: Final = MappingProxyType(state.blotter.working)

        # Quotes, spreads and deals.
        self.send_quotes: Final = workflows.quotes.send
        self.withdraw_quotes: Final = workflows.quotes.withdraw
        self.standing_quote: Final = workflows.quotes.standing
        self.working_quotes: Final = state.blotter.working_quotes
        self.check_sole_quoter: Final = workflows.quotes.check_alone
        self.define_instrument: Final = workflows.spreads.define
        self.check_implied: Final = order_entry.check_implied
        self.check_interest: Final = order_entry.check_interest
        self.submit_deal: Final = workflows.submit_deal
        self.deal_members: Final = state.blotter.all_members
        self.open_proposal: Final = workflows.proposals.unanswered
        self.todays_signals: Final = state.signals.today

        # Limits, kills and blocks.
        self.prepare_limits: Final = controls.limits.prepare
        self.change_limits: Final = controls.limits.request
        self.decide_limit_request: Final = controls.limits.decide
        self.limit_requests: Final = MappingProxyType(controls.limits.requests)
        self.limit: Final = controls.limits.value
        self.limits_by_scope: Final = state.risk.limits
        self.rates: Final = controls.limits.rates
        self.utilisation: Final = state.risk.utilisation_in_parts
        self.peak_utilisation: Final = state.risk.peak_utilisation
        self.grant_override: Final = controls.overrides.grant
        self.granted_overrides: Final = MappingProxyType(controls.overrides.granted)
        self.kill: Final = controls.kills.kill
        self.lift_kill: Final = controls.kills.resume
        self.active_kills: Final = MappingProxyType(controls.kills.active)
        self.lift_venue_blocks: Final = controls.venue_blocks.lift
        self.venue_suspensions: Final = MappingProxyType(controls.venue_blocks.suspensions)
        self.heartbeat: Final = controls.dead_man.heartbeat
        self.suspend_entry: Final = controls.pre_trade.suspend

        # Positions and breaks.
        self.held_positions: Final = MappingProxyType(state.positions.held)
        self.adjust_position: Final = state.positions.adjust
        self.set_opening_position: Final = state.positions.set_opening
        self.open_breaks: Final = MappingProxyType(state.breaks.open)
        self.close_break: Final = state.breaks.close
        self.settle: Final = recovery.in_doubt.settle
        self.audit: Final = state.ledger.audit

        # Prices.
        self.market_status: Final = controls.pre_trade.market_status
        self.push_prices: Final = state.prices.push
        self.release_prices: Final = state.prices.release
        self.pushed_symbols: Final = MappingProxyType(state.prices.pushing)
        self.stale_pushes: Final = state.prices.stale_pushes
        self.refresh_feed_prices: Final = state.prices.refresh_fed
        self.forget_prices: Final = state.prices.forget

        # Instruments.
        self.instruments: Final = MappingProxyType(state.catalogue.instruments)
        self.created_instruments: Final = MappingProxyType(state.catalogue.created)
        self.journalled_instruments: Final = MappingProxyType(state.catalogue.journalled)
        self.find_instrument: Final = state.catalogue.find
        self.session_for: Final = state.catalogue.session_name
        self.venue_names: Final = state.catalogue.names
        self.rival_instruments: Final = state.catalogue.rivals
        self.why_unlistable: Final = state.catalogue.unsuitable
        self.list_instrument: Final = state.catalogue.put
        self.retire_instrument: Final = state.catalogue.retire
        self.displace_instrument: Final = state.catalogue.displace
        self.check_reload: Final = recovery.instrument_changes.check_reload
        self.apply_renames: Final = recovery.instrument_changes.carry_over

        # Sessions, as ops see them.
        self.instruct: Final = outbound.instructions.instruct
        self.hold_down: Final = driver.hold_down
        self.renumber: Final = driver.renumber
        self.adopt_numbers: Final = driver.adopt_numbers
        self.reconcile: Final = recovery.status_requests.reconcile
        self.throttle_ratio: Final = outbound.sender.throttle_ratio

        # Sessions, as their sockets see them.
        self.wanted: Final = driver.wanted
        self.dialling: Final = driver.dialling
        self.unreachable: Final = driver.unreachable
        self.connected: Final = driver.connected
        self.receive: Final = driver.receive
        self.take_frames: Final = driver.take_frames
        self.log_out: Final = driver.log_out
        self.disconnected: Final = driver.disconnected
        self.failed_adapter: Final = driver.failed_adapter
        self.replace_adapter: Final = driver.replace_adapter

        # Recent events, and what only the records have.
        self.events_after: Final = state.history.after
        self.trim_history: Final = state.history.trim
        self.history_pinned: Final = state.history.pinned
        self.with_records: Final = state.history.answering
        self.learn_keys: Final = state.history.learn_keys
        self.deferred_reports: Final = driver.deferred_reports
        self.apply_deferred_report: Final = driver.apply_deferred

        # The journal, and a start.
        self.replay: Final = state.replay
        self.checkpoint: Final = state.checkpoint
        self.stranded_order: Final = recovery.instrument_changes.stranded_order
        self.check_start: Final = recovery.instrument_changes.check_start
        self.advance_cl_ord_ids: Final = outbound.sender.advance_cl_ord_ids
        self.load_limits: Final = controls.files.load_limits
        self.load_positions: Final = recovery.openings.load
        self.refill_risk_windows: Final = pipeline.refill_risk_windows

    def start(self, now: Instant) -> None:
        """Go to work after the replay. Whatever was unanswered when we stopped is in doubt."""
        self._state.backlog.origin = START_UP  # It comes as a request, but as one that every core is given.
        self._state.keep_current_days()
        for session in self._state.sessions.values():
            self._recovery.in_doubt.doubt(session, now)
            self._recovery.day_roll.follow_schedule(session, now)
            self._driver.roll_if_due(session, now)
            self._driver.finish_jobs(session, now)  # The files are loaded next, into the new day.
        self._controls.kills.start(now)

    def tick(self, now: Instant) -> None:
        """Do the timed duties, each of which fails alone."""
        for duty in self._duties:
            self._faults.run("", duty, (), now)
        for session in self._state.sessions.values():
            for session_duty in self._session_duties:
                self._faults.run(session.name, session_duty, (session,), now)

    def take_commit(self, now: Instant) -> tuple[bytes | None, list[Fact], int]:
        """All that has happened since the last call, as one journal record, with its facts and the last event id."""
        for usage in self._state.risk.warnings():
            self._controls.pre_trade.warn(usage, now)
        return self._state.ledger.take_commit()

    def take_level(self, level: Level, now: Instant) -> None:
        """Take a price or a trading status from a feed."""
        if (instrument := self.instruments.get(level.symbol)) is not None:
            self._state.prices.hear(level, self._state.sessions[instrument.session].calendar(now)[0])

    def flag_short_journal(self, detail: str, now: Instant) -> None:
        self._state.breaks.flag(BreakKind.SHORT_JOURNAL, self.next_event, "", detail, now)

    def days_to_learn(self) -> list[Day]:
        """The current trading days whose client ids and trade ids have yet to be read from the records."""
        self._state.keep_current_days()
        return [day for day, bloom in self._state.history.forgotten.items() if not bloom.complete]

    def session(self, name: str) -> SessionStatus:
        return self._state.session(name).status()

    def is_logged_on(self, session: str) -> bool:
        return self._state.session(session).logged_on_at is not None

    def all_sessions(self) -> list[SessionStatus]:
        return [session.status() for session in self._state.sessions.values()]

    def calendar_day(self, now: Instant) -> Day:
        """The latest trading day by the sessions' schedules, whether or not they have rolled to it."""
        return max(session.calendar(now)[0] for session in self._state.sessions.values())

    @property
    def latest_day(self) -> Day:
        return max(session.day for session in self._state.sessions.values())

    @property
    def entry_suspended(self) -> str | None:
        return self._controls.pre_trade.suspended

    @property
    def next_event(self) -> int:
        return self._state.ledger.next_event

    @property
    def last_taken_event(self) -> int:
        """The id of the last event that was replayed, or handed over in a commit."""
        return self.next_event - 1 - sum(isinstance(fact, Event) for fact in self._state.ledger.facts)

    @property
    def recent_events(self) -> Sequence[AnyEvent]:
        return self._state.history.events
