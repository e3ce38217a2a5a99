"""Quotes, strategies and crosses on the wire, against Euronext's template, the FIX dictionary and the samples."""

from xml.etree import ElementTree

import pytest
import sbe
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from oms_adapters import reports
from oms_adapters.encodings.fix import wire
from oms_adapters.families import crosses, quotes, strategies
from oms_adapters.families.deals import DealAccepted, Member, MemberId
from oms_adapters.instrument import Kind, Leg
from oms_adapters.optiq.fix.session import OptiqDialect
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.optiq.strategies import STRUCTURES
from oms_adapters.session import Disconnect, Unsupported
from oms_adapters.terms import AccountType, Clearing, Side, Terms, TradingCapacity
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.fix.test_wire import read, samples  # noqa: F401
from tests.adapters.optiq.sbe import rig as sbe_rig
from tests.adapters.optiq.sbe.rig import CODEC, TEMPLATE, frame, logged_on, news, price
from tests.quickfix.driver import first_invalid
from tests.reference import reference
from tests.simulator.optiq.member import INSTRUMENTS, JUNE, MARCH

PAR = price("100")
CLIENT = Clearing(
    account_type=AccountType.CLIENT, trading_capacity=TradingCapacity.OTHER, client_identification=95, account="C1"
)
BUY, SELL = (
    Member("1", Terms("MAR", Side.BUY, 250, PAR, CLIENT)),
    Member("2", Terms("MAR", Side.SELL, 250, PAR, Clearing())),
)
LEGS = (Leg("MAR", Side.BUY, 1), Leg("JUN", Side.SELL, 1))
SPREAD = replace(INSTRUMENTS["MAR"], symbol="SPREAD", kind=Kind.STRATEGY, legs=LEGS, symbol_index=None)
LIS = crosses.WholesaleType.LARGE_IN_SCALE
BLOCK = (crosses.WholesaleLeg("MAR", Side.BUY, 250, PAR),)
DEALS = [
    (strategies.DefineInstrument, SPREAD, "calendar_spread"),
    (crosses.NewCross, BUY, SELL, True),
    (crosses.CrossResponse, SELL.terms),
    (crosses.WholesaleTrade, LIS, None, BLOCK, (BUY, SELL)),
    (
        crosses.WholesaleTrade,
        LIS,
        Side.BUY,
        (replace(BLOCK[0], quantity=1),),
        (Member("1", replace(BUY.terms, quantity=1)),),
    ),
]
QUOTING = [
    (quotes.SignIn, "FCE", Clearing(account="MM1")),
    (quotes.Protect, "FCE", quotes.ProtectionAction.SET, quotes.Thresholds(volume=5), Clearing()),
    (quotes.SendQuotes, (quotes.QuoteEntry("JUN", Side.SELL, 7, PAR),), Clearing()),
]


def play(name, commands):
    """Send each command to the simulator, and then trade a strategy order, and bust it."""
    gateway = fix_rig.Gateway(exchange := fix_rig.Exchange(), name)
    (defined,), *_ = [gateway.send(*command) for command in commands]
    gateway.session.list_instrument(replace(SPREAD, symbol_index=defined.symbol_index))
    (accepted,) = gateway.order(Terms("SPREAD", Side.SELL, 2, -price("0.5"), Clearing()))
    gateway.send(strategies.RequestImplied, "SPREAD", accepted.venue_order_id, Clearing())
    exchange.staff.bust(exchange.staff.fill(exchange.venue.truth(name).live[-1]))
    exchange.staff.end_auction("MAR")
    gateway.listen()
    return gateway


def test_quickfix_takes_every_message_of_these_families_in_both_directions():
    frames = play("paris", DEALS).frames
    assert {"c", "d", "U64", "U65", "U66", "U67", "Uy"} <= {wire.read(each)["35"] for each in frames}
    assert first_invalid(frames, "optiq-fix") is None


def test_euronexts_template_reads_our_requests_as_we_mean_them():
    with reference(TEMPLATE).open() as file:
        schema = sbe.Schema.parse(file)
    sent = [record.frame for record in play("binary", DEALS + QUOTING).journal if type(record).__name__ == "Sent"]
    theirs = {}
    for decoded in (schema.decode(each[2:]) for each in sent):
        theirs.setdefault(decoded.message_name, decoded.value)

    def column(name, group, field):
        return [entry[field] for entry in theirs[name][group]]

    assert column("SecurityDefinitionRequest", "StrategyLegs", "legSymbolIndex") == [MARCH, JUNE]
    assert column("SecurityDefinitionRequest", "StrategyLegs", "legSide") == ["Buy", "Sell"]
    assert (theirs["CrossOrder"]["orderSide"], theirs["CrossOrder"]["orderActorType"]) == ("Cross", "Initiator")
    assert column("CrossOrder", "ClearingFieldsX", "accountType") == ["Client", "House"]
    assert column("NewWholesaleOrder", "WholesaleLegsRep", "offerQuantity") == [250]
    assert theirs["NewWholesaleOrder"]["wholesaleTradeType"].startswith("Large_in_Scale")
    assert column("MMProtectionRequest", "MMPSection", "protectionType") == ["Volume"]
    assert column("MMProtectionRequest", "MMPSection", "breachAction") == ["Pull"]
    (entry,) = theirs["Quotes"]["QuotesRep"]
    assert (entry["offerSize"], entry["offerPx"], entry["symbolIndex"]) == (7, 10000, JUNE)
    assert theirs["Quotes"]["accountType"] == "Liquidity_Provider"


def test_the_structures_are_the_templates_strategy_codes():
    (codes,) = (
        each for each in ElementTree.parse(reference(TEMPLATE)).iter() if each.get("name") == "StrategyCode_enum"
    )
    theirs = {value.text: value.get("name").lower() for value in codes}
    assert sorted(STRUCTURES.values()) == sorted(theirs)
    for name, code in STRUCTURES.items():
        assert all(word in theirs[code] for word in name.split("_") if word not in ("inter", "contract")), name


@pytest.mark.parametrize("name", ["paris", "binary"])
def test_a_sold_strategy_sells_its_first_leg_and_each_leg_is_busted_on_its_own(name):
    heard = play(name, DEALS[:1]).news
    whole, near, far = (each for each in heard if isinstance(each, reports.Filled))
    assert [(leg.symbol, leg.side, leg.quantity) for leg in (near, far)] == [("MAR", "sell", 2), ("JUN", "buy", 2)]
    assert near.price - far.price == whole.price == -price("0.5")
    assert {(leg.strategy, leg.strategy_trade_id) for leg in (near, far)} == {("SPREAD", whole.trade_id)}
    busts = [(each.symbol, each.trade_id, each.side) for each in heard if isinstance(each, reports.Busted)]
    assert busts == [("MAR", near.trade_id, None), ("JUN", far.trade_id, None)]


@pytest.mark.parametrize(
    ("name", "command"), [("paris", each) for each in DEALS] + [("binary", each) for each in DEALS + QUOTING]
)
def test_a_request_that_never_left_is_lost_after_a_restart(name, command):
    gateway = fix_rig.Gateway(exchange := fix_rig.Exchange(), name)
    sent = gateway.session.send(command[0]("1", *command[1:]), exchange.now)
    gateway.journal.append(sent)
    exchange.staff.drop(name)
    gateway.restart()
    lost = [each for each in gateway.connect() + gateway.wait(6) if isinstance(each, reports.Lost)]
    assert lost == [reports.Lost(sent.sequence, sent.sequence)]


def test_the_samples_of_a_definition_and_a_wholesale_trade_are_understood(samples):  # noqa: F811
    dialect = OptiqDialect(fix_rig.settings(), {"MAR": replace(INSTRUMENTS["MAR"], symbol_index=90030001)})
    by_type = {wire.read(each)["35"]: each for each in samples.values()}
    assert read(dialect, by_type["d"]) == [strategies.InstrumentDefined(cl_ord_id="11", symbol_index=90030900)]
    members = (MemberId("MAR", Side.BUY, "413730/4"), MemberId("MAR", Side.SELL, "479266/4"))
    (accepted,) = read(dialect, by_type["U65"])
    assert replace(accepted, venue_time=None) == DealAccepted(cl_ord_id="13", reference="555", members=members)


SIDES = st.dictionaries(
    st.tuples(st.sampled_from(["FCE", "FTI", "FINE"]), st.sampled_from(Side)),
    st.tuples(st.integers(0, 10**9), st.integers(-(10**6), 10**6)),
    min_size=1,
)


@given(SIDES)
def test_the_specialised_codec_writes_quotes_as_the_general_one_does(sides):
    rows = {}
    for (symbol, side), (size, whole) in sides.items():
        listed, word = sbe_rig.INSTRUMENTS[symbol], "bid" if side is Side.BUY else "offer"
        row = rows.setdefault(symbol, {"symbolIndex": listed.symbol_index, "eMM": 1})
        row |= {f"{word}Size": size, f"{word}Px": whole * 10**listed.price_decimals}
    entries = tuple(quotes.QuoteEntry(*name, size, price(whole)) for name, (size, whole) in sides.items())
    general = CODEC.encode(
        "Quotes",
        {"clMsgSeqNum": 1, "firmID": "00001234", "sendingTime": sbe_rig.START, "clientOrderID": 9, "rFEAnswer": 0},
        executionWithinFirmShortCode=1001,
        tradingCapacity=1,
        accountType=6,
        lPRole=1,
        MiFIDShortcodes=[{"investmentDecisionWFirmShortCode": 1002}],
        QuotesRep=list(rows.values()),
    )
    assert logged_on().send(quotes.SendQuotes("9", entries, Clearing())).frame == general


RESULT = st.tuples(st.none() | st.integers(0, 2**64 - 2), st.sampled_from([None, 0, 1153]))


@given(st.lists(st.tuples(RESULT, RESULT), max_size=30))
def test_the_specialised_codec_reads_a_quote_ack_as_the_general_one_wrote_it(entries):
    acks = [
        {"symbolIndex": 11, "eMM": 1, "bidOrderID": b, "bidErrorCode": x, "offerOrderID": o, "offerErrorCode": y}
        for (b, x), (o, y) in entries
    ]
    (answer,) = news(logged_on().hear("QuoteAck", clientOrderID=9, QuoteAcks=acks))
    assert [(r.side, r.venue_order_id, r.refused is not None) for r in answer.results] == [
        (side, None if error else str(order_id), bool(error))
        for entry in entries
        for side, (order_id, error) in zip(Side, entry, strict=True)
        if error or order_id is not None
    ]


@pytest.mark.parametrize("cut", [1, 27, 28, 29])
def test_a_quote_ack_that_is_cut_short_ends_the_connection_and_is_not_counted(cut):
    whole = frame("QuoteAck", 1, QuoteAcks=[{"symbolIndex": 11, "eMM": 1}])
    rig = logged_on()
    (end,) = news(rig.feed((len(whole) - cut).to_bytes(2, "little") + whole[2:-cut]))
    assert (type(end), rig.session.next_inbound) == (Disconnect, 1)


def test_a_strategys_fill_without_usable_legs_is_booked_and_says_so():
    rig = logged_on()
    rig.session.list_instrument(replace(SPREAD, symbol_index=99))
    for legs in ([], [{"legInstrumentID": 11}]):
        fill, notice = news(rig.hear("Fill", symbolIndex=99, StrategyFields=legs))
        assert (fill.symbol, "adjust the position" in notice.text) == ("SPREAD", True)


MANY = {f"S{n}": sbe_rig.instrument(f"S{n}", 100 + n) for n in range(31)}


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (quotes.SendQuotes("1", tuple(quotes.QuoteEntry(s, Side.BUY, 1, PAR) for s in MANY), Clearing()), "1 to 30"),
        (quotes.Protect("1", "FCE", quotes.ProtectionAction.SET, quotes.Thresholds(trades=1), Clearing()), "by trades"),
        (quotes.Protect("1", "FCE", quotes.ProtectionAction.ARM, quotes.Thresholds(), Clearing()), "set them again"),
        (quotes.GlobalCancel("1", "FCE", quotes.Sweep.ORDERS), "no global cancel of orders"),
        (strategies.DefineInstrument("1", SPREAD), "needs a structure"),
        (strategies.DefineInstrument("1", SPREAD, "albatross"), "no structure 'albatross'"),
        (crosses.NewCross("1", BUY, SELL, auction=True, deferred=True), "cannot defer"),
        (crosses.WholesaleTrade("1", crosses.WholesaleType.AGAINST_ACTUAL, Side.BUY, BLOCK, (BUY,)), "only with"),
        (crosses.WholesaleTrade("1", LIS, Side.BUY, BLOCK, (BUY,), reference="1\x01"), "is a number"),
    ],
)
def test_what_optiq_cannot_carry_is_refused_in_words_and_takes_no_number(command, words):
    rig = sbe_rig.Rig()
    rig.session = OptiqSbeSession("paris", rig.session.settings, INSTRUMENTS | MANY)
    rig.log_on()
    with pytest.raises(Unsupported, match=words):
        rig.send(command)
    assert rig.session.next_outbound == 1
