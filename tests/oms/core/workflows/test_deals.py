"""Crosses, proposals and RFQs: first what holds for every kind of deal, then each kind's own rules."""

import msgspec
import pytest

from oms.core.values import family_tickets
from oms.core.values.facts import Outcome
from oms.errors import Conflict, Denied, NotFound, SessionDown
from oms_adapters.commands import CancelOrder, StatusRequest
from oms_adapters.families.crosses import NewCross, WholesaleTrade
from oms_adapters.families.deals import DealAccepted, MemberId
from oms_adapters.families.proposals import (
    AcceptProposal,
    ProposalReceived,
    ProposalState,
    ProposalType,
    ProposalUpdated,
    ProposedLeg,
)
from oms_adapters.families.rfq import ConfirmRfq, RfqConfirmed, RfqSpent, RfqStatus
from oms_adapters.reports import Accepted, Ended, Filled, Lost, Rejected
from oms_adapters.session import Unsupported
from oms_adapters.terms import Side
from oms_risk import Mode
from tests.oms.core.bench import DAY, OTHER, PRICE, SYMBOL, about, fill

TERMS = {"symbol": SYMBOL, "quantity": 50, "price": "100"}
BUY = TERMS | {"side": "buy"}
LEGS = [BUY, TERMS | {"symbol": OTHER, "side": "sell"}]
DEALS = {
    "crosses.cross": (family_tickets.CrossTicket, TERMS),
    "crosses.respond": (family_tickets.ResponseTicket, BUY),
    "crosses.commit": (family_tickets.CommittedTicket, BUY | {"counterparty": "0201"}),
    "crosses.wholesale": (
        family_tickets.WholesaleTicket,
        {"side": "buy", "legs": LEGS, "structure": "spread", "price": "0"},
    ),
    "proposals.bundle": (family_tickets.BundleTicket, {"legs": [leg | {"counterparty": "0201"} for leg in LEGS]}),
    "proposals.broker": (family_tickets.BrokeredTicket, TERMS | {"buying_firm": "0201", "selling_firm": "0202"}),
    "proposals.accept": (family_tickets.AcceptanceTicket, {"session": "main", "reference": "P1"}),
    "rfqs.request": (family_tickets.RfqTicket, {"symbol": SYMBOL, "quantity": 50}),
    "rfqs.answer": (family_tickets.AnswerTicket, BUY | {"reference": "R9"}),
}
PROPOSAL = ProposalReceived(
    reference="P1",
    type=ProposalType.BUNDLE,
    legs=(ProposedLeg(symbol=SYMBOL, side=Side.BUY, quantity=50, price=PRICE),),
)
every_deal = pytest.mark.parametrize("kind", DEALS)


@pytest.fixture
def bench(bench):
    bench.hear(PROPOSAL)
    return bench


def enter(bench, kind, **fields):
    form, usual = DEALS.get(kind, (family_tickets.ConfirmationTicket, {"price": "100.25"}))
    return bench.core.submit_deal("alpha", msgspec.convert(usual | fields, form), bench.now)[0]


def opened(bench, kind, **fields):
    orders = enter(bench, kind, **fields)
    if kind == "rfqs.request":
        bench.hear(Accepted(cl_ord_id=orders[0].cl_ord_id, venue_order_id="R1", symbol=SYMBOL))
    else:
        ids = tuple(MemberId(o.terms.symbol, o.terms.side, f"V{o.id}") for o in orders)
        bench.hear(DealAccepted(sequence=orders[0].sequence, reference="P1", members=ids))
    assert statuses(bench, orders) == {"open"}
    return orders


def statuses(bench, orders):
    return {bench.order(order).status for order in orders}


@every_deal
def test_a_limit_denies_a_deal_and_nothing_is_sent_or_reserved(bench, kind):
    bench.open(160)
    with pytest.raises(Denied) as denial:
        enter(bench, kind)
    assert (denial.value.code, bench.exposure, len(bench.sent(object))) == ("max_position", 160, 1)


def test_legs_that_pass_one_by_one_are_denied_together(bench):
    bench.core.change_limits("firm", {"max_gross_exposure": "7000"}, "risk", "test", bench.now)
    with pytest.raises(Denied) as denial:
        enter(bench, "proposals.bundle")
    assert (denial.value.code, denial.value.observed, bench.exposure) == ("max_gross_exposure", "10000", 0)


@every_deal
def test_a_kill_pulls_a_deal_and_blocks_the_next(bench, kind):
    orders = opened(bench, kind)
    assert bench.exposure == 50
    bench.core.kill("firm", Mode.KILL, "risk", "test", bench.now)
    cancels = bench.sent(CancelOrder)
    assert {cancel.target.role for cancel in cancels} == {orders[0].part.role}
    assert len(cancels) == (len(orders) if kind.startswith("crosses") else 1)
    bench.hear(*(Ended(cl_ord_id=cancel.cl_ord_id, reason="cancelled") for cancel in cancels))
    assert statuses(bench, orders) == {"cancelled"}
    with pytest.raises(Denied, match="kill switch"):
        enter(bench, kind)


@every_deal
@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_an_unanswered_deal_is_in_doubt_after_a_restart_and_is_never_sent_again(bench, kind, from_checkpoint):
    """F17."""
    orders = enter(bench, kind, client_id="d1")
    bench.restart(from_checkpoint=from_checkpoint)
    bench.log_on()
    bench.wait(3)
    assert all(order.in_doubt for order in enter(bench, kind, client_id="d1"))
    assert (bench.exposure, bench.sent(object)) == (50, [])
    bench.hear(Lost(orders[0].sequence, orders[0].sequence))
    assert (statuses(bench, orders), bench.exposure) == ({"lost"}, 0)


@every_deal
def test_one_rejection_refuses_every_member(bench, kind):
    orders = enter(bench, kind)
    bench.hear(Rejected(sequence=orders[0].sequence, reason="too small"))
    assert {(bench.order(o).status, bench.order(o).reason) for o in orders} == {("rejected", "too small")}


@every_deal
def test_a_deal_lapses_with_the_day(bench, kind):
    orders = opened(bench, kind)
    bench.restart(after=DAY)
    assert (statuses(bench, orders), bench.exposure, list(bench.core.todays_signals())) == ({"expired"}, 0, [])


def test_a_client_id_stands_for_one_request_only(bench):
    enter(bench, "crosses.cross", client_id="d1")
    with pytest.raises(Conflict, match="other terms"):
        enter(bench, "crosses.cross", client_id="d1", auction=True)
    with pytest.raises(Conflict, match="other terms"):
        bench.submit(50, client_id="d1", cancel_on_disconnect=False)


def test_a_deal_is_refused_while_the_session_is_down(bench):
    bench.drop()
    with pytest.raises(SessionDown):
        enter(bench, "crosses.cross")


def test_a_person_settles_a_whole_deal_as_lost(bench):
    orders = enter(bench, "crosses.cross")
    bench.wait(3)
    bench.core.settle(bench.order(orders[1]), Outcome.LOST, None, "risk", "the venue said so", bench.now)
    assert (statuses(bench, orders), bench.sent(StatusRequest)) == ({"lost"}, [])


def test_reports_under_the_one_id_of_a_cross_reach_the_side_that_they_name(bench):
    bench.core.change_limits("firm", {"prevent_self_match": True}, "risk", "test", bench.now)
    buy, sell = enter(bench, "crosses.cross", buyer={"account": "client"}, seller={"account": "house"})
    request = bench.sent(NewCross)[0].cl_ord_id
    bench.hear(*(about(Accepted, o, cl_ord_id=request, side=o.terms.side) for o in (sell, buy)))
    bench.hear(fill(sell, 50, cl_ord_id=request), fill(buy, 20, cl_ord_id=None))
    assert [bench.standing(o) for o in (buy, sell)] == [("partially_filled", 20, 30), ("filled", 50, 0)]
    assert {p.account: p.net for p in bench.core.held_positions.values()} == {"client": 20, "house": -50}


def test_a_cross_that_the_venue_cannot_give_back_stays_open_under_a_kill(bench):
    orders = opened(bench, "crosses.cross")

    def refuse(command, now):
        raise Unsupported("an initiator cannot withdraw")

    bench.state.sessions["main"].adapter.send = refuse
    bench.core.kill("firm", Mode.KILL, "risk", "test", bench.now)
    assert [order.id for order in bench.core.orders_within("firm")] == [order.id for order in orders]
    assert bench.breaks == ["order_mismatch"] * 2


def test_selling_a_wholesale_strategy_reverses_each_leg(bench):
    orders = enter(bench, "crosses.wholesale", side="sell")
    assert [(o.terms.symbol, o.terms.side) for o in orders] == [(SYMBOL, "sell"), (OTHER, "buy")]
    assert [leg.side for leg in bench.sent(WholesaleTrade)[0].legs] == ["buy", "sell"]


def test_a_counterpartys_refusal_ends_every_leg(bench):
    orders = opened(bench, "proposals.bundle")
    bench.hear(ProposalUpdated(reference="P1", state=ProposalState.REFUSED, reason="wrong price"))
    assert {bench.order(order).reason for order in orders} == {"the proposal was refused: wrong price"}
    assert bench.exposure == 0


def test_a_proposal_outlives_a_restart_and_is_accepted_once(bench):
    bench.restart(from_checkpoint=True)
    bench.log_on()
    enter(bench, "proposals.accept")
    with pytest.raises(Conflict, match="was accepted"):
        enter(bench, "proposals.accept")
    with pytest.raises(NotFound):
        enter(bench, "proposals.accept", reference="P2")
    assert [command.proposal for command in bench.sent(AcceptProposal)] == [PROPOSAL]


@pytest.mark.parametrize("venue_id", ["R1", "V7"])
def test_a_confirmation_takes_over_from_its_request_whichever_id_the_venue_gives_it(bench, venue_id):
    request = opened(bench, "rfqs.request", quantity=200)
    bench.hear(RfqStatus(symbol=SYMBOL, reference="R1", side=Side.BUY, quantity=200, price=PRICE, providers=2))
    assert bench.events[-1].user == "alpha"
    [confirmation] = enter(bench, "rfqs.confirm", rfq_id=str(request[0].id), side="buy")
    with pytest.raises(Conflict, match="being confirmed"):
        enter(bench, "rfqs.confirm", rfq_id=str(request[0].id), side="buy")
    assert [(c.reference, c.terms.price) for c in bench.sent(ConfirmRfq)] == [("R1", 100_250_000_000)]
    bench.hear(about(Accepted, confirmation, venue_order_id=venue_id))
    bench.hear(fill(confirmation, 200, cl_ord_id=None, venue_order_id=venue_id))
    assert (statuses(bench, request), bench.standing(confirmation)) == ({"cancelled"}, ("filled", 200, 0))
    assert (bench.exposure, bench.breaks) == (200, [])


def test_a_request_whose_cancel_awaits_its_slice_cannot_be_confirmed(bench):
    bench.state.backlog.slice_size = 1
    orders = [bench.open(1), *opened(bench, "rfqs.request", side="buy")]
    bench.core.cancel_all(orders, "asked for", bench.now)
    with pytest.raises(Conflict, match="earlier request"):
        enter(bench, "rfqs.confirm", rfq_id=str(orders[-1].id))


def test_a_refused_confirmation_ends_the_request_only_if_the_venue_says_so(bench):
    request = opened(bench, "rfqs.request", side="buy")
    [confirmation] = enter(bench, "rfqs.confirm", rfq_id=str(request[0].id))
    bench.hear(Rejected(cl_ord_id=confirmation.cl_ord_id, reason="nothing to trade"))
    assert statuses(bench, request) == {"open"}
    bench.hear(RfqSpent(confirmation.cl_ord_id))
    assert (statuses(bench, request), bench.exposure) == ({"cancelled"}, 0)


def test_an_automatic_request_trades_by_itself(bench):
    [request] = opened(bench, "rfqs.request", side="buy", automatic={"limit_price": "101"})
    traded = Filled(symbol=SYMBOL, venue_order_id="V8", trade_id="T1", side=Side.BUY, quantity=50, price=PRICE)
    bench.hear(RfqConfirmed(SYMBOL, "R1", "V8"), traded)
    assert (bench.standing(request), bench.net) == (("filled", 50, 0), 50)


def test_a_confirmation_whose_request_the_venue_kills_stays_reserved_until_it_is_answered(bench):
    """F17."""
    request = opened(bench, "rfqs.request", side="buy")
    [confirmation] = enter(bench, "rfqs.confirm", rfq_id=str(request[0].id))
    bench.hear(Ended(symbol=SYMBOL, venue_order_id="R1", reason="expired", expired=True))
    bench.wait(40)
    assert (statuses(bench, request), bench.order(confirmation).in_doubt) == ({"expired"}, True)
    assert (bench.exposure, bench.breaks) == (50, ["in_doubt"])
    bench.hear(Rejected(cl_ord_id=confirmation.cl_ord_id, reason="no such request"))
    assert (bench.exposure, bench.breaks) == (0, [])


def test_a_confirmation_that_is_killed_unacknowledged_ends_its_request_with_the_venues_reason(bench):
    request = opened(bench, "rfqs.request", side="buy")
    [confirmation] = enter(bench, "rfqs.confirm", rfq_id=str(request[0].id))
    bench.hear(Ended(cl_ord_id=confirmation.cl_ord_id, symbol=SYMBOL, venue_order_id="R1", reason="collar breached"))
    assert (statuses(bench, [*request, confirmation]), bench.exposure) == ({"cancelled"}, 0)
    assert "collar breached" in bench.order(request[0]).reason


def test_only_the_strategies_that_have_answered_a_request_hear_how_their_answers_stand(bench):
    status = RfqStatus(symbol=SYMBOL, reference="R9", side=Side.BUY, quantity=50, price=PRICE, as_provider=True)
    bench.hear(status)
    for user in ("alpha", "beta"):
        ticket = msgspec.convert(DEALS["rfqs.answer"][1], family_tickets.AnswerTicket)
        bench.core.submit_deal(user, ticket, bench.now)
    bench.hear(status)
    assert [event.user for event in bench.core.todays_signals() if event.signal == status] == ["", "alpha", "beta"]
