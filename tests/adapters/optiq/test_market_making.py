"""Market-making messages, which no partition forwards to another."""

import pytest

from oms_adapters.commands import NewOrder
from oms_adapters.families.quotes import (
    GlobalCancel,
    Protect,
    ProtectionAction,
    QuoteEntry,
    SendQuotes,
    SignIn,
    Sweep,
    Thresholds,
)
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, Side
from tests.adapters.optiq.judges import over_sbe, sbe_session
from tests.adapters.optiq.sbe.rig import instrument, price, terms


def listed(partition):
    return {"FCE": instrument("FCE", 11, contract="CAC", contract_index=10, partition_id=partition)}


def quote(bid, offer):
    entries = QuoteEntry("FCE", Side.BUY, bid, price("1")), QuoteEntry("FCE", Side.SELL, offer, price("2"))
    return SendQuotes("1", entries, Clearing())


GET = Protect("1", "CAC", ProtectionAction.GET, Thresholds(), Clearing())
MARKET_MAKING = [quote(5, 5), quote(0, 5), SignIn("1", "CAC", Clearing()), GET]


@pytest.mark.parametrize("command", MARKET_MAKING)
def test_market_making_on_another_partition_is_refused_with_the_cure(command):
    rig = sbe_session(listed(110))
    rig.send(command)
    rig.session.list_instrument(listed(0)["FCE"])
    with pytest.raises(Unsupported, match=r"on partition 0, .* Add a session with partition_of and partition_id = 0"):
        rig.send(command)
    assert rig.session.next_outbound == 2


def test_an_instrument_without_a_partition_is_taken_to_be_on_the_sessions():
    assert [each["symbolIndex"] for each in over_sbe(MARKET_MAKING, listed(None))] == [[11], [11], [10], [10]]


def test_an_expired_instrument_that_stayed_behind_does_not_keep_its_contract_from_moving_here():
    rig = sbe_session(listed(111))
    rig.session.list_instrument(instrument("NEXT", 12, contract="CAC", contract_index=10, partition_id=110))
    assert rig.send(SignIn("1", "CAC", Clearing())).sequence == 1


def test_withdrawals_and_orders_go_to_any_partition():
    commands = [quote(0, 0), GlobalCancel("2", "CAC", Sweep.QUOTES), NewOrder("3", terms())]
    assert [each["symbolIndex"] for each in over_sbe(commands, listed(111))] == [[11], [10], [11]]


def test_a_query_of_protection_names_both_kinds_since_the_group_may_not_be_empty():
    (sent,) = over_sbe([GET], listed(None))
    expected = {"protectionType": ["Delta", "Volume"], "protectionThreshold": [], "breachAction": []}
    assert sent.of(expected) == expected
