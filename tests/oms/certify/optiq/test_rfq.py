"""The RFQ specification's cases pass with its own numbers, and a fault at either end fails them."""

import pytest

from oms.certify.harness import catalogue, runner
from oms.certify.harness.venues import SimulatedVenue
from oms_adapters.optiq import rfq, rfq_reports
from oms_simulator.engine.rfq import Rfqs


async def test_every_case_passes_and_only_those_of_fix_are_provisional():
    outcomes = await runner.run(catalogue.select(["optiq-rfq"]), SimulatedVenue())
    assert len(outcomes) == 68
    assert {str(each.row): (each.result, each.reason) for each in outcomes if each.result != "passed"} == {}
    assert all(bool(each.provisional) == (each.row.protocol == "optiq-fix") for each in outcomes)


def gateway_never_sweeps(monkeypatch):
    monkeypatch.setattr(rfq, "dark_instruction", lambda min_per_fill, sweep=True: 0)


def gateway_misreads_the_audit(monkeypatch):
    monkeypatch.setattr(rfq_reports, "_ORIGINS", {})


def venue_repeats_a_status(monkeypatch):
    report_matches = Rfqs._report_matches

    def twice(self, pending):
        report_matches(self, pending)
        pending.shares.clear()
        report_matches(self, pending)

    monkeypatch.setattr(Rfqs, "_report_matches", twice)


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (gateway_never_sweeps, "arkExecutionInstruction: expected"),
        (gateway_misreads_the_audit, "the gateway's audit"),
        (venue_repeats_a_status, "beyond the script's: expected 0"),
    ],
)
async def test_a_planted_fault_fails_its_case(monkeypatch, fault, why):
    fault(monkeypatch)
    for outcome in await runner.run(catalogue.select(["optiq-rfq"], cases=["A.1.1"]), SimulatedVenue()):
        assert outcome.result == "failed"
        assert why in outcome.reason
