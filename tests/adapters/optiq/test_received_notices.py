"""What Optiq says unasked: kills, triggers, user notifications and cleared books."""

import pytest

from oms_adapters.optiq import errors
from oms_adapters.optiq.fix import codes
from oms_adapters.reports import BookCleared, Notice, Suspension
from tests.adapters.optiq.received import FUTURE, read_sbe


def test_fix_has_an_exec_type_for_every_kill_reason():
    assert sorted(codes.KILL_REASONS.values()) == sorted(errors.KILL_REASONS)


@pytest.mark.parametrize(("exec_type", "reason"), [(")", 47), ("{", 48)])
def test_the_newest_kill_reasons_read_the_same_on_both_protocols(fix, exec_type, reason):
    assert fix.report(f"39=4|150={exec_type}|17=NA|151=0") == read_sbe("Kill", killReason=reason)


@pytest.mark.parametrize(
    ("exec_type", "status", "expired"), [("4", "3", True), ("4", "C", True), ("4", "4", False), ("O", "3", False)]
)
def test_a_fix_cancellation_that_gives_no_other_reason_is_an_expiry_if_its_status_says_so(
    fix, exec_type, status, expired
):
    [ended] = fix.report(f"39={status}|150={exec_type}|17=NA|151=0")
    assert (ended.expired, ended.reason == "cancelled on request") == (expired, status == "4")


@pytest.mark.parametrize("status", "QN")
def test_an_order_that_joins_an_auction_keeps_its_type(fix, status):
    assert fix.report(f"39={status}|150=L|17=NA|151=0") == []


@pytest.mark.parametrize("status", [11, 12, 13, 21, 25])
@pytest.mark.parametrize(("access", "kind"), [(4001, Suspension), (4002, Notice)])
def test_a_stop_that_names_a_logical_access_is_for_that_access_alone(either, status, access, kind):
    [report] = either(
        lambda: read_sbe("UserNotification", userStatus=status, logicalAccessID=access),
        lambda fix: fix.read("CB", f"926={100 + status}|21021={access}"),
    )
    assert type(report) is kind


@pytest.mark.parametrize(("mechanism", "book"), [(1, ""), (4, "4"), (7, "7")])
def test_a_cleared_book_is_that_of_one_market_mechanism(either, mechanism, book):
    assert either(
        lambda: read_sbe("ClearBook", eMM=mechanism),
        lambda fix: fix.read("U75", f"48={FUTURE}|22=8|20020={mechanism}"),
    ) == [BookCleared(("FCE",), book)]
