from contextlib import suppress
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pydantic import ValidationError

from oms_adapters.commands import AmendOrder, CancelOrder, MassCancel, NewOrder, StatusRequest, TakeOwnership
from oms_adapters.encodings.fix import message
from oms_adapters.instrument import Kind
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Sent, Unsupported
from oms_adapters.terms import AccountType, OpenClose, OrderType, Side, TimeInForce, TradingCapacity, Trigger
from oms_adapters.units import to_price
from tests.adapters.encodings.fix.venue import FUTURE, HOUSE, OPTION, Venue, parse, settings, target, terms
from tests.reference import reference


def price(text):
    return to_price(Decimal(text))


def order(**changes):
    return NewOrder("7", terms(**changes))


def cleared(**changes):
    return order(clearing=replace(HOUSE, **changes))


STOP = {"type": OrderType.STOP_LIMIT, "stop_price": price("99")}
TOUCHED = {"type": OrderType.IF_TOUCHED_LIMIT, "stop_price": price("99")}
PERSISTENT = {"cancel_on_disconnect": False}
TRADER = replace(HOUSE, trader_id="SBD1")

SENT = [
    (order(), "35=D|11=7|167=FUT|55=FIB|200=203003|205=15|201=-|54=1|38=10|40=2|44=100|59=W|77=O|47=F|21=-"),
    (order(symbol=OPTION.symbol, side=Side.SELL), "167=OPT|55=MIBO|201=1|202=34000|54=2"),
    (order(type=OrderType.MARKET, price=None), "40=V|44=-"),
    (order(type=OrderType.MARKET_TO_LIMIT, price=None), "40=1"),
    (order(**STOP), "40=4|44=100|99=99|5255=S"),
    (order(**STOP, trigger=Trigger.BID), "5255=E"),
    (order(**STOP, trigger=Trigger.ASK), "5255=I"),
    (order(**TOUCHED), "40=4|5255=T"),
    (order(**TOUCHED, trigger=Trigger.BID), "5255=F"),
    (order(**TOUCHED, trigger=Trigger.ASK), "5255=H"),
    (order(type=OrderType.STOP, price=None, stop_price=price("99")), "40=W|44=-|5255=S"),
    (order(type=OrderType.IF_TOUCHED, price=None, stop_price=price("99")), "40=W|5255=T"),
    (order(type=OrderType.ICEBERG, display_quantity=2), "40=2|210=2"),
    (order(min_quantity=3), "110=3"),
    (order(**PERSISTENT), "59=0"),
    (order(**PERSISTENT, time_in_force=TimeInForce.GTC), "59=1"),
    (order(**PERSISTENT, time_in_force=TimeInForce.GTD, expire_date=date(2030, 2, 1)), "59=6|432=20300201"),
    (order(time_in_force=TimeInForce.IOC), "59=3|110=-"),
    (order(time_in_force=TimeInForce.FOK), "59=3|110=10"),
    (order(price=price("99999.5000")), "44=99999.5"),
    (order(price=price("1.233")), "44=1.233"),
    (order(price=price("-0.000001")), "44=-0.000001"),
    (cleared(account="A1", account_type=AccountType.CLIENT, open_close=OpenClose.CLOSE), "1=A1|47=C|77=C"),
    (cleared(hedge=True, text="a=b", trader_id="SBD1", direct_access=False), "8001=H|58=a=b|50=SBD1"),
    (cleared(trading_capacity=TradingCapacity.MATCHED_PRINCIPAL), "47=B"),
    (AmendOrder("9", target(cl_ord_id="8", executed=10), terms(quantity=25)), "35=G|11=9|41=8|37=V1|38=15"),
    (AmendOrder("9", target(terms(min_quantity=3)), terms(min_quantity=3)), "110=-"),
    (AmendOrder("9", target(terms(**STOP)), terms(**STOP)), "40=4|99=99"),
    (AmendOrder("9", target(terms(**STOP), converted=True), terms(**STOP)), "40=2|99=-|5255=-"),
    (AmendOrder("9", target(executed=8), terms(type=OrderType.ICEBERG, display_quantity=2)), "38=2|210=-"),
    (CancelOrder("9", target(cl_ord_id="8")), "35=F|11=9|41=8|37=V1|55=FIB|54=1"),
    (CancelOrder("9", target(terms(clearing=TRADER), venue_order_id=None)), "37=-|50=SBD1"),
    (StatusRequest("9"), "35=AF|584=9|585=7|50=-"),
]

REFUSED = [
    (order(type=OrderType.AT_OPENING), "at_opening"),
    (order(time_in_force=TimeInForce.GTC), "cancel_on_disconnect"),
    (order(**STOP, time_in_force=TimeInForce.IOC), "cannot be ioc"),
    (order(stp_id=0), "stp_id"),
    (order(symbol="OTHER"), "OTHER"),
    (order(quantity=10**9), "quantity"),
    (order(price=price("0.00000001")), "price 0.00000001 has more than the 9 characters"),
    (order(price=price("1234567.891")), "price 1234567.891"),
    (cleared(open_close=None), "open_close"),
    (cleared(account_type=None), "account_type"),
    (cleared(account_type=AccountType.RELATED_PARTY), "related_party"),
    (cleared(execution_within_firm=0), "execution_within_firm"),
    (cleared(account="A" * 13), "1 to 12"),
    (cleared(text="a\x0138=999"), "printable ASCII"),
    (cleared(text="é"), "printable ASCII"),
    (AmendOrder("9", target(), terms(min_quantity=3)), "min_quantity"),
    (AmendOrder("9", target(), terms(clearing=TRADER)), "trader_id"),
    (StatusRequest("9", target()), "one order"),
    (MassCancel("9", symbol=FUTURE.symbol), "mass cancel"),
    (TakeOwnership("9", FUTURE.symbol, 1), "take over"),
]


@pytest.mark.parametrize(("command", "expected"), SENT, ids=[expected for _, expected in SENT])
def test_a_command_has_the_venues_tags(command, expected):
    """F20, for prices that fit."""
    frame = Venue().log_on().send(command).frame
    sent = message.decode(frame)
    assert [(tag, sent.get(tag) or "-") for tag, _ in parse(expected)] == parse(expected)
    assert message.encode("FIX.4.2", sent.fields) == frame


@pytest.mark.parametrize(("command", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_what_the_venue_cannot_do_is_refused_and_takes_no_number(command, cause):
    """F20, for prices that do not fit."""
    venue = Venue().log_on()
    with pytest.raises(Unsupported, match=cause):
        venue.send(command)
    assert venue.session.next_outbound == 2


def test_all_that_we_send_is_in_the_venues_dictionary():
    dictionary = ElementTree.parse(reference("sola/fix42.xml")).getroot()
    fields = {field.get("name"): field for field in dictionary.find("fields")}
    values = {int(field.get("number")): {value.get("enum") for value in field} for field in fields.values()}

    def tags(element, required=("Y", "N")):
        return {int(fields[field.get("name")].get("number")) for field in element if field.get("required") in required}

    venue = Venue().log_on()
    for command, _ in SENT:
        venue.send(command)
    venue.wait(36)
    for text in ("35=2|7=1|16=0", "35=ZZ", "35=0|34=9", "35=0|34=1"):
        venue.say(text)
    sent = [message.decode(record.frame) for record in venue.journal if isinstance(record, Sent)]
    assert {each.type for each in sent} == {"A", "0", "1", "2", "3", "4", "5", "D", "F", "G", "AF"}

    header = dictionary.find("header")
    for each in sent:
        layout = dictionary.find(f"messages/message[@msgtype='{each.type}']")
        present = [tag for tag, _ in each.fields[:-1]]
        assert len(present) == len(set(present))
        assert tags(header, "Y") | tags(layout, "Y") <= set(present) <= tags(header) | tags(layout)
        assert present == sorted(present, key=lambda tag: tag not in tags(header))
        assert all(value in values[tag] for tag, value in each.fields if values[tag])


@given(st.sampled_from([("account", 1), ("text", 58), ("trader_id", 50)]), st.text("a1= \x01\n\x7fé€", max_size=6))
def test_a_clients_text_is_refused_or_stays_one_value(field, text):
    name, tag = field
    plain = message.decode(Venue().log_on().send(order()).frame).fields
    with suppress(Unsupported):
        sent = message.decode(Venue().log_on().send(cleared(**{name: text})).frame).fields
        assert sorted(sent[2:-1]) == sorted([*plain[2:-1], (tag, text)])


def test_a_drop_copy_sends_no_request():
    with pytest.raises(Unsupported, match="drop copy"):
        Venue(drop_copy_of=["milan"]).log_on().send(order())


def test_a_cl_ord_id_starts_with_the_prefix():
    assert Venue(cl_ord_id_prefix="GW1-").session.cl_ord_id(42) == "GW1-42"


@pytest.mark.parametrize(
    ("instrument", "column"),
    [
        (replace(FUTURE, root=None), "root"),
        (replace(FUTURE, root="F\x01B"), "root"),
        (replace(FUTURE, expiry=None), "expiry"),
        (replace(FUTURE, kind=Kind.EQUITY), "kind"),
        (replace(OPTION, put_call=None), "put_call"),
        (replace(OPTION, strike=price("1.00001")), "strike"),
    ],
)
def test_an_instrument_that_cannot_be_named_is_refused_by_column(instrument, column):
    with pytest.raises(Unsupported, match=f"^{column} "):
        PROTOCOLS["sola-fix"].check_instrument(instrument)


@pytest.mark.parametrize(
    "mistake",
    [
        {"heartbeat_seconds": 29},
        {"sender_comp_id": "AB\x01CD"},
        {"target_comp_id": "X"},
        {"cl_ord_id_prefix": "a b"},
        {"defaults": {"clearing_firm": "1"}},
    ],
)
def test_settings_that_the_venue_would_refuse_are_refused(mistake):
    with pytest.raises(ValidationError, match=next(iter(mistake))):
        settings(**mistake)
