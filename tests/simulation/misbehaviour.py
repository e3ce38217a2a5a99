"""A venue that does not share our assumptions. Each returns False if it cannot happen just now."""

from contextlib import contextmanager
from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import MILLISECOND, to_price
from oms_simulator.engine import events
from oms_simulator.engine.model import Fault, Refused, Request
from oms_simulator.fix.acceptor import FixAcceptor
from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS
from tests.simulation import trading
from tests.system import wiretap

ABSURD_QUANTITY = 10**18 - 1


def listen(story):
    """Keep each venue's events about our orders, to report them again out of turn."""

    def report(account, deliver, event):
        if isinstance(event, events.OrderEvent) and event.order.role is None:
            account.reported.append(event)
        deliver(event)

    for account in story.accounts:
        member = story.world.venue.engine.members[account.session]
        member.report = partial(report, account, member.report)


def _front(story, account):
    story.world.venue.advance(story.world.timeline.time)
    story.trouble(account.session)
    return story.world.venue.fronts[account.session]


@contextmanager
def _withheld(story, account):
    member, kept = story.world.venue.engine.members[account.session], []
    report, member.report = member.report, kept.append
    try:
        yield kept
    finally:
        member.report = report


def _override(story, owner, name, replacement):
    """Until all is mended."""
    if name not in vars(owner):
        setattr(owner, name, replacement)
        story.repairs.append(lambda: vars(owner).pop(name, None))


# Messages


def unreadable(story, account):
    """Half of the time it stands for a real fill."""
    front = _front(story, account)
    if not story.retractions:
        return False
    if story.rng.random() < 0.5:
        with _withheld(story, account):
            trade = trading.fill(story, account)
        if trade:
            account.uninformed = True
            account.excused += trade.quantity
    account.expected_breaks.add("unread_report")
    return wiretap.send_unreadable(front)


def absurd(story, account):
    """SAIL's fields are too narrow for such a figure."""
    fills = [event for event in account.reported if isinstance(event, events.Filled) and not event.legs]
    if account.market is MONTREAL or not fills:
        return False
    event = story.rng.choice(fills)
    trade = replace(event.trade, number=900_000 + story.counts["orders"], quantity=ABSURD_QUANTITY)
    account.expected_breaks.add("unread_report")
    return _front(story, account).report(replace(event, trade=trade))


def repeated(story, account):
    """An earlier report comes again as a new message."""
    return bool(account.reported) and _front(story, account).report(story.rng.choice(account.reported[-10:]))


def strangers_fill(story, account):
    """Another system's order on our access trades, perhaps just as a like order of ours is on its way."""
    rng, engine = story.rng, story.world.venue.engine
    if not story.retractions:
        return False
    fields = account.market.order(rng.choice(["buy", "sell"]), rng.randint(1, 10), rng.randint(-3, 3))
    if rng.random() < 0.7:
        if rng.random() < 0.5:
            refuse_orders(story, account)
        trading.submit(story, account, fields)
        story.run_for(rng.randrange(MILLISECOND))
    staff, price = story.world.staff, to_price(Decimal(fields["price"]))
    terms = Terms(fields["symbol"], Side(fields["side"]), rng.randint(1, fields["quantity"]), price, Clearing())
    account.others_lots += terms.quantity
    account.expected_breaks.add("unknown_fill")
    staff.fill(engine.ledger.put(engine.draft(Request(account.session, ""), terms)))
    return engine.ledger.mirror()  # A failover would bring it back as an open order that nobody was told of.


def refuse_orders(story, account):
    engine = story.world.venue.engine
    enter = engine.enter

    def refusing(request, *arguments, **options):
        if request.session == account.session:
            raise Refused(Fault.COLLAR)
        return enter(request, *arguments, **options)

    _override(story, engine, "enter", refusing)
    story.mend_within(1)


def ignore_a_request(story, account):
    """It takes the message's number, and does nothing."""
    front = _front(story, account)
    owner, name = (
        (front._requests, "handle")
        if account.market is MONTREAL
        else (front, "handle" if account.market is MILAN else "_act")
    )

    def ignore(request):
        delattr(owner, name)
        account.uninformed = True
        account.empty_by = None
        if name == "_act":
            front.taken(request)

    _override(story, owner, name, ignore)


# The session


def log_out(story, account):
    """Over FIX the Logout is numbered beyond a gap, which the venue never fills."""
    front = _front(story, account)
    if front.connection is None or account.market is MONTREAL:
        return False
    return wiretap.log_out_beyond_a_gap(front) if isinstance(front, FixAcceptor) else front.logout()


def log_out_over_a_doubt(story, account):
    """The Logout comes on a new connection, before the status request for an order that is in doubt."""
    world = story.world
    if account.market not in (AMSTERDAM, MILAN) or not world.sound(account.session):
        return False
    ignore_a_request(story, account)
    trading.submit(story, account)
    story.run_for(10 * MILLISECOND)
    world.staff.drop(account.session)
    story.run_for(story.rng.randrange(200, 1000) * MILLISECOND)
    log_out(story, account)
    return story.run_for(1500 * MILLISECOND)


def out_of_turn(story, account):
    front = _front(story, account)
    if front.connection is None:
        return False
    if account.market is PARIS:
        account.expected_breaks.add("unread_report")
        return front._write(wiretap.SBE.encode("LogonAck", exchangeID="EURONEXT", lastClMsgSeqNum=0))
    if account.market is MONTREAL:
        return front._send_technical(front.connection, "TK", session_id=front.session_id, last_user_sequence_id=0)
    return story.rng.choice(
        [
            lambda: wiretap.repeat_a_gap_fill(front),
            lambda: front.send("2", [(7, 1), (16, 0)]),
            lambda: front.send("A", [(98, 0), (108, 30)]),
        ]
    )()


def refuse_logons(story, account):
    front = _front(story, account)
    if account.market is MILAN:
        right, name, wrong = front._member_id, "_member_id", "ANOTHER"
    else:
        change = {"user_id": "ANOTHER"} if account.market is MONTREAL else {"partition_id": 9}
        right, name, wrong = front.settings, "settings", front.settings.model_copy(update=change)
    story.world.staff.drop(account.session)
    setattr(front, name, wrong)
    story.repairs.append(partial(setattr, front, name, right))
    story.mend_within(3)


def disagree_on_numbers(story, account):
    """The venue has had messages that we know nothing of, as if from another gateway."""
    front = _front(story, account)
    if not story.retractions:
        return False
    story.world.staff.drop(account.session)
    account.uninformed = True
    account.expected_breaks.add("sequence_mismatch")
    name = {PARIS: "last_processed", MONTREAL: "_last_received"}.get(account.market, "next_inbound")
    return setattr(front, name, getattr(front, name) + 1000)


def forget_numbers(story, account):
    """The venue starts again from 1, and what it had not delivered is gone."""
    if not (story.retractions and story.world.sound(account.session) and len(account.reported) > 5):
        return False
    if account.market is MONTREAL and story.is_copied(account):
        return False  # To SAIL this is a new session, which the drop copy would have to begin too.
    front = _front(story, account)
    account.uninformed = True
    account.excused += sum(order.open for order in story.live(account))
    account.expected_breaks.add("sequence_mismatch")
    story.world.staff.drop(account.session)
    front.start_day(story.world.timeline.time)
    account.reported.clear()
    return story.run_for(500 * MILLISECOND)


MISBEHAVIOUR = {
    "unreadable messages": unreadable,
    "absurd fills": absurd,
    "repeated reports": repeated,
    "fills of others' orders": strangers_fill,
    "spells of rejections": refuse_orders,
    "ignored requests": ignore_a_request,
    "logouts": log_out,
    "logouts over a doubt": log_out_over_a_doubt,
    "session messages out of turn": out_of_turn,
    "spells of refused logons": refuse_logons,
    "numbers ahead of ours": disagree_on_numbers,
    "numbers forgotten": forget_numbers,
}
