"""Requests for quote on the wire: SBE as Euronext's template reads it, and FIX against the samples and QuickFIX."""

import pytest
from msgspec.structs import replace

from oms_adapters import reports
from oms_adapters.commands import CancelOrder
from oms_adapters.encodings.fix import wire
from oms_adapters.families import rfq
from oms_adapters.optiq.fix.session import OptiqDialect
from oms_adapters.session import Unsupported
from oms_adapters.terms import AccountType, Clearing, OrderRole, OrderType, Side, TimeInForce
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.fix.test_wire import TIME, sample, samples  # noqa: F401
from tests.adapters.optiq.sbe.rig import INSTRUMENTS, logged_on, news, price, target, terms
from tests.adapters.optiq.sbe.test_requests import read  # noqa: F401
from tests.quickfix.driver import first_invalid

PROVIDER = Clearing(account_type=AccountType.LIQUIDITY_PROVIDER)
REQUEST = rfq.RequestQuotes(cl_ord_id="9", symbol="SHARE", side=Side.BUY, quantity=5000, clearing=Clearing())
AUTOMATIC = replace(
    REQUEST,
    automatic=rfq.Automatic(price("99.25"), 2, 20),
    min_quantity=100,
    min_per_fill=True,
    clearing=Clearing(account="A-1", text="block", client_identification=7, clearing_firm="CLEARER"),
)
OFFER = terms(symbol="SHARE", side=Side.SELL, price=price("99"), clearing=PROVIDER, min_quantity=5)
ANSWER = rfq.AnswerRfq("9", "610338", OFFER, True)
CONFIRM = rfq.ConfirmRfq("9", "610338", terms(symbol="SHARE", price=price("99.1234"), time_in_force=TimeInForce.IOC))
ANNOUNCE = rfq.AnnounceInterest("9", "FCE", None, None, Clearing())
CANCELS = [
    CancelOrder("9", replace(target(terms(symbol="SHARE", price=None, type=OrderType.MARKET)), role=OrderRole.RFQ)),
    CancelOrder("9", replace(target(OFFER), role=OrderRole.RFQ_ANSWER)),
]


@pytest.mark.parametrize(
    ("command", "name", "expected"),
    [
        (
            replace(REQUEST, side=None, disclose_firm=True),
            "QuoteRequest",
            {"orderSide": None, "orderQty": 5000, "firmIDPublication": 1, "rFQType": "Manual_RFQ"}
            | {"darkExecutionInstruction": ["SweepOrderIndicator"], "limitMatchingPrice": None},
        ),
        (
            AUTOMATIC,
            "QuoteRequest",
            {"rFQType": "Auto_RFQ", "limitMatchingPrice": 992500, "minimumNumberOfLPs": 2, "expirationDelay": 20}
            | {"darkExecutionInstruction": ["SweepOrderIndicator", "MinimumQuantityType"], "minOrderQty": 100}
            | {"accountNumber": "A-1", "freeText": "block", "clearingFirmID": "CLEARER", "accountType": "House"}
            | {"clientIdentificationShortcode": 7, "investmentDecisionWFirmShortCode": 1002},
        ),
        (
            ANSWER,
            "NewOrder",
            {"executionInstruction": ["RFQAnswer"], "lPRole": "RFQ_Liquidity_Provider", "quoteReqID": 610338}
            | {"darkExecutionInstruction": ["MinimumQuantityType"], "minOrderQty": 5, "orderType": "Limit"},
        ),
        (
            CONFIRM,
            "NewOrder",
            {"executionInstruction": ["RFQConfirmation"], "orderType": "Average_Price", "orderPx": 991234}
            | {"darkExecutionInstruction": ["SweepOrderIndicator"], "quoteReqID": 610338},
        ),
        (ANNOUNCE, "QuoteRequest", {"symbolIndex": 11, "orderQty": 0, "darkExecutionInstruction": None}),
        (CANCELS[0], "CancelRequest", {"orderID": 77, "orderCategory": "Quote_Request"}),
        (CANCELS[1], "CancelRequest", {"orderID": 77, "orderCategory": "RFQ_LP_Answer"}),
    ],
)
def test_euronexts_template_reads_what_was_meant(read, command, name, expected):  # noqa: F811
    seen, fields = read(logged_on().send(command).frame)
    assert (seen, {key: fields.get(key) for key in expected}) == (name, expected)


def test_a_request_is_still_awaited_after_a_restart():
    rig = logged_on()
    rig.send(REQUEST)
    rig.restart()
    assert reports.Lost(1, 1) in news([*rig.log_on(), *rig.hear("Heartbeat"), *rig.wait(5), *rig.hear("Heartbeat")])


def test_odd_news_is_passed_on():
    rig = logged_on()
    [stray] = news(rig.hear("RFQMatchingStatus", symbolIndex=99, orderSide=7, potentialMatchingQty=2**64 - 2))
    assert (stray.symbol, stray.side, stray.quantity) == ("?99", None, 0)
    [audit] = news(rig.hear("RFQAudit", RFQCounterparts=[{"orderOrigin": 9}]))
    assert audit.orders == (rfq.AuditedOrder(origin="unknown", price=None, traded=0),)
    [notice] = news(rig.hear("RFQNotification", quoteReqID=None))
    assert "does not name" in notice.text


def dialect(instruments=INSTRUMENTS):
    return OptiqDialect(fix_rig.settings(allow_provisional=True), instruments)


@pytest.mark.parametrize("encode", [lambda it: logged_on().send(it), lambda it: dialect().encode(it, TIME)])
@pytest.mark.parametrize(
    ("command", "why"),
    [
        (replace(ANSWER, reference="1\x0138=9"), "not the reference of a request"),
        (replace(ANSWER, reference="9" * 20), "not the reference of a request"),
        (replace(ANSWER, terms=replace(OFFER, clearing=Clearing())), "only with the account_type liquidity_provider"),
        (replace(ANSWER, terms=replace(OFFER, symbol="FCE")), "on cash markets only"),
        (replace(CONFIRM, terms=replace(CONFIRM.terms, price=price("99.12345"))), "does not fit"),
        (replace(REQUEST, clearing=Clearing(text="x" * 19)), "at most 18"),
    ],
)
def test_what_optiq_cannot_take_is_refused_in_words(encode, command, why):
    with pytest.raises(Unsupported, match=why):
        encode(command)


@pytest.fixture
def sampled():
    return dialect({"SHARE": replace(INSTRUMENTS["SHARE"], symbol_index=1110530)})


def test_a_fix_request_has_the_fields_of_the_sample(samples, sampled):  # noqa: F811
    command = replace(REQUEST, cl_ord_id="15", clearing=Clearing(execution_within_firm=42, investment_decision=43))
    _, body = sampled.encode(command, TIME)
    assert sorted(wire.pairs(body.encode())) == sorted(list(wire.pairs(sample(samples, "manual cash RFQ")))[7:-1])


def test_the_fix_samples_mean_what_their_titles_say(samples, sampled):  # noqa: F811
    def meaning(title):
        message = sample(samples, title)
        [report] = sampled.reports(wire.read(message), message)
        return report

    about = {"symbol": "SHARE", "reference": "610338"}
    assert meaning("RFQ accepted").venue_order_id == "610338"
    assert meaning("RFQNotification") == rfq.RfqReceived(**about, quantity=5000, side=Side.BUY)
    status = rfq.RfqStatus(**about, side=Side.BUY, quantity=5000, price=price("100.9"), providers=1)
    assert meaning("RFQMatchingStatus") == status
    assert meaning("RFQLPMatchingStatus") == rfq.RfqStatus(**about, side=Side.SELL, quantity=4500, as_provider=True)
    audited = [(each.origin, each.price, each.traded) for each in meaning("RFQAudit").orders]
    assert audited == [("book", price("100"), 500), ("answer", price("101"), 4500)]
    assert (type(refusal := meaning("QuoteRequestReject")), refusal.cl_ord_id) == (reports.Rejected, "17")


def test_quickfix_finds_both_ends_messages_valid():
    exchange = fix_rig.Exchange(INSTRUMENTS, allow_provisional=True)
    gateway = fix_rig.Gateway(exchange)

    def send(command, **changes):
        return gateway.send(lambda cl_ord_id: replace(command, cl_ord_id=cl_ord_id, **changes))

    exchange.staff.request_quotes("SHARE", None, 10, min_quantity=5)
    send(ANSWER, reference=gateway.listen()[0].reference)
    reference = send(REQUEST, side=None, quantity=10)[0].venue_order_id
    send(ANSWER, reference=reference)
    assert isinstance(send(CONFIRM, reference=reference)[-1], rfq.RfqAudit)
    named = replace(CANCELS[0].target, venue_order_id=send(AUTOMATIC)[0].venue_order_id)
    assert isinstance(send(CANCELS[0], target=named)[0], reports.Ended)
    assert "2271" in send(AUTOMATIC, automatic=rfq.Automatic(price("99"), 1, 181))[0].reason
    assert isinstance(send(ANNOUNCE)[0], reports.Completed)
    assert {"R", "AG", "U35", "U36", "U37", "U72"} <= {wire.read(frame)["35"] for frame in gateway.frames}
    assert first_invalid(gateway.frames, "optiq-fix") is None
