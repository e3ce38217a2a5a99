"""What a strategy does, and what the market does to its orders."""

from contextlib import suppress

from oms.errors import Conflict, Denied, InvalidRequest, SessionDown, Unavailable
from oms.service.limits import Limits, OverrideForm
from oms_adapters.units import MILLISECOND
from oms_simulator.engine.model import Refused, Status
from tests.simulation.files import MAX_DEVIATION_PERCENT, MAX_ORDER_QUANTITY
from tests.simulation.story import RISK

OVERRIDDEN = ("max_order_quantity", "max_position")


def order_fields(story, account):
    rng, market = story.rng, account.market
    side = rng.choice(["buy", "sell"])
    fields = market.order(side, rng.randint(1, MAX_ORDER_QUANTITY + 1), rng.randint(-3, 3))
    if (kind := rng.random()) < 0.1:
        return fields | {"time_in_force": "ioc"}
    if kind < 0.2:  # The market never reaches its trigger.
        trigger = account.far(3 if side == "buy" else -3)
        fields |= {"type": "stop_limit", "price": trigger, "stop_price": trigger}
    persistent = [{"cancel_on_disconnect": False}, {"time_in_force": "gtc"}, {"time_in_force": "gtc"}]
    return fields | rng.choice([{}, {}, *persistent])


def submit(story, account, fields=None):
    story.counts["orders"] += 1
    enter(story, account, (fields or order_fields(story, account)) | {"client_id": f"c{story.counts['orders']}"})


def retry(story, account=None):
    if story.unsure:
        enter(story, *story.unsure.pop(story.rng.randrange(len(story.unsure))))


def enter(story, account, fields):
    async def enter(trader):
        story.unsure.append((account, fields))
        try:
            account.known.append((await trader.submit(wait=story.rng.choice([0, 2]), **fields)).id)
        except Denied as denial:
            if denial.code in OVERRIDDEN and story.rng.random() < 0.3:
                override(story, account, denial.order_id, fields["quantity"])
                return
        except SessionDown:
            pass
        except Unavailable:
            return
        if story.rng.random() < 0.9 and (account, fields) in story.unsure:  # Otherwise the reply was lost on its way.
            story.unsure.remove((account, fields))

    story.trade(enter)


def override(story, account, order_id, quantity):
    story.counts["overrides"] += 1
    account.overrides += 1
    account.excused += quantity
    story.ask(Limits.override, Limits, RISK, OverrideForm(order_id=order_id, reason="agreed"))


def amend(story, account):
    rng = story.rng
    if not (order_id := pick(story, account)):
        return
    order = story.world.core and story.world.core.working_orders.get(int(order_id))
    moved = "stop_price" if order and order.terms.stop_price else "price"
    near = account.far(rng.choice([3, 4]) * (1 if order.terms.side == "buy" else -1)) if moved != "price" else None
    changes = {moved: near or account.market.price(rng.randint(-3, 3)), "quantity": rng.randint(1, 25)}
    if rng.random() < (0.3 if near else 0.05):  # A slip of the finger.
        changes[moved] = account.far(2 * MAX_DEVIATION_PERCENT)
    changes.pop(rng.choice([moved, "quantity", None]), None)

    async def amend(trader):
        with suppress(Conflict, Denied, InvalidRequest, Unavailable):
            await trader.amend(order_id, **changes)

    story.counts["amendments"] += 1
    story.trade(amend)
    if rng.random() < 0.4:
        story.run_for(rng.randrange(MILLISECOND))
        rng.choice([fill, cancel])(story, account, order_id)


def cancel(story, account, order_id=None):
    async def cancel(trader):
        with suppress(Conflict, Unavailable):
            await trader.cancel(order_id, wait=0)
            account.cancelled.add(int(order_id))

    if order_id := order_id or pick(story, account):
        story.trade(cancel)


def pick(story, account):
    core = story.world.core
    working = [order_id for order_id in account.known if core and int(order_id) in core.working_orders]
    return story.rng.choice(working[-4:] or account.known or [None])


def fill(story, account, order_id=None):
    live = [order for order in story.live(account) if order.status is not Status.WAITING]
    if order_id and (core := story.world.core) and (order := core.working_orders.get(int(order_id))):
        live = [o for o in live if o.first_cl_ord_id == (order.original_cl_ord_id or order.cl_ord_id)]
    if live:
        order = story.rng.choice(live)
        with suppress(Refused):
            return story.world.staff.fill(order, story.rng.randint(1, order.open))
    return None


def venue_cancel(story, account):
    if live := story.live(account):
        story.world.staff.kill(story.rng.choice(live))


TRADING = {submit: 35, retry: 5, amend: 20, cancel: 10, fill: 20, venue_cancel: 2}
