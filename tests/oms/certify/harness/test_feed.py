"""The market-data cases pass, and a fault planted in a feed fails the case that looks for it."""

import pytest

from oms.certify.harness import catalogue, runner
from oms.certify.harness.catalogue import Scenario, Setup
from oms.certify.harness.feed import NO_FEED
from oms.certify.harness.runner import Result
from oms.certify.harness.transcript import NO_BOOKS
from oms.certify.harness.venues import MemberVenue, SimulatedVenue
from oms.certify.report import evidence
from oms.settings import load
from oms_adapters.feeds.events import Topic
from oms_adapters.optiq.mdg.layouts import ANNOUNCEMENTS
from oms_adapters.sola.hsvf import messages
from oms_adapters.sola.hsvf.messages import HsvfReader
from oms_simulator.feeds.market_view import MarketView
from tests.rig import PARIS, Rig


def test_every_row_has_a_scenario():
    assert set(catalogue.rows()) == catalogue.scenarios().keys()


async def test_the_market_data_cases_pass_with_the_feed_in_their_evidence():
    venue = SimulatedVenue()
    outcomes = await runner.run([row for row in catalogue.rows() if row.area == "market-data"], venue)
    assert {each.row.case: each.reason for each in outcomes} == dict.fromkeys(("1.1", "UNS-01", "UNS-02", "UNS-03"))
    cases = {case["case"]: case for case in evidence.document(outcomes, venue)["cases"]}
    for case, name in (("1.1", "MarketUpdate"), ("UNS-01", "GR"), ("UNS-02", "F"), ("UNS-03", "L")):
        assert any(message["name"] == name and message["checked"] for message in cases[case]["evidence"])
    assert {name for name, case in cases.items() if case["provisional"]} == {"1.1", "UNS-03"}


async def test_each_check_on_market_data_is_reported_as_not_run_where_the_session_has_no_feed(tmp_path, monkeypatch):
    async def play(case):
        await case.feed.trade(1, case.price())
        await case.feed.nothing()
        await case.feed.agrees()
        await case.market_data_is("last", case.price())

    (row,) = catalogue.select(["optiq-derivatives"], ["optiq-sbe"], ["5.1"])
    monkeypatch.setattr(runner, "scenarios", lambda: {row: Scenario(play, Setup())})
    async with Rig(tmp_path, [PARIS]) as rig:
        outcome = await runner.play(row, MemberVenue(load(rig.path), [PARIS.symbol], prompt=None))
    assert outcome.result is Result.PASSED
    assert [each.reason for each in outcome.transcript.unchecked[:4]] == [NO_FEED, NO_FEED, NO_BOOKS, NO_FEED]


def lost_trades(patch):
    patch.setattr(HsvfReader, "_trade", lambda *arguments: None)


def wrong_sizes(patch):
    patch.setattr(messages, "read_size", lambda text: int(text) * 10)


def early_publication(patch):
    publish_changes = MarketView._publish_changes

    def and_print_the_deferred(view, symbols):
        publish_changes(view, symbols)
        while view._deferred:
            view._print(view._engine.trades[view._deferred.popitem()[1][0]])

    patch.setattr(MarketView, "_publish_changes", and_print_the_deferred)


def answers_read_as_crosses(patch):
    patch.setitem(ANNOUNCEMENTS, 87, (Topic.CROSS_ANSWER, ANNOUNCEMENTS[87][1]))


@pytest.mark.parametrize(
    ("plant", "script", "case", "complaint"),
    [
        (lost_trades, "sola-fix", "ORD-01", "expected any trade"),
        (wrong_sizes, "sola-fix", "CXL-01", "quantity: expected 10, saw 100"),
        (early_publication, "sola-fix", "ORD-22", "expected no trade"),
        (answers_read_as_crosses, "optiq-rfq", "A.1.1", "expected quote answer"),
    ],
)
async def test_a_fault_in_a_feed_fails_its_case(monkeypatch, plant, script, case, complaint):
    plant(monkeypatch)
    outcome = await runner.play(catalogue.select([script], cases=[case])[0], SimulatedVenue(timeout=2))
    assert outcome.result is Result.FAILED
    assert complaint in outcome.reason
