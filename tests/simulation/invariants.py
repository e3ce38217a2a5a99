"""What must hold, judged by the venue's own books and by what a subscriber was told."""

from collections import Counter
from contextlib import aclosing

from oms.service.reading import Reading
from oms_adapters.units import to_price
from tests.internals import state_of
from tests.simulation.files import MAX_DEVIATION_PERCENT, MAX_ORDER_QUANTITY
from tests.simulation.world import AUDITOR

# A replace that sets the open quantity can overtrade whatever we do. It must be flagged, and is no difference.
EXPECTED_BREAKS = {"sola-fix": {"overtrade", "overfill"}, "sola-sail": {"overtrade", "overfill"}}
NEVER_ENTERED = ("denied", "rejected", "lost")


def side_of(terms):
    return terms.symbol, str(terms.side)


def name_at_venue(order):
    """One ClOrdID stands for many quotes, and the two ends can disagree on where one ends and the next begins."""
    return side_of(order.terms) if order.role == "quote" else order.first_cl_ord_id or None


def at_every_step(story, account):
    live = story.live(account)
    kill_is_on_time(story, account, live)
    if not account.rolled_back:  # A failover brings orders back before it tells anyone.
        exposure_is_covered(story, account, live)
        position_is_within_its_limit(story, account, live)
    for order in live:
        prices_are_within_their_limit(account, order)


def kill_is_on_time(story, account, live):
    if account.empty_by is not None and story.world.timeline.time >= account.empty_by:
        assert not live, f"a kill has left {len(live)} orders on {account.session} past its time"
        account.empty_by = None


def exposure_is_covered(story, account, live):
    """All that is open at the venue is reserved here."""
    if (core := story.world.core) is None or not live:
        return
    line, reserved = state_of(core).sessions[account.session], Counter()
    for order in state_of(core).blotter.on(line):
        name = side_of(order.terms) if order.is_quote else order.original_cl_ord_id or order.cl_ord_id
        reserved[name] += order.exposure(line.traits.replace_sets_open_quantity)
    for order in live:
        if order.role == "quote" and account.uninformed:
            continue  # A quote's fills carry no id, so one that a drop copy brings late counts against the next.
        # Until our order is acknowledged, a fill of another system's may be taken for its.
        held = reserved[name := name_at_venue(order)] + (account.others_lots if state_of(core).blotter.guessed else 0)
        assert held >= order.open, f"{name} has {order.open} open at the venue, and {held} reserved"


def position_is_within_its_limit(story, account, live):
    """Even if all that is open on one side trades. A position can grow unseen while we are away over a roll."""
    if story.blind_roll or not live:
        return
    symbol = account.market.symbol
    net = story.truth(account).positions.get(symbol, 0)
    for side, sign in (("buy", 1), ("sell", -1)):
        reach = sign * net + sum(order.open for order in live if side_of(order.terms) == (symbol, side))
        limit = story.position_limit + account.excused + account.others_lots
        assert reach <= limit, f"the venue's position in {symbol} can reach {reach}, past the limit of {limit}"


def prices_are_within_their_limit(account, order):
    reference = account.market.scaled()
    for price in (order.terms.price, order.terms.stop_price) if order.terms.symbol == account.market.symbol else ():
        within = price is None or abs(price - reference) * 100 <= reference * MAX_DEVIATION_PERCENT
        assert within, f"the venue holds {order.terms}, past the limit on prices"


def at_the_end(story):
    for account in story.accounts:
        books = Books(story, account)
        books.nothing_is_doubled()
        books.agree_or_have_a_break()
    positions_are_sums_of_fills(story)
    events_are_whole(story)


class Books:
    """One market's, as a subscriber was told them and as the venue has them."""

    def __init__(self, story, account):
        self.story, self.account, self.core = story, account, story.world.core
        self.truth = story.truth(account)
        events = story.world.events
        images = [event.order for event in events if event.order and event.order.session == account.session]
        self.first_names = {order.id: order.cl_ord_id for order in reversed(images)}
        self.quotes = {order.id: side_of(order) for order in images if order.role == "quote"}
        self.orders = {order.id: order for order in images if order.role != "quote"}
        self.fills = {e.fill.id: e.fill for e in events if e.fill and e.fill.session == account.session}
        self.plain = [order for order in self.truth.orders if order.role != "quote" and order.first_cl_ord_id]
        self.today = state_of(self.core).sessions[account.session].day

    def nothing_is_doubled(self):
        """This holds whatever the venue has kept from us."""
        names = Counter(name for order_id in self.orders if (name := self.first_names[order_id]))
        arrived = self.truth.cl_ord_ids
        entered = Counter(order.first_cl_ord_id for order in self.plain)
        assert set(entered.values()) <= {1}, f"an order reached the venue twice: {entered.most_common(1)}"
        assert entered.keys() <= names.keys(), "the venue has an order that the journal does not"
        assert not any(arrived[name] > 1 or names[name] > 1 for name in names), "a ClOrdID was used twice"
        assert not any(arrived[self.first_names[q]] > 1 for q in self.quotes), "a bulk quote reached the venue twice"
        retried = Counter(order.client_id for order in self.orders.values() if order.status != "denied")
        assert set(retried.values()) <= {1}, f"one client id made two orders: {retried.most_common(1)}"
        assert set(self.account.known) <= self.orders.keys(), "an order that a strategy was told of is gone"
        large = [order for order in self.plain if order.terms.quantity > MAX_ORDER_QUANTITY]
        assert len(large) <= self.account.overrides, f"the venue took {large[-1].terms}, past the limit on quantity"
        ours, theirs = self._trades(named=False)
        assert not ours - theirs, f"fills that the venue never made: {ours - theirs}"

    def agree_or_have_a_break(self):
        story, account = self.story, self.account
        copy = ["copy"] if account is story.accounts[0] else []
        breaks = {key for key, entry in self.core.open_breaks.items() if entry.session in (account.session, "", *copy)}
        if story.blind_roll:  # A fill that only the drop copy brought before it can never come on the session.
            breaks -= {("unmatched_fill", fill.id) for fill in self.fills.values() if fill.trading_day < self.today}
        kinds = {str(kind) for kind, _ in breaks}
        if account.uninformed:
            differences = [*self._differences(), *self._order_differences(self.orders.values())]
            assert kinds or not differences, f"there is no break, yet {differences[0]}"
            story.counts["markets that differ, with a break"] += bool(differences)
            return
        if story.blind_roll and kinds & {"unseen_close", "in_doubt"}:
            # What happened while we were away is beyond knowing, and the gateway has said so. Today must be right.
            differences = self._order_differences(o for o in self.orders.values() if o.trading_day == self.today)
        else:
            expected = EXPECTED_BREAKS.get(account.market.protocol, set()) | account.expected_breaks
            if "unread_report" in expected and story.is_copied(account):
                expected.add("order_mismatch")  # A drop copy's fill may have been taken for the one that was unread.
            differences = [*self._differences(), *self._order_differences(self.orders.values())]
            assert differences or kinds <= expected, f"breaks: {summary(story.world)}"
        for difference in (*differences, *self._quote_differences()):
            raise AssertionError(difference)
        story.counts["markets that agree"] += 1

    def _trades(self, named):
        """Unless they are `named` by their orders, a bust that the venue kept from us leaves its trade standing."""
        counted = ("booked", "busted") if self.account.uninformed and not named else ("booked",)
        listed, owners = self.story.world.configuration.instruments, self.first_names | self.quotes

        def trade(owner, symbol, side, quantity, price):
            """Each end has its own symbol for a strategy."""
            return named and owner, symbol if symbol in listed else None, str(side), quantity, price

        booked = (fill for fill in self.fills.values() if fill.status == "booked")
        standing = (each for each in self.truth.executions if each.trade.status in counted)
        ours = (trade(owners.get(f.order_id), f.symbol, f.side, f.quantity, to_price(f.price)) for f in booked)
        theirs = (
            trade(name_at_venue(e.order), e.trade.symbol, e.side, e.trade.quantity, e.trade.price) for e in standing
        )
        return Counter(ours), Counter(theirs)

    def _differences(self):
        core, account, live = self.core, self.account, self.truth.live
        ours, theirs = self._trades(named=True)
        if ours != theirs:
            yield f"fills that we do not have: {theirs - ours}; that the venue does not have: {ours - theirs}"
        for fill in self.fills.values():
            if (
                fill.status == "booked"
                and fill.order_id is None
                and not state_of(core).breaks.has("unknown_fill", fill.id)
            ):
                yield f"{fill} has neither an order nor a break"
        if doubts := [order for order in self.orders.values() if order.in_doubt]:
            yield f"{doubts[0]} is still in doubt"
        if account.cancelled & core.working_orders.keys() and not account.rolled_back:
            yield "a cancel was given up"
        if live and core.active_kills.keys() & {"firm", "strategy:alpha", f"session:{account.session}"}:
            yield "orders are open under a kill"
        if len(
            working := [o for o in state_of(core).blotter.on(state_of(core).sessions[account.session]) if o.live]
        ) != len(live):
            yield f"{len(working)} orders are open here, and {len(live)} at the venue"

    def _order_differences(self, orders):
        at_venue = {order.first_cl_ord_id: order for order in self.plain if order.status != "rolled_back"}
        for order in orders:
            their = at_venue.get(self.first_names[order.id])
            if their is None:
                if order.status not in NEVER_ENTERED or order.filled:
                    yield f"the venue never had {order}"
            elif order.status in NEVER_ENTERED:
                yield f"the venue had {order}"
            elif (order.filled, order.remaining, order.status in ("open", "partially_filled")) != (
                their.filled, their.open, bool(their.open)
            ) or (their.open and to_price(order.price) != their.price):  # fmt: skip
                yield f"{order} is, at the venue, {their}"
            elif their.open and order.filled + order.remaining > order.quantity:
                yield f"{order} is left overtraded"

    def _quote_differences(self):
        # A request that was unanswered over a roll stays in doubt, and is flagged. It ended with its day either way.
        working = state_of(self.core).blotter.on(state_of(self.core).sessions[self.account.session])
        quotes = [o for o in working if o.is_quote and o.remaining and not (self.story.blind_roll and o.in_doubt)]
        ours = sorted((*side_of(o.terms), o.remaining, o.terms.price) for o in quotes)
        theirs = sorted((*side_of(o.terms), o.open, o.price) for o in self.truth.live if o.role == "quote")
        if ours != theirs:
            yield f"the quotes are {ours} here, and {theirs} at the venue"


def positions_are_sums_of_fills(story):
    core, listed, net = story.world.core, story.world.configuration.instruments, Counter()
    for fill in {event.fill.id: event.fill for event in story.world.events if event.fill}.values():
        if fill.status == "booked" and fill.symbol in listed:
            net[fill.symbol] += fill.quantity if fill.side == "buy" else -fill.quantity
    for position in core.held_positions.values():
        net[position.symbol] -= position.net
    assert not any(net.values()), f"the positions are not the sums of the outright and leg fills: {net}"
    in_use = next(usage.used for usage in state_of(core).risk.utilisation() if usage.name == "max_open_orders")
    working = sum(
        bool(o.exposure(state_of(core).sessions[o.session].traits.replace_sets_open_quantity))
        for o in core.working_orders.values()
    )
    assert in_use == working, f"risk counts {in_use} open orders of {working}"


def events_are_whole(story):
    """No gap, and nothing that a subscriber was told has since been lost or changed."""
    world = story.world
    assert [event.id for event in world.events] == list(range(1, len(world.events) + 1))
    again = []

    async def read():
        async with aclosing(Reading(world.engine).events(AUDITOR, 0)) as slices:
            async for events in slices:
                again.extend(events)
                if len(again) >= len(world.events):
                    return

    story.wait_for(world.spawn(read()).done)
    assert again == world.events[: len(again)]


def state(core):
    return (
        dict(core.working_orders),
        dict(core.held_positions),
        dict(core.open_breaks),
        dict(core.active_kills),
        sorted((u.scope, u.name, u.symbol or "", u.used) for u in state_of(core).risk.utilisation() if u.used),
        state_of(core).ledger.requests,
    )


def summary(world):
    if (core := world.core) is None:
        return world.engine.run.fault if world.engine else "the gateway does not start"
    sessions = [(line.name, line.state.value, line.last_error) for line in state_of(core).sessions.values()]
    waiting = [order for order in core.working_orders.values() if order.awaiting or order.cancelling]
    return sessions, [(entry.kind.value, entry.subject, entry.detail) for entry in core.open_breaks.values()], waiting
