"""Every family's routes and Python methods, over REST and in-process, against a venue that says yes."""

import asyncio

import pytest

import oms
from oms_adapters.commands import CancelOrder, NewOrder
from oms_adapters.families import deals, proposals, quotes, rfq, strategies
from oms_adapters.families.vocabulary import FamilyInstruction
from oms_adapters.reports import Accepted, Completed, Ended
from oms_adapters.session import Sent, Unsupported
from oms_adapters.terms import Side
from tests.internals import state_of
from tests.rig import PARIS, Rig

NEAR, FAR = "FCE-MAR30", "FCE-JUN30"
TERMS = {"symbol": NEAR, "quantity": 5, "price": "7500"}
BUY = TERMS | {"side": "buy"}
BID, OFFER = BUY | {"price": "7499"}, TERMS | {"side": "sell", "price": "7501"}


def yes(command):
    request = command.cl_ord_id
    match command:
        case quotes.SendQuotes(entries=entries):
            far = [
                quotes.QuoteResult(position=n, refused="no rights") for n, e in enumerate(entries) if e.symbol == FAR
            ]
            return [quotes.QuotesAnswered(cl_ord_id=request, results=tuple(far))]
        case quotes.Protect(contract=contract, thresholds=thresholds):
            status = quotes.ProtectionStatus(contract=contract, measure="delta", threshold=thresholds.delta, position=0)
            return [status, Completed(cl_ord_id=request)]
        case strategies.DefineInstrument():
            return [strategies.InstrumentDefined(cl_ord_id=request, symbol_index=int(request) + 9000)]
        case CancelOrder():
            return [Ended(cl_ord_id=request, reason="cancelled")]
        case NewOrder() | rfq.RequestQuotes():
            return [Accepted(cl_ord_id=request, venue_order_id=f"V{request}")]
        case _ if isinstance(command, FamilyInstruction):
            return [Completed(cl_ord_id=request)]
    return [deals.DealAccepted(cl_ord_id=request, reference=f"D{request}")]


class Venue:
    """Stands between the core and a logged-on session, and answers in the neutral vocabulary."""

    def __init__(self, gateway):
        self._run = gateway._engine.run
        self._line = state_of(self._run.core).sessions[PARIS.session]
        session, receive = self._line.adapter, self._line.adapter.receive
        session.send = self._send
        session.receive = lambda data, now: data if isinstance(data, list) else receive(data, now)
        self.reply = yes

    def _send(self, command, now):
        asyncio.get_running_loop().call_soon(self.say, *self.reply(command))
        return Sent(PARIS.session, now, None, b"")

    def say(self, *reports):
        self._run.execute(self._run.core.receive, PARIS.session, list(reports))


@pytest.fixture(params=["rest", "in-process"])
async def desk(request, tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig, rig.gateway() as gateway, rig.connect("alpha") as client:
        yield client if request.param == "rest" else gateway.trader("alpha"), Venue(gateway), rig


async def test_quoting(desk):
    trader, _, rig = desk
    assert (await trader.quotes.sign_in("FCE")).answered
    assert (await trader.quotes.protect("FCE", delta=1000)).details[0]["threshold"] == "1000"
    results = await trader.quotes.send([BID, OFFER, BID | {"symbol": FAR}])
    assert [(r.outcome, r.reason) for r in results] == [("accepted", None)] * 2 + [("refused", "no rights")]
    overlapping = await asyncio.gather(*(trader.quotes.send([BID | {"quantity": n}]) for n in (6, 7, 8)))
    assert {(r.outcome, r.order_id) for [r] in overlapping} == {("accepted", results[0].order_id)}
    assert [r.outcome for r in await trader.quotes.send([OFFER | {"quantity": 0}])] == ["accepted"]
    assert [(order.role, order.side) for order in await trader.quotes.standing()] == [("quote", "buy")]
    assert (await rig.call("beta", "DELETE", "/v1/quotes"))["items"] == []
    assert [order.status for order in await trader.quotes.cancel(contract="FCE")] == ["cancelled"]
    assert len(await trader.orders()) == 3
    with pytest.raises(oms.Denied, match="quantity is 501"):
        await trader.quotes.send([BID | {"quantity": 501}])
    with pytest.raises(oms.InvalidRequest, match="size"):
        await trader.quotes.send([BID | {"size": 1}])
    sweep = {"contract": "FCE", "what": "quotes"}
    assert (await rig.call("riskdesk", "POST", "/v1/sessions/paris/global-cancel", sweep))["answered"]
    assert (await rig.call("riskdesk", "PUT", "/v1/sessions/paris/pull-on-disconnect", {"active": True}))["answered"]


async def test_strategies(desk):
    trader, _, _ = desk
    legs = [{"symbol": NEAR, "side": "buy"}, {"symbol": FAR, "side": "sell"}]
    spread = await trader.strategies.create("FCE-CAL", legs, structure="calendar_spread")
    event = await anext(event async for event in trader.events() if event.type == "listing")
    assert (event.details["instrument"]["tick_size"], spread.outcome) == ("0.5", "created")
    order = await trader.submit(symbol=spread.symbol, side="buy", quantity=5, price="-20")
    assert (await trader.strategies.request_implied(order.id)).answered
    await trader.strategies.create_series("FCE-FLEX", like=NEAR, expiry="2030-04-02")
    assert [each.symbol for each in await trader.strategies.created()] == ["FCE-CAL", "FCE-FLEX"]


async def test_crosses(desk):
    trader, _, rig = desk
    cross = await trader.crosses.submit(**TERMS, auction=True, client_id="x1")
    assert [(order.side, order.status, order.deal_id) for order in cross.orders] == [
        (side, "open", cross.id) for side in ("buy", "sell")
    ]
    assert await trader.crosses.submit(**TERMS, auction=True, client_id="x1") == await trader.crosses.get(cross.id)
    with pytest.raises(oms.NotFound):
        await rig.call("beta", "DELETE", f"/v1/deals/{cross.id}")
    assert {order.status for order in (await trader.crosses.cancel(cross.id)).orders} == {"cancelled"}
    assert (await trader.crosses.respond(**BUY)).role == "cross_response"
    assert (await trader.crosses.commit(**BUY, counterparty="0201")).role == "committed"
    assert (await trader.crosses.wholesale(side="cross", legs=[TERMS])).reference.startswith("D")


async def test_proposals(desk):
    trader, venue, _ = desk
    assert (await trader.proposals.bundle(legs=[BUY | {"counterparty": "0201"}])).role == "proposal"
    assert len((await trader.proposals.broker(**TERMS, buying_firm="0201", selling_firm="0202")).orders) == 2
    leg = proposals.ProposedLeg(symbol=NEAR, side=Side.SELL, quantity=5, price=PARIS.scaled(1))
    bundle = proposals.ProposalType.BUNDLE
    venue.say(*(proposals.ProposalReceived(reference=name, type=bundle, legs=(leg,)) for name in ("P1", "P2")))
    first, _ = await trader.signals(kind="proposal")
    assert first == await anext(event async for event in trader.events() if event.type == "signal")
    assert (first.cause, first.details["legs"][0]["price"]) == ("proposal", "7500.5")
    [order] = (await trader.proposals.accept(session="paris", reference="P1")).orders
    assert (order.side, str(order.price), order.status) == ("sell", "7500.5", "open")
    assert (await trader.proposals.decline(session="paris", reference="P2")).answered


async def test_rfqs(desk):
    trader, venue, rig = desk
    assert (await trader.rfqs.announce(symbol=NEAR)).answered
    request = await trader.rfqs.request(symbol=NEAR, quantity=5)
    venue.say(rfq.RfqStatus(symbol=NEAR, reference=request.reference, side=Side.BUY, quantity=5, price=PARIS.scaled()))
    assert [signal.details["price"] for signal in await trader.signals()] == ["7500"]
    assert (await rig.call("beta", "GET", "/v1/signals"))["items"] == []
    assert (await trader.rfqs.confirm(request.id, side="buy", price="7500.01")).role == "rfq_confirmation"
    assert {order.reason for order in (await trader.rfqs.get(request.id)).orders} == {"it was confirmed"}
    assert (await trader.rfqs.answer(**BUY, reference="77")).role == "rfq_answer"
    await rig.call("riskdesk", "POST", "/v1/kills", {"scope": "firm"})
    with pytest.raises(oms.Denied, match="kill switch"):
        await trader.rfqs.announce(symbol=NEAR)


async def test_a_request_that_the_protocol_lacks_is_denied_and_leaves_nothing_open(desk):
    trader, venue, _ = desk

    def lack(command):
        raise Unsupported("this venue has no proposals")

    venue.reply = lack
    with pytest.raises(oms.Denied, match="has no proposals") as denial:
        await trader.proposals.bundle(legs=[BUY | {"counterparty": "0201"}])
    assert (denial.value.code, await trader.orders()) == ("unsupported", [])
