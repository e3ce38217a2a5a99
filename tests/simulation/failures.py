"""What fails though nobody breaks the rules: the machine, the network, and a venue that takes things back.

Each returns False if it cannot happen just now.
"""

import errno

from oms_adapters.units import MILLISECOND


def bust(story, account):
    today = story.world.venue.fronts[account.session].day
    trades = [trade for trade in story.truth(account).trades if trade.status == "booked" and trade.day == today]
    if not (trades and story.retractions):
        return False
    trade = story.rng.choice(trades)
    account.excused += trade.quantity
    return story.world.staff.bust(trade)


def fail_over(story, account):
    rng, world = story.rng, story.world
    options = {}
    # What a drop copy is told of a failover is not public, so the simulator cannot play both together.
    if account.market.protocol.startswith("optiq") and story.retractions and not story.is_copied(account):
        options = {"lose": rng.randint(0, 4), "cross_partition": rng.random() < 0.3, "repeat": rng.randint(0, 3)}
        account.rolled_back |= bool(options["lose"])
        account.reported.clear()
        story.counts["failovers that undid reports"] += bool(options["lose"])
    story.trouble(account.session)
    world.staff.fail_over(account.session, **options)


def _session(story, account):
    """The market's own session or its drop copy, which is then in trouble."""
    session = "copy" if story.is_copied(account) and story.rng.random() < 0.5 else account.session
    story.trouble(session)
    return session


def disconnect(story, account):
    return (wire := story.world.network.wire(_session(story, account))) is not None and wire.cut_off()


def half_open(story, account):
    if (wire := story.world.network.wire(_session(story, account))) is None:
        return False
    return wire.black_hole.update(story.rng.choice([["up"], ["down"], ["up", "down"]]))


def delay(story, account):
    story.world.network.latency[_session(story, account)] = story.rng.choice([20, 300, 2500]) * MILLISECOND
    story.mend_within(2)


def outage(story, account):
    network = story.world.network
    network.refusing.add(session := _session(story, account))
    if wire := network.wire(session):
        wire.cut_off()
    story.mend_within(2)


def crash(story, account, power_loss=False):
    """The venues may still hold the old connections, and refuse the new ones."""
    story.trouble(*story.world.configuration.sessions)
    story.world.kill(power_loss)


def power_loss(story, account):
    return story.world.durability == "fsync" and crash(story, account, power_loss=True)


def lose_records(story, account):
    crash(story, account)
    story.world.delete_records()


def slow_disk(story, account):
    if story.world.process is None:
        return False
    story.stop_timing()
    story.world.process.slow_disk = True
    return story.mend_within(2)


def full_disk(story, account):
    story.stop_timing()
    story.world.disk_failed = True
    story.world.storage.capacity = story.world.storage.used + story.rng.randrange(2000)
    story.mend_within(3)


def disk_error(story, account):
    world = story.world
    if world.engine is None:
        return False
    story.stop_timing()
    world.disk_failed = True
    return world.disk.fail(story.rng.choice(["write", "sync"]) if world.durability == "fsync" else "write", errno.EIO)


FAILURES = {
    "busts": bust,
    "failovers": fail_over,
    "disconnects": disconnect,
    "half-open links": half_open,
    "delays": delay,
    "outages": outage,
    "crashes": crash,
    "power losses": power_loss,
    "deleted records": lose_records,
    "slow disks": slow_disk,
    "full disks": full_disk,
    "disk errors": disk_error,
}
