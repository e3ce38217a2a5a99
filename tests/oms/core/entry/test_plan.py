import msgspec
import pytest

from oms.core.entry.plan import digest
from oms.core.values.family_tickets import ConfirmationTicket
from tests.oms.core.workflows.test_deals import DEALS

RELEASED = {
    "crosses.cross": "95ebf328475437c24b3891d0",
    "crosses.respond": "ebebc0269984128d4ac8ee59",
    "crosses.commit": "5edd143333c182920cabb7eb",
    "crosses.wholesale": "5ba0d56da7ff2f79b514e6cc",
    "proposals.bundle": "d2b44677fbef953d05aebd21",
    "proposals.broker": "7fa62d5009f592318f4cdece",
    "proposals.accept": "125508304264ca4b1ba7c14d",
    "rfqs.request": "162f224595acf357676d74b9",
    "rfqs.answer": "faa781c484613f96eafd79a6",
    "rfqs.confirm": "bb8983d637f3559a2de1ce53",
}
"""As the release of format version 1 worked them out."""


@pytest.mark.parametrize("kind", RELEASED)
def test_a_deals_ticket_has_the_digest_that_older_journals_hold(kind):
    form, fields = DEALS.get(kind, (ConfirmationTicket, {"price": "100.25", "rfq_id": "1"}))
    assert digest(msgspec.convert(fields | {"client_id": "a1"}, form)) == RELEASED[kind]
