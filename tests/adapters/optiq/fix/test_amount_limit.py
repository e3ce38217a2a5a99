"""RiskGuard's limit on the amount of an order: 21808 says whether there is one, and 21809 what it is."""

from oms_adapters.encodings.fix import wire
from oms_adapters.optiq.fix.session import OptiqDialect
from tests.adapters.optiq.fix.rig import FIRM, INSTRUMENTS, frame, settings


def reports(kind, body):
    message = frame(kind, 2, body, "EURONEXT", FIRM)
    return OptiqDialect(settings(), INSTRUMENTS).reports(wire.read(message), message)


def test_a_user_notification_gives_the_amount_limit():
    (notice,) = reports("CB", "926=131|21809=250000")
    assert "250000" in notice.text


def test_the_controls_in_force_keep_the_flag_and_the_amount_apart():
    (done,) = reports("U71", f"21060=1|21103=1|5711=0|21107=2|21098={FIRM}|21808=Y|21809=250000|21098={FIRM}|21808=N")
    assert done.details == (
        {"firm": FIRM, "OALFlag": "Y", "OrderAmountLimit": "250000"},
        {"firm": FIRM, "OALFlag": "N"},
    )
