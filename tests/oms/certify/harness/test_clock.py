"""A busy machine does not fail the cases that time a heartbeat."""

import pytest

from oms.certify.harness import catalogue, runner
from oms.certify.harness.clock import LeapingClock
from oms.certify.harness.venues import SimulatedVenue
from oms.runtime.clock import Clock
from oms_adapters.units import SECOND


@pytest.mark.parametrize("case", ["4.3", "4.6", "ADM-04", "TEC-01", "TEC-04"])
async def test_a_stall_after_each_leap_is_not_taken_for_silence(monkeypatch, case):
    now, leap_to, stalls = Clock.now, LeapingClock.leap_to, []

    def leap_and_stall(clock, instant):
        leap_to(clock, instant)
        stalls.append(7 * SECOND)

    monkeypatch.setattr(Clock, "now", lambda clock: now(clock) + sum(stalls))
    monkeypatch.setattr(LeapingClock, "leap_to", leap_and_stall)
    outcomes = await runner.run(catalogue.select(cases=[case]), SimulatedVenue(cases_at_once=1))
    assert stalls
    assert {str(each.row): each.reason for each in outcomes if each.result != "passed"} == {}
