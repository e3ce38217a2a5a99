"""What ops and the risk team do to a running gateway. Each returns False if it cannot happen just now."""

from contextlib import contextmanager, suppress
from decimal import Decimal
from math import ceil

from oms.errors import Denied, SessionDown, Unavailable
from oms.service.base import Why
from oms.service.instruments import Instruments
from oms.service.kills import KillForm, Kills
from oms.service.limits import Limits
from oms.service.sessions import Sessions
from oms.service.trading import Wait
from oms.settings import load
from oms_adapters.units import MILLISECOND, SECOND
from tests.internals import state_of
from tests.rig import MILAN
from tests.simulation import trading
from tests.simulation.files import row
from tests.simulation.story import OPS, RISK

POSITION_LIMITS = (30, 60, 150)
RATE_WINDOW = 1020 * MILLISECOND
KILL_MARGIN = SECOND // 2
EVERY_DAY = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DATED_A_DAY_LATER = {"time_zone": "Etc/GMT-14", "open": "14:00", "close": "13:59:59", "days": EVERY_DAY}
"""It opens at midnight UTC, as the venues do."""


# Kills


def kill_time(story, account):
    """A window of the session's rate, and without a mass cancel as many as the single cancels need."""
    rate = story.world.configuration.sessions[account.session].messages_per_second
    orders = len(state_of(story.world.core).blotter.on(state_of(story.world.core).sessions[account.session]))
    return KILL_MARGIN + RATE_WINDOW * (max(1, ceil(orders / rate)) if account.market is MILAN else 1)


def kill(story, account):
    world = story.world
    scope = story.rng.choice(["firm", "strategy:alpha", f"session:{account.session}"])
    for each in [account] if scope.startswith("session") else story.accounts:
        if world.sound(each.session) and not each.uninformed and each.empty_by is None:
            each.empty_by = world.timeline.time + kill_time(story, each)
            story.counts["kills that were timed"] += 1
    story.ask(Kills.kill, Kills, RISK, KillForm(scope=scope), Wait(wait=0))


def resume(story):
    story.stop_timing()
    for scope in story.world.core.active_kills:
        story.ask(Kills.resume, Kills, RISK, scope, Why())


def kill_switch(story, account):
    if core := story.world.core:
        if not core.active_kills and story.rng.random() < 0.4:
            kill(story, account)
            if story.rng.random() < 0.3:
                wait_for_kill(story)
        else:
            resume(story)


def wait_for_kill(story):
    while any(account.empty_by for account in story.accounts):
        story.run_for(50 * MILLISECOND)


def kill_at_full_rate(story, account):
    """A strategy has run away: it has filled the book, and is using every slot."""
    world = story.world
    if world.configuration.sessions[account.session].messages_per_second > 100 or not world.sound(account.session):
        return False
    resume(story)
    for second in range(4):
        story.run_for(RATE_WINDOW if second else 10 * MILLISECOND)
        for side, ticks in (("buy", -10), ("sell", 10)) * 8:
            trading.submit(story, account, account.market.order(side, 1, ticks))
    story.run_for(story.rng.randrange(100 * MILLISECOND))
    if world.core is None:
        return False
    kill(story, account)
    wait_for_kill(story)
    return world.core and resume(story)


# Limits


def change_limit(story, account):
    limit = story.rng.choice(POSITION_LIMITS)
    story.position_limit = max(story.position_limit, limit)
    if story.outcome(story.ask(Limits.change, Limits, RISK, "firm", {"max_position": limit}, Why())) is None:
        return False
    if core := story.world.core:  # What was let through before may stay.
        taken = (usage.used for usage in state_of(core).risk.utilisation() if usage.name == "max_position")
        story.position_limit = max(limit, *taken, 0)
    return True


# Files


def halve_tick(story, account):
    instrument = row(story.world.files, account.market.symbol)
    usual = account.market.tick
    if instrument["tick_size"] != str(usual) or usual < Decimal("0.1"):
        instrument["tick_size"] = str(usual)
    else:
        instrument["tick_size"] = str(usual / 2)


def add_or_remove_an_instrument(story, account):
    files, symbol = story.world.files, f"SPARE-{account.session}"
    if not (spare := [each for each in files.instruments if each["symbol"] == symbol]):
        files.instruments.append(_another_series(row(files, account.market.symbol)) | {"symbol": symbol})
    else:
        files.instruments.remove(spare[0])


def edit_limit(story, account):
    limit = story.world.files.limits["firm"]["max_position"] = story.rng.choice(POSITION_LIMITS)
    story.position_limit = max(story.position_limit, limit)


def add_schedule(story, account):
    if not story.roll_ahead:
        story.world.files.settings["sessions"][account.session]["schedule"] = DATED_A_DAY_LATER


def _another_series(instrument):
    index = instrument["symbol_index"]
    names = {"symbol_index": index and str(int(index) + 50), "instrument_id": instrument["instrument_id"] and "0009"}
    return instrument | names | {"expiry": "2030-12-20"}


@contextmanager
def _mistake(story, account):
    """The file gives an instrument the venue's name for another."""
    files = story.world.files
    instrument = row(files, account.market.symbol)
    right = instrument.copy()
    instrument |= _another_series(instrument) | {"expiry": "2031-03-21"}
    instrument |= {
        "symbol_index": right["symbol_index"] and "1300001",
        "instrument_id": right["instrument_id"] and "0008",
    }
    files.write()
    try:
        yield
    finally:
        instrument |= right
        files.write()


def _resting(story, account):
    """Whether an order will be working in the market's symbol for the next moments, whatever is in flight."""
    core = story.world.core
    orders = (
        state_of(core).blotter.on(state_of(core).sessions[account.session])
        if core and story.world.sound(account.session)
        else []
    )
    if any(order.awaiting or state_of(core).orders.is_cancelling(order) for order in orders):
        return False
    lasting = {order.cl_ord_id for order in orders if order.terms.time_in_force == "gtc" and not order.is_quote}
    live = (order for order in story.live(account) if order.terms.symbol == account.market.symbol)
    return any(order.request.cl_ord_id in lasting for order in live)


def _reload(story):
    return story.outcome(story.ask(Instruments.reload, Instruments, OPS, Why()))


def reload(story, account):
    if story.world.core is None:
        return False
    if _resting(story, account):
        with _mistake(story, account):
            assert _reload(story) is None, "a reload took another name for an instrument with open orders"
            story.counts["mistaken files refused"] += 1
    story.rng.choice([halve_tick, add_or_remove_an_instrument])(story, account)
    story.world.files.write()
    _reload(story)
    story.world.configuration = load(story.world.files.path)
    return True


def restart(story, account):
    world = story.world
    if world.core is None:
        return False
    resting = _resting(story, account) and not story.blind_roll

    async def stop():
        with suppress(Unavailable):
            await engine.stop()

    story.trouble(*world.configuration.sessions)
    engine, world.engine = world.engine, None
    story.outcome(world.spawn(stop()))
    world.kill()
    if resting:
        with _mistake(story, account):
            world.configuration = load(world.files.path)
            world.boot()
            story.wait_for(lambda: world.process is None or world.engine)
            assert world.refusal, "a start took another name for an instrument with open orders"
            story.counts["mistaken files refused"] += 1
    story.rng.choice([halve_tick, add_or_remove_an_instrument, edit_limit, add_schedule])(story, account)
    world.files.write()
    world.configuration = load(world.files.path)
    return world.boot()


# Sessions


def disconnect(story, account):
    story.trouble(account.session)
    story.ask(Sessions.disconnect, Sessions, OPS, account.session, Why())


def reconcile(story, account):
    async def reconcile(sessions, *arguments):
        with suppress(Denied, SessionDown):
            await sessions.reconcile(*arguments)

    story.ask(reconcile, Sessions, OPS, account.session)


OPERATIONS = {
    "kills at full rate": kill_at_full_rate,
    "limit changes": change_limit,
    "reloads": reload,
    "restarts with edited files": restart,
    "disconnections by ops": disconnect,
    "reconciliations": reconcile,
}
