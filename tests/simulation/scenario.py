"""One seed's story: a strategy trades on several venues while all around it fails, and then all is calm and checked."""

import hashlib
import random
import tempfile
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from oms.model import ENCODER
from oms_adapters.optiq.recovery import IN_FLIGHT
from oms_adapters.units import MILLISECOND, SECOND
from oms_simulator.optiq.synchronisation import ListStyle
from tests.internals import state_of
from tests.rig import MARKETS
from tests.simulation import families, files, invariants, misbehaviour, operations, trading
from tests.simulation.failures import FAILURES
from tests.simulation.machine import MICROSECOND
from tests.simulation.story import Story
from tests.simulation.world import World

MIDNIGHT = int(datetime(2029, 3, 14, tzinfo=UTC).timestamp()) * SECOND
PAUSES = [0, 0, 100 * MICROSECOND, 400 * MICROSECOND, MILLISECOND, 3 * MILLISECOND, 30 * MILLISECOND, 200 * MILLISECOND]
# Listed by partition, the two Optiq markets would fail over together, and each market is to have its own faults.
LIST_STYLES = [ListStyle.INSTRUMENT, ListStyle.CONTRACT]
FAULTS = FAILURES | misbehaviour.MISBEHAVIOUR | operations.OPERATIONS
TRADING = trading.TRADING | {operations.kill_switch: 3}


class Outcome(NamedTuple):
    counts: Counter
    digest: str
    """Of every event that a subscriber saw: the same seed must give the same."""


def run(seed, with_families=False):
    """A third of the seeds have quotes and a spread, even if they are not asked for."""
    rng = random.Random(seed)
    first = MARKETS[seed % len(MARKETS)]
    markets = [first, *rng.sample([market for market in MARKETS if market is not first], rng.choice([1, 1, 2, 3]))]
    with_families |= seed % 3 == 0
    with tempfile.TemporaryDirectory() as folder:
        written = files.write(
            Path(folder),
            markets,
            drop_copy=rng.random() < 0.25,
            messages_per_second=rng.choice([1000, 1000, 15]),
            max_position=rng.choice(operations.POSITION_LIMITS[1:]),
            families=with_families,
        )
        with World(rng, written, MIDNIGHT - 3600 * SECOND, rng.choice(["fsync", "fsync", "write"])) as world:
            world.staff.set_synchronisation(LIST_STYLES[seed // len(MARKETS) % len(LIST_STYLES)])
            story = Story(world, markets)
            tell(story, with_families)
            return Outcome(story.counts, hashlib.sha256(ENCODER.encode(world.events)).hexdigest())


def tell(story, with_families):
    world, rng = story.world, story.rng
    kind = rng.choice([None, None, None, None, "attended", "blind"])
    misbehaviour.listen(story)
    settle(story)
    if kind:
        story.retractions, story.roll_ahead = kind == "attended", True
        chaos(story, rng.randrange(10, 60), with_families)
        roll(story, kind)
    story.retractions, story.roll_ahead = True, False
    chaos(story, rng.randrange(60, 200), with_families)
    settle(story)
    if world.core is not None and state_of(world.core).blotter.guessed:
        story.run_for(IN_FLIGHT)  # Optiq's verdict on a request that it never got, which refutes a guess, is this late.
        settle(story)
    invariants.at_the_end(story)
    if world.core is None:  # A disk error that was planted earlier has waited for this late a write.
        settle(story)
    before = invariants.state(world.core)
    story.over = True
    story.mend()
    world.kill()
    world.boot()
    story.wait_for(lambda: world.core)
    assert invariants.state(world.core) == before, "a restart changed the state"


def chaos(story, steps, with_families):
    """The first market has most of the trading and of the faults, and the last has no fault of its own."""
    world, rng, accounts = story.world, story.rng, story.accounts
    if with_families:
        families.start_day(story, accounts[0])
    faults = rng.sample(sorted(FAULTS), rng.choice([2, 3, 5, 8, 12, len(FAULTS)]))  # Few kinds at a time go deeper.
    rate = rng.choice([0.05, 0.1, 0.2])
    for _ in range(steps):
        if rng.random() < rate:
            name = rng.choice(faults)
            if FAULTS[name](story, rng.choice([accounts[0], *accounts[:-1]])) is not False:
                story.counts[name] += 1
        else:
            account = rng.choice([accounts[0]] * len(accounts) + accounts)
            weights = TRADING | families.weights(account) if with_families and account is accounts[0] else TRADING
            rng.choices(list(weights), list(weights.values()))[0](story, account)
        story.run_for(rng.choice(PAUSES))
        if not story.ready() and rng.random() < 0.4:
            world.boot()
            if rng.random() < 0.3:
                story.lift_holds()
            story.run_for(rng.randrange(600 * MILLISECOND))


def settle(story):
    story.calm()
    while story.unsure:
        while story.unsure:
            trading.retry(story)
        story.calm()


def roll(story, kind):
    """The hour to midnight is skipped with the gateway off, since an idle one would only tick."""
    world = story.world
    story.counts["day rolls"] += 1
    story.blind_roll = kind == "blind"
    if not story.blind_roll:
        settle(story)
    story.mend()
    story.stop_timing()
    world.kill()
    story.unsure.clear()  # A client id is good for one day.
    story.run_for(100 * SECOND)
    world.timeline.time = MIDNIGHT - 20 * SECOND
    if not story.blind_roll:
        story.calm()
    story.trouble(*world.configuration.sessions)
    world.timeline.time = max(world.timeline.time, MIDNIGHT - SECOND // 2)
    story.run_for(SECOND)
    story.calm()
    for account in story.accounts:
        account.reported.clear()
