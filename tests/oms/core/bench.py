"""A core with scripted sessions: the test speaks for the venue, and moves the clock."""

from datetime import UTC, datetime
from decimal import Decimal

import msgspec

from oms.core.core import SLICE_SIZE, Core
from oms.core.values.commits import decode
from oms.core.values.facts import Event
from oms.core.values.lookups import EVENTS_KEPT, NotInMemory
from oms.core.values.market import FeedPrices
from oms.core.values.tickets import AmendTicket, OrderTicket
from oms.errors import Denied
from oms.runtime.records.reader import RecordsReader
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.reports import Accepted, Filled
from oms_adapters.session import CaughtUp, Disconnect, Enquiry, LoggedOn, Noted, Sent, Session, Traits
from oms_adapters.settings import SessionSettings
from oms_adapters.terms import Side
from oms_adapters.units import MILLISECOND, PRICE_SCALE, SECOND
from tests.internals import state_of

SYMBOL, OTHER = "FUT", "OPT"
PRICE = 100 * PRICE_SCALE
MONDAY_NOON = int(datetime(2030, 1, 7, 12, tzinfo=UTC).timestamp()) * SECOND
DAY = 86_400
COPY = {"drop_copy_of": ["main"]}
TOTALS = Traits(enquiry=Enquiry.ONE_ORDER)
OPEN_QUANTITIES = Traits(enquiry=Enquiry.ALL_ORDERS, enquiries_per_day=5, replace_sets_open_quantity=True)
LIMITS = {
    "max_order_quantity": 1000,
    "max_order_value": "1000000",
    "max_static_deviation_percent": "50",
    "max_dynamic_deviation_percent": "50",
    "max_position": 200,
}
INSTRUMENTS = {
    symbol: Instrument(
        symbol=symbol,
        session="main",
        kind=Kind.FUTURE,
        contract=symbol,
        currency="EUR",
        multiplier=Decimal(1),
        tick_size=PRICE_SCALE,
        reference_price=PRICE,
    )
    for symbol in (SYMBOL, OTHER)
}


class Scripted(Session):
    """Keeps the commands that it is given, and receives actions instead of bytes."""

    instrument_columns = ("symbol",)

    def __init__(self, name, traits, **settings):
        super().__init__(name, SessionSettings(protocol="scripted", endpoints=["127.0.0.1:1"], **settings), INSTRUMENTS)
        self.traits = traits
        self.next_outbound = self.next_inbound = 1
        self.commands = []

    def cl_ord_id(self, number):
        return f"C{number}"

    def issued(self, cl_ord_id):
        return cl_ord_id.startswith("C")

    def connected(self, now):
        return [LoggedOn()]

    def receive(self, data, now):
        return self.incoming

    def send(self, command, now):
        self.commands.append(command)
        self.next_outbound += 1
        return Sent(self.name, now, self.next_outbound - 1, b"")

    def tick(self, now):
        return []

    def logout(self, now):
        return [Disconnect("logged out", orderly=True)]

    def start_day(self, now):
        return self.renumber(1, 1, now)

    def renumber(self, next_outbound, next_inbound, now):
        self.next_outbound = next_outbound
        return self.checkpoint(now)

    def restore(self, record):
        self.next_outbound = record.values["next"] if isinstance(record, Noted) else record.sequence + 1

    def checkpoint(self, now):
        return [Noted(self.name, now, {"next": self.next_outbound})]

    def check_instrument(self, instrument): ...
    def disconnected(self): ...
    def describe(self, frame): ...


def lasting_state(core):
    return {
        "facts": sorted(map(repr, state_of(core).ledger.standing())),
        "counters": (state_of(core).ledger.requests, core.next_event),
        "used": sorted(map(repr, state_of(core).risk.utilisation(MONDAY_NOON))),
        "sessions": {
            name: (session.adapter.next_outbound, set(session.unanswered), set(session.in_doubt))
            for name, session in state_of(core).sessions.items()
        },
    }


class Bench:
    """`sessions` holds the settings of "main", and of any others, by name."""

    def __init__(self, records, traits=TOTALS, kept=EVENTS_KEPT, slice_size=SLICE_SIZE, **sessions):
        self._slice_size = slice_size
        self.now = MONDAY_NOON
        self.events = []
        self.faults = []
        """What the core contained. A test that causes one takes it out."""
        self._journal = []
        self._fatal_inputs = {}
        self._feeds, self._feeds_current_at = {}, {}
        self._records, self._traits, self._kept, self._sessions = records, traits, kept, {"main": {}} | sessions
        self.core = self._replayed([])
        self.core.start(self.now)
        self.core.load_limits({"firm": LIMITS}, self.now)
        for name in self._sessions:
            self.log_on(name)

    @property
    def state(self):
        return state_of(self.core)

    # The journal.

    def commit(self):
        payload, facts, _ = self.core.take_commit(self.now)
        self._journal += [payload] if payload else []
        if events := [fact for fact in facts if isinstance(fact, Event)]:
            self.events += events
            self._records.add(msgspec.json.encode(events))
            self.core.trim_history(events[-1].id)

    def _replayed(self, payloads):
        sessions = [Scripted(name, self._traits, **settings) for name, settings in self._sessions.items()]
        feeds = FeedPrices(self._feeds, self._feeds_current_at.get)
        core = Core(
            sessions,
            INSTRUMENTS,
            "EUR",
            feed_prices=feeds,
            events_kept=self._kept,
            log_fault=self.faults.append,
            slice_size=self._slice_size,
            fatal_inputs=self._fatal_inputs,
        )
        for payload in payloads:
            core.replay(decode(payload))
        core.trim_history(self._records.last_event_id)
        return core

    def check_replay(self):
        self.commit()
        assert [event.id for event in self.events] == list(range(1, len(self.events) + 1))
        assert not self.faults
        running = lasting_state(self.core)
        assert lasting_state(self._replayed(self._journal)) == running
        assert lasting_state(self._replayed(self.core.checkpoint(self.now))) == running

    def restart(self, after=0, from_checkpoint=False):
        self.commit()
        if from_checkpoint:
            self._journal = list(self.core.checkpoint(self.now))
        self.now += after * SECOND
        self.core = self._replayed(self._journal)
        self.core.start(self.now)
        self.commit()

    def crash(self):
        """Start again without what has yet to be committed."""
        self.core.take_commit(self.now)
        self.restart(after=1)

    def follow(self, **current_at):
        """Start again with the session on feeds, each last current at the time that the returned table says."""
        self._feeds, self._feeds_current_at = {"main": tuple(current_at)}, current_at
        self.restart()
        self.log_on()
        return current_at

    def ask(self, command, *arguments):
        """Call the core as the runtime does, fetching from the records what it lacks."""
        fetched = {}
        while True:
            self.state.history.can_wait = True
            try:
                return self.core.with_records(fetched, lambda: command(*arguments))
            except NotInMemory as miss:
                fetched |= RecordsReader(self._records).answers(miss.lookups)

    # The venue.

    def log_on(self, name="main", *reports):
        self.core.connected(name, self.now)
        self.hear(*reports, CaughtUp(), on=name)

    def drop(self, name="main"):
        self.core.disconnected(name, "dropped", self.now)

    def receive(self, on, reports):
        """Have a session's next read hold these reports. Nothing is committed."""
        self.state.sessions[on].adapter.incoming = list(reports)
        self.core.receive(on, b"", self.now)

    def hear(self, *reports, on="main"):
        session = self.state.sessions[on]
        self.receive(on, reports)
        while session.deferred:
            self.ask(self.core.apply_deferred_report, on, True, self.now)
        self.commit()

    def wait(self, seconds):
        step = max(100 * MILLISECOND, int(seconds * SECOND) // 200)
        for _ in range(int(seconds * SECOND) // step):
            self.now += step
            self.core.tick(self.now)
            self.work_off()
            for session in self.state.sessions.values():
                if session.hang_up:
                    self.drop(session.name)

    def work_off(self):
        """Do all of the backlog, as the runtime does within moments."""
        while self.core.backlog:
            self.core.do_next_slice(self.now)

    def sent(self, kind, on="main"):
        return [command for command in self.state.sessions[on].adapter.commands if isinstance(command, kind)]

    # The strategy.

    def submit(self, quantity=100, symbol=SYMBOL, **fields):
        ticket = msgspec.convert(
            {"symbol": symbol, "side": "buy", "quantity": quantity, "price": "100"} | fields, OrderTicket
        )
        return self.ask(self.core.submit, "alpha", ticket, self.now)[0]

    def open(self, quantity=100, venue_time=1, **fields):
        order = self.submit(quantity, **fields)
        self.hear(about(Accepted, order, venue_time=venue_time))
        return self.order(order)

    def amend(self, order, **fields):
        return self.core.amend(self.order(order), msgspec.convert(fields, AmendTicket), self.now).amendment

    def cancel(self, order):
        return self.core.cancel(self.order(order), "asked for", self.now).cancel

    def order(self, order):
        return self.ask(self.core.order, order.id)

    def standing(self, order):
        order = self.order(order)
        return order.status, order.filled, order.remaining

    @property
    def net(self):
        return sum(position.net for position in self.core.held_positions.values())

    @property
    def exposure(self):
        """What counts against the position limit, as the denial of an order that is too large reveals it."""
        ticket = OrderTicket(SYMBOL, Side.BUY, 1000, Decimal(100))
        try:
            self.core.dry_run("alpha", ticket, self.now)
        except Denied as denial:
            assert denial.code == "max_position"  # noqa: PT017
            return denial.observed - 1000
        raise AssertionError("the position limit did not apply")

    @property
    def breaks(self):
        return sorted(kind for kind, _ in self.core.open_breaks)


def about(kind, order, **fields):
    """A report on an order, under its first ClOrdID and venue id unless others are given."""
    return kind(
        **{"cl_ord_id": f"C{order.id}", "venue_order_id": f"V{order.id}", "symbol": order.terms.symbol} | fields
    )


def fill(order, quantity, trade_id="T1", **fields):
    return about(Filled, order, trade_id=trade_id, side=order.terms.side, quantity=quantity, price=PRICE, **fields)


def by_venue_id(quantity, trade_id="T1", price=PRICE, **fields):
    """A fill that names its order only by a venue's id that we do not know."""
    names = {"symbol": SYMBOL, "venue_order_id": "X9", "trade_id": trade_id}
    return Filled(side=Side.BUY, quantity=quantity, price=price, **names, **fields)
