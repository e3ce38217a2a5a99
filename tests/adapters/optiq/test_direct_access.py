"""Direct electronic access: the client's short code is in every request, and no investment decision is in any."""

import pytest
from msgspec.structs import replace

from oms_adapters.commands import AmendOrder, CancelOrder, MassCancel, NewOrder, StatusRequest, TakeOwnership
from oms_adapters.families import crosses, quotes, rfq, strategies
from oms_adapters.families.deals import Member
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, Side
from tests.adapters.optiq.judges import over_fix, over_sbe
from tests.adapters.optiq.sbe.rig import INSTRUMENTS, price, target, terms

HOUSE = {"account_type": "house", "trading_capacity": "own_account", "execution_within_firm": 7}
HOUSE |= {"investment_decision": 8, "investment_algorithm": True}
DIRECT = Clearing(direct_access=True, client_identification=95)
ORDER = terms(clearing=DIRECT)
BLOCK = (crosses.WholesaleLeg("FCE", Side.BUY, 10, price("1")),)
WITH_PARTIES = [
    NewOrder("1", ORDER),
    AmendOrder("2", target(ORDER), ORDER),
    crosses.CrossResponse("3", ORDER),
    crosses.WholesaleTrade("4", crosses.WholesaleType.LARGE_IN_SCALE, Side.BUY, BLOCK, (Member("4", ORDER),)),
    rfq.RequestQuotes(cl_ord_id="5", symbol="SHARE", side=Side.BUY, quantity=10, clearing=DIRECT),
    rfq.ConfirmRfq("6", "610338", replace(ORDER, symbol="SHARE")),
    rfq.AnnounceInterest("7", "FCE", None, None, DIRECT),
    strategies.RequestImplied("8", "FCE", "77", DIRECT),
]
ABOUT_AN_ORDER = [CancelOrder("1", target(ORDER)), StatusRequest("2", target(ORDER))]
ABOUT_MANY = [MassCancel("3", symbol="FCE"), TakeOwnership("4", "FCE", 4002)]
DIRECT_DEFAULTS = HOUSE | {"direct_access": True, "client_identification": 95}


def client(sent):
    return sent["clientIdentificationShortcode"] + sent["clientIdentificationShortCode"]


def test_the_defaults_investment_decision_stays_out_of_direct_access_on_sbe():
    commands = [*WITH_PARTIES, quotes.SendQuotes("9", (quotes.QuoteEntry("FCE", Side.BUY, 1, price("1")),), DIRECT)]
    for command, sent in zip(commands, over_sbe(commands, INSTRUMENTS, defaults=HOUSE), strict=True):
        found = client(sent), sent["investmentDecisionWFirmShortCode"], sent["miFIDIndicators"]
        assert found == ([95], [], [["DEAIndicator"]]), command


def test_the_defaults_investment_decision_stays_out_of_direct_access_on_fix():
    for command, sent in zip(WITH_PARTIES, over_fix(WITH_PARTIES, INSTRUMENTS, defaults=HOUSE), strict=True):
        assert sent.of((1724, 448, 524, 538)) == {1724: [5], 448: [7], 524: [95], 538: [3]}, command


def test_a_request_without_clearing_data_still_names_the_client_on_sbe():
    sent = over_sbe(ABOUT_AN_ORDER, INSTRUMENTS) + over_sbe(ABOUT_MANY, INSTRUMENTS, defaults=DIRECT_DEFAULTS)
    assert [client(each) for each in sent] == [[95]] * 4


def test_a_request_without_clearing_data_names_the_client_as_its_second_party_on_fix():
    sent = over_fix(ABOUT_AN_ORDER, INSTRUMENTS) + over_fix(ABOUT_MANY, INSTRUMENTS, defaults=DIRECT_DEFAULTS)
    expected = {453: [2], 448: [7, 95], 447: ["P", "P"], 452: [12, 3], 2376: [24, 23]}
    assert [each.of(expected) for each in sent] == [expected] * 4


def test_a_fix_cancel_has_no_second_party_without_direct_access_or_a_client_of_its_own():
    others = [
        Clearing(client_identification=95),
        Clearing(direct_access=True),
        replace(DIRECT, client_identification=1),
    ]
    sent = over_fix([CancelOrder("1", target(terms(clearing=each))) for each in others], INSTRUMENTS)
    assert [(each[448], each[2594]) for each in sent] == [([7], []), ([7], []), ([7], [0])]


def test_a_request_with_no_field_for_an_investment_decision_flags_no_algorithm_for_one():
    commands = [replace(each, clearing=Clearing(execution_algorithm=True)) for each in WITH_PARTIES[-2:]]
    sent = over_sbe(commands, INSTRUMENTS, defaults=HOUSE)
    assert [each["miFIDIndicators"] for each in sent] == [[["ExecutionAlgoIndicator"]]] * 2


@pytest.mark.parametrize("send", [over_sbe, over_fix])
@pytest.mark.parametrize("command", WITH_PARTIES[-2:])
def test_direct_access_without_a_client_is_refused(send, command):
    with pytest.raises(Unsupported, match="needs client_identification"):
        send([replace(command, clearing=Clearing(direct_access=True))], INSTRUMENTS)
