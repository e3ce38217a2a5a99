"""What depends on a session's access: its firm id, its resends and its mass cancels."""

import pytest
from pydantic import ValidationError

from oms_adapters.commands import CancelOrder, MassCancel, NewOrder, RiskAction, VenueRiskCommand
from oms_adapters.encodings.fix.framing import seal
from oms_adapters.optiq.fix.session import OptiqFixSession
from oms_adapters.session import Sent
from tests.adapters.optiq.fix import rig as fix_rig
from tests.adapters.optiq.judges import fix_session, over_fix, over_sbe, validated
from tests.adapters.optiq.sbe.rig import INSTRUMENTS, target, terms
from tests.simulator.optiq.member import FIRM, NOON


def answers(session, kind, number, body):
    actions = session.receive(fix_rig.frame(kind, number, body, "EURONEXT", FIRM), NOON)
    return validated([action.frame for action in actions if isinstance(action, Sent)])


def test_a_short_firm_id_is_filled_with_zeroes_on_sbe():
    (order,) = over_sbe([NewOrder("1", terms())], INSTRUMENTS, firm_id="1234")
    assert order["firmID"] == ["00001234"]


def test_a_short_firm_id_is_filled_with_zeroes_on_fix_and_so_is_riskguards_target():
    commands = [VenueRiskCommand("1", RiskAction.SUSPEND), VenueRiskCommand("2", RiskAction.QUERY, firm="77")]
    own, other = over_fix(commands, INSTRUMENTS, firm_id="1234")
    assert (own[49], own[21098], other[21098]) == (["00001234"], ["00001234"], ["00000077"])


def test_a_cancel_that_was_journalled_under_the_short_firm_id_is_resent_under_the_full_one():
    frame = fix_session(INSTRUMENTS).send(CancelOrder("9", target()), NOON).frame.decode()
    body = frame[frame.index("35=") : -len("10=000|")].replace("49=00001234", "49=1234")
    session = OptiqFixSession("paris", fix_rig.settings(firm_id="1234"), INSTRUMENTS)
    session.restore(Sent("paris", NOON, 2, seal("FIXT.1.1", body)))
    session.connected(NOON)
    cancel, _ = answers(session, "A", 1, "789=2")
    assert cancel.of((35, 34, 43, 11, 49)) == {35: ["F"], 34: [2], 43: ["Y"], 11: [9], 49: ["00001234"]}


def test_a_resend_request_ends_at_the_last_number_seen():
    (request,) = answers(fix_session(INSTRUMENTS), "0", 5, "112=x")
    assert request.of((35, 7, 16)) == {35: [2], 7: [2], 16: [5]}


@pytest.mark.parametrize(("settings", "for_contract"), [({}, 1), ({"contract_mass_cancel_type": 3}, 3)])
def test_a_mass_cancel_of_a_contract_has_the_type_of_an_instruments_unless_set_otherwise(settings, for_contract):
    commands = [MassCancel("1", symbol="FCE"), MassCancel("2", contract="CAC")]
    sent = [(each[48], each[530]) for each in over_fix(commands, INSTRUMENTS, **settings)]
    assert sent == [([11], [1]), ([10], [for_contract])]


def test_the_type_of_a_contracts_mass_cancel_is_1_or_3_also_as_text_from_the_environment():
    assert fix_rig.settings(contract_mass_cancel_type="3").contract_mass_cancel_type == 3
    with pytest.raises(ValidationError, match="1, as Euronext specifies, or 3"):
        fix_rig.settings(contract_mass_cancel_type=2)
