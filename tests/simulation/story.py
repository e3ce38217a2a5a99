"""What the parts of one seed's story share: the world, what is known of each market, and the ways to wait."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from oms.errors import Conflict, NotFound, Unavailable
from oms.service.base import Caller, Why
from oms.service.sessions import Renumbering, Sessions
from oms.settings import Role
from oms.trader.local import LocalTrader
from oms_adapters.units import MILLISECOND, SECOND
from tests.internals import state_of
from tests.rig import Market
from tests.simulation import invariants
from tests.simulation.world import UNLIMITED

LONGEST_CALM = 240 * SECOND
STUCK = ("in_doubt", "order_mismatch")
"""The breaks with which an order is left to people."""
OPS = Caller("operations", Role.OPS)
RISK = Caller("riskdesk", Role.RISK)


@dataclass(eq=False)
class Account:
    """What has been done on one market, as far as the checks must allow for it."""

    market: Market
    known: list[str] = field(default_factory=list)
    """The ids of orders that a strategy was told of."""
    cancelled: set[int] = field(default_factory=set)
    """Those whose cancel the gateway accepted."""
    rolled_back: bool = False
    uninformed: bool = False
    """The venue has kept something from us for good, so our books may differ from its own."""
    expected_breaks: set[str] = field(default_factory=set)
    excused: int = 0
    """Lots by which no check could keep the position within its limit: busts, overrides and fills kept from us."""
    others_lots: int = 0
    """What other systems have traded on our access."""
    overrides: int = 0
    empty_by: int | None = None
    """When a kill must have left nothing at the venue."""
    reported: list = field(default_factory=list)
    """The venue's recent events about our orders."""

    @property
    def session(self):
        return self.market.session

    def far(self, percent):
        """A price on the tick, this far from the reference."""
        return self.market.price(int(self.market.reference * Decimal(percent) / 100 / self.market.tick))


class Story:
    def __init__(self, world, markets):
        self.world = world
        self.rng = world.rng
        self.accounts = [Account(market) for market in markets]
        self.counts = Counter()
        self.unsure = []
        """Orders to retry, each with its account, because the gateway gave no answer."""
        self.position_limit = world.files.limits["firm"]["max_position"]
        """The highest that may be in force."""
        self.blind_roll = False
        self.roll_ahead = False
        self.retractions = True
        """Whether the venue may take things back. What it takes back while we are away over a roll, we never hear."""
        self.repairs = []
        """Each undoes something that a venue has been made to do."""
        self.over = False
        """The last restart must reach no venue, even if the end of an earlier fault is still due."""

    def truth(self, account):
        return self.world.venue.truth(account.session)

    def is_copied(self, account):
        return account is self.accounts[0] and "copy" in self.world.venue.fronts

    def live(self, account):
        return [
            order for order in self.world.venue.engine.orders.values() if order.open and order.origin == account.session
        ]

    def trade(self, action):
        """Start a strategy's coroutine."""
        if self.world.engine is not None:
            self.world.spawn(action(LocalTrader(self.world.engine, Caller("alpha", Role.STRATEGY))))

    def ask(self, method, service, *arguments):
        """Start a person's request. Its task gives None if the gateway would not, or could not, do it."""

        async def ask():
            with suppress(Conflict, NotFound, Unavailable):
                return await method(service(engine), *arguments)

        engine = self.world.engine
        return engine and self.world.spawn(ask())

    def outcome(self, task):
        while task and not task.done():
            self.run_for(MILLISECOND)
        return task.result() if task and not task.cancelled() else None

    def run_for(self, duration):
        self.world.run_for(duration)
        for account in self.accounts:
            invariants.at_every_step(self, account)

    def wait_for(self, condition):
        deadline = self.world.timeline.time + LONGEST_CALM
        while not condition():
            assert self.world.timeline.time < deadline, f"it never settled: {invariants.summary(self.world)}"
            self.run_for(100 * MILLISECOND)

    def trouble(self, *sessions):
        """These sessions may drop, and until they are back no kill can be timed on them."""
        self.world.troubled.update(sessions)
        for account in self.accounts:
            if account.session in sessions:
                account.empty_by = None

    def stop_timing(self):
        for account in self.accounts:
            account.empty_by = None

    def ready(self):
        core = self.world.core
        return core is not None and all(line.state == "ready" for line in state_of(core).sessions.values())

    def calm(self):
        """Mend everything, and wait until nothing more happens."""
        world = self.world
        self.mend()

        def quiet():
            world.boot()
            self.lift_holds()
            if not (self.ready() and all(wire.is_closing() or wire.sound for wire in world.network.wires)):
                return False
            waiting = [o for o in world.core.working_orders.values() if o.awaiting or o.cancelling or o.oversized]
            guessing = not all(guess.overdue for guess in state_of(world.core).blotter.guessed.values())
            return not guessing and all(
                any(state_of(world.core).breaks.has(kind, o.id) for kind in STUCK) for o in waiting
            )

        while True:
            self.wait_for(quiet)
            seen = len(world.events)
            self.run_for(1300 * MILLISECOND)
            if len(world.events) == seen and quiet():
                world.troubled &= {account.session for account in self.accounts if account.uninformed}
                return

    def mend(self):
        world = self.world
        world.network.refusing = set(world.configuration.sessions if self.over else ())
        world.network.latency.clear()
        world.storage.capacity = UNLIMITED
        if world.process:
            world.process.slow_disk = False
        while self.repairs:
            self.repairs.pop()()

    def mend_within(self, seconds):
        self.world.timeline.after(self.rng.randrange(seconds * SECOND), self.mend)

    def lift_holds(self):
        """Do what each hold says to."""
        for line in state_of(self.world.core).sessions.values() if self.world.core else ():
            if (hold := line.hold) is None and not line.today.held_down:
                continue
            self.counts["holds lifted"] += hold is not None
            if hold and (hold.venue_next_outbound or hold.venue_next_inbound):
                self.outcome(self.ask(Sessions.adopt_numbers, Sessions, OPS, line.name, Why()))
                continue
            if hold and hold.cause == "sequence_mismatch":
                self.outcome(self.ask(Sessions.renumber, Sessions, OPS, line.name, self._agreed_numbers(line.name)))
            self.outcome(self.ask(Sessions.connect, Sessions, OPS, line.name, Why()))

    def _agreed_numbers(self, session):
        front = self.world.venue.fronts[session]
        expected = front.numbers()[1] + (not front.settings.protocol.endswith("fix"))
        return Renumbering(reason="agreed with the venue", next_outbound=expected, next_inbound=1)
