"""F51. The work is counted in calls, which a busy machine does not change."""

from decimal import Decimal

import pytest

from oms_risk import Listing
from tests.risk.desk import Desk, px, python_calls


def listing(number, multiplier=1, tick="0.5"):
    return Listing(f"S{number}", "paris", "FCE", "EUR", Decimal(multiplier), px(tick), px(100))


def calls_to_relist(instruments, change):
    desk = Desk(max_position=10, max_gross_exposure=10**9, max_open_orders=10**6, prevent_self_match=True)
    for number in range(instruments):
        desk.risk.list_instrument(listing(number))
        desk.send(symbol=f"S{number}")
    changed = listing(0, **change)
    calls = python_calls(lambda: desk.risk.list_instrument(changed))
    assert Decimal(desk.used("max_gross_exposure")) == 100 * (instruments - 1 + changed.multiplier)
    return calls


@pytest.mark.parametrize("change", [{"tick": "1"}, {"multiplier": 3}])
def test_changing_one_instrument_takes_no_more_work_when_many_have_orders(change):
    assert calls_to_relist(500, change) == calls_to_relist(5, change)
