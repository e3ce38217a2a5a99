"""A market maker's quotes and a strategy's orders, among the plain ones on a story's first market."""

from contextlib import suppress

from oms.errors import Conflict, Denied, SessionDown, Unavailable
from tests.rig import MONTREAL, PARIS
from tests.simulation import trading
from tests.simulation.files import FAR

QUOTED = (PARIS, MONTREAL)
SPREAD = "SPREAD"


def weights(account):
    quoting = {quote: 35, pull: 3, sign_in: 3} if account.market in QUOTED else {}
    return {trading.submit: 10, trade_spread: 20, imply: 3} | quoting


def start_day(story, account):
    """A day starts with no sign-in and no strategy."""
    if account.market in QUOTED:
        sign_in(story, account)
    define(story, account)
    story.calm()


def _attempt(story, action):
    async def attempt(trader):
        with suppress(Conflict, Denied, SessionDown, Unavailable):
            await action(trader)

    story.trade(attempt)


def sign_in(story, account):
    contract, volume = story.world.configuration.instruments[FAR].contract, story.rng.choice([30, 10_000])

    async def sign_in(trader):
        await trader.quotes.sign_in(contract)
        await trader.quotes.protect(contract, volume=volume)
        await trader.quotes.protect(contract, "arm")

    _attempt(story, sign_in)


def quote(story, account):
    rng, market = story.rng, account.market
    story.counts["bulk quotes"] += 1
    middle = rng.randint(-2, 2)
    sides = [
        market.order(side, rng.choice([0, *range(1, 12)]), middle + ticks, symbol=symbol)
        for symbol in (market.symbol, FAR)
        for side, ticks in (("buy", -1), ("sell", 1))
    ]
    chosen, wait = rng.sample(sides, rng.randint(1, len(sides))), rng.choice([0, 2])
    _attempt(story, lambda trader: trader.quotes.send(chosen, wait=wait))
    if rng.random() < 0.4:
        story.run_for(rng.randrange(1_000_000))
        rng.choice([trading.fill, trading.fill, pull, trading.venue_cancel])(story, account)


def pull(story, account):
    _attempt(story, lambda trader: trader.quotes.cancel(wait=0))


def define(story, account):
    legs = [{"symbol": account.market.symbol, "side": "buy"}, {"symbol": FAR, "side": "sell"}]
    _attempt(story, lambda trader: trader.strategies.create(SPREAD, legs, structure="calendar_spread"))


def trade_spread(story, account):
    rng, market = story.rng, account.market
    if (core := story.world.core) is None or SPREAD not in core.instruments:
        return define(story, account)
    story.counts["strategy orders"] += 1
    fields = market.order(rng.choice(["buy", "sell"]), rng.randint(1, 10), symbol=SPREAD)
    fields |= {"price": str(rng.randint(-3, 3) * market.tick), "cancel_on_disconnect": rng.random() < 0.5}
    return trading.submit(story, account, fields)


def imply(story, account):
    core = story.world.core
    if orders := [o for o in (core.working_orders.values() if core else ()) if o.terms.symbol == SPREAD]:
        order_id = str(story.rng.choice(orders).id)
        _attempt(story, lambda trader: trader.strategies.request_implied(order_id))
