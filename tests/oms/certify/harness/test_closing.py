"""The criteria that every case ends with fail a case whose own criteria have passed."""

import pytest

from oms.certify.harness import catalogue, runner
from oms.certify.harness.catalogue import Scenario, Setup
from oms.certify.harness.venues import SimulatedVenue
from oms.certify.harness.wire import Direction
from oms.certify.optiq import messages, tampering

(ROW,) = catalogue.select(["optiq-derivatives"], ["optiq-sbe"], ["5.1"])


async def played(monkeypatch, play, timeout=20):
    monkeypatch.setattr(runner, "scenarios", lambda: {ROW: Scenario(play, Setup())})
    return await runner.play(ROW, SimulatedVenue(timeout))


async def test_a_case_that_ends_logged_off_logs_on_again_and_has_its_books_compared(monkeypatch):
    async def play(case):
        await messages.rest(case, "buy", 1, case.price(-2))
        await case.disconnect()

    outcome = await played(monkeypatch, play)
    assert (outcome.reason, outcome.transcript.unchecked) == (None, [])
    assert [order.reason for order in outcome.transcript.orders] == ["cancelled on disconnect"]
    assert any("equal the simulator's" in step.text for step in outcome.transcript.steps)


async def an_end_is_never_heard(case):
    await tampering.ended_unawares(case)
    case.timeout = 0


async def a_break_is_raised_and_closed(case):
    order = await tampering.ended_unawares(case)
    await case.operate("POST", "reconcile")
    await case.order_is(order, status="cancelled")
    (raised,) = (await case.risk.request("GET", "/v1/breaks"))["items"]
    await case.risk.request("DELETE", f"/v1/breaks/{raised['id']}", reason="looked into")


async def a_report_is_not_understood(case):
    case.tap.alter("Ack", lambda ack: tampering.sbe_with(ack, ackType=99), Direction.RECEIVED)
    order = await case.submit("buy", 1, case.price(-2), wait=False)
    await case.received("Ack", ackType=99)
    await case.operate("POST", "reconcile")
    await case.order_is(order, status="open")


async def an_order_goes_unchecked(case):
    await case.submit("buy", 1, case.price(-2))


@pytest.mark.parametrize(
    ("play", "why"),
    [
        (an_end_is_never_heard, "the quantity open to buy FUT1: the venue has 0, the gateway 10"),
        (a_break_is_raised_and_closed, "breaks that the case did not expect"),
        (a_report_is_not_understood, "notices that the case did not expect"),
        (an_order_goes_unchecked, "requests that the case did not expect: expected nothing, saw NewOrder"),
    ],
)
async def test_what_a_scenario_has_not_accounted_for_fails_its_case(monkeypatch, play, why):
    outcome = await played(monkeypatch, play)
    assert outcome.result == "failed"
    assert why in outcome.reason
