"""Optiq's cases run where the access has a session on a second partition, as a member's may."""

from dataclasses import replace

from oms.certify.harness import catalogue, runner
from oms.certify.harness.catalogue import Setup
from oms.certify.harness.venues import MemberVenue, SimulatedVenue
from oms.certify.optiq.derivatives import MARKET

SECOND = {"second": {"partition_of": "main", "partition_id": 111}}


def rows(*cases):
    return catalogue.select(["optiq-derivatives"], cases=cases)


def failures(outcomes):
    return {str(each.row): each.reason for each in outcomes if each.result != "passed"}


def carriers(outcome):
    return {order.session for order in outcome.transcript.orders}


async def test_a_failover_leaves_the_other_partitions_session_and_its_orders_alone(monkeypatch):
    chosen = {row: catalogue.scenarios()[row] for row in rows("10.2", "10.5")}
    chosen = {row: each._replace(setup=replace(each.setup, sessions=SECOND)) for row, each in chosen.items()}
    monkeypatch.setattr(runner, "scenarios", lambda: chosen)
    outcomes = await runner.run(list(chosen), SimulatedVenue())
    assert failures(outcomes) == {}
    assert [carriers(each) for each in outcomes] == [{"main", "second"}] * 4


async def test_at_a_members_venue_each_partitions_session_connects_and_takes_its_instruments_orders():
    instruments = [each | {"partition_id": 111} if "strike" in each else each for each in MARKET.instruments]
    chosen = [row for row in rows("5.22", "5.26", "6.3", "7.4") if row.protocol == "optiq-sbe"]
    setup = Setup(sessions=SECOND, instruments=instruments, limits=MARKET.limits)
    async with SimulatedVenue().environment(chosen[0], setup) as market:
        venue = MemberVenue(market.configuration, ["OPT1", "OPT2", "OPT3", "FUT1"], prompt=None)
        outcomes = await runner.run(chosen, venue)
    assert list(venue.sessions) == ["main", "second"]
    assert failures(outcomes) == {}
    assert [carriers(each) for each in outcomes] == [{"main", "second"}, {"second"}, {"second"}, {"second"}]
