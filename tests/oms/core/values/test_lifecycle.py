from itertools import product

from oms.core.values.lifecycle import LIVE, TRANSITIONS, Status, Step, advance, restated

PAIRS = list(product(Status, Step))


def test_every_status_that_the_venue_can_cause_is_reached_and_nothing_leads_back_to_pending():
    assert set(TRANSITIONS.values()) == set(Status) - {Status.PENDING_NEW, Status.DENIED}


def test_a_denied_order_never_changes():
    assert {advance(Status.DENIED, step) for step in Step} == {Status.DENIED}


def test_a_repeated_report_changes_nothing():
    for status, step in PAIRS:
        assert advance(advance(status, step), step) is advance(status, step), (status, step)


def test_a_finished_order_comes_back_only_if_we_thought_it_lost_or_the_venue_shows_it_open():
    for status, step in PAIRS:
        if status not in LIVE and advance(status, step) in LIVE:
            assert status is Status.LOST or step is Step.REOPEN, (status, step)


def test_every_live_order_can_be_ended_in_every_way():
    for status, step in product(LIVE, [Step.REJECT, Step.FILL, Step.CANCEL, Step.EXPIRE]):
        assert advance(status, step) not in LIVE, (status, step)


def test_an_order_that_was_accepted_is_never_lost():
    assert [status for status in Status if advance(status, Step.LOSE) is not status] == [Status.PENDING_NEW]


def test_the_venues_quantities_decide_the_status_whatever_it_was():
    for status in set(Status) - {Status.DENIED}:
        assert restated(status, 10, 0, 10) is Status.OPEN
        assert restated(status, 10, 4, 6) is Status.PARTIALLY_FILLED
        assert restated(status, 10, 10, 0) is Status.FILLED
        assert restated(status, 10, 4, 0) not in LIVE | {Status.FILLED}
