"""Optiq's cases pass, and each kind of fault fails the cases that should find it."""

import pytest
from msgspec.structs import replace

from oms.certify.harness import catalogue, runner
from oms.certify.harness.venues import SimulatedVenue
from oms.certify.report import evidence, render
from oms.core.recovery.venue_rollback import VenueRollback
from oms_adapters import reports
from oms_adapters.encodings.fix.connection import Connection
from oms_adapters.optiq.fix.session import OptiqFixSession
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.session import Sent
from oms_adapters.terms import Side
from oms_simulator.engine import events
from oms_simulator.engine.model import Cause
from oms_simulator.optiq import codes
from oms_simulator.optiq.gateway import OptiqFront

AREAS = {"session", "orders", "recovery", "venue-risk", "drop-copy"}


async def test_every_case_of_the_session_order_recovery_and_risk_areas_passes():
    rows = [row for row in catalogue.select(["optiq-derivatives"]) if row.area in AREAS]
    outcomes = await runner.run(rows, SimulatedVenue())
    assert len(outcomes) == 91
    assert {str(each.row): (each.result, each.reason) for each in outcomes if each.result != "passed"} == {}
    assert [check for each in outcomes for check in each.transcript.unchecked] == []
    assert all(any(message.checked for message in each.transcript.messages) for each in outcomes)


async def test_every_case_of_the_quote_strategy_and_cross_areas_passes():
    rows = catalogue.select(["optiq-derivatives", "optiq-rfc"])
    outcomes = await runner.run([r for r in rows if r.area in {"quotes", "strategies", "crosses"}], SimulatedVenue())
    assert len(outcomes) == 57
    assert {str(each.row): (each.result, each.reason) for each in outcomes if each.result != "passed"} == {}


def sends_terms(monkeypatch, **changes):
    for session in (OptiqSbeSession, OptiqFixSession):

        def send(self, command, now, send=session.send):
            if hasattr(command, "terms"):
                command = replace(command, terms=replace(command.terms, **changes))
            return send(self, command, now)

        monkeypatch.setattr(session, "send", send)


def wrong_side(monkeypatch):
    sends_terms(monkeypatch, side=Side.SELL)


def cancel_on_disconnect_always(monkeypatch):
    sends_terms(monkeypatch, cancel_on_disconnect=True)


def in_house_range(monkeypatch):
    monkeypatch.setattr(OptiqSettings, "cl_ord_id", lambda self, number: str(number))


def no_heartbeat(monkeypatch):
    monkeypatch.setattr(Connection, "_beat", lambda self: None)
    tick = OptiqSbeSession.tick

    def silent(self, now):
        actions = tick(self, now)
        return [each for each in actions if not isinstance(each, Sent) or self.describe(each.frame).name != "Heartbeat"]

    monkeypatch.setattr(OptiqSbeSession, "tick", silent)


def gateway_drops_reports(monkeypatch, kind):
    for session in (OptiqSbeSession, OptiqFixSession):

        def receive(self, data, now, receive=session.receive):
            return [action for action in receive(self, data, now) if not isinstance(action, kind)]

        monkeypatch.setattr(session, "receive", receive)


def gateway_drops_fills(monkeypatch):
    gateway_drops_reports(monkeypatch, reports.Filled)


def gateway_ignores_busts(monkeypatch):
    gateway_drops_reports(monkeypatch, reports.Busted)


def gateway_ignores_rollbacks(monkeypatch):
    monkeypatch.setattr(VenueRollback, "rollback", lambda *arguments: None)


def venue_drops_fills(monkeypatch):
    tell = OptiqFront.report
    monkeypatch.setattr(OptiqFront, "report", lambda self, event: isinstance(event, events.Filled) or tell(self, event))


def venue_gives_the_wrong_reason(monkeypatch):
    monkeypatch.setitem(codes.KILL_REASONS, Cause.MARKET_OPERATIONS, 17)


@pytest.mark.parametrize(
    ("fault", "case", "on_sbe", "on_fix"),
    [
        (wrong_side, "5.1", "orderSide: expected 1, saw 2", "Side: expected 1, saw 2"),
        (cancel_on_disconnect_always, "5.25", "executionInstruction: expected 8, saw 0", "expected 1, saw 0"),
        (in_house_range, "3.1", "expected a minus, 042 and 16 digits, saw ", "042 and 16 digits, saw "),
        (no_heartbeat, "4.3", "eartbeat", "eartbeat"),
        (gateway_drops_fills, "5.7", "in the gateway: expected 1, saw 0", "in the gateway: expected 1, saw 0"),
        (gateway_ignores_busts, "5.8", "status: expected busted, saw booked", "status: expected busted, saw booked"),
        (gateway_ignores_rollbacks, "10.4", "lost: expected 3, saw 1", "lost: expected 3, saw 1"),
        (venue_drops_fills, "5.6", "expected Fill (", "expected ExecutionReport (ExecType = F"),
        (venue_gives_the_wrong_reason, "5.9", "killReason: expected 3, saw 17", "ExecType: expected U, saw V"),
    ],
)
async def test_a_planted_fault_fails_its_case_and_the_report_says_why(monkeypatch, fault, case, on_sbe, on_fix):
    fault(monkeypatch)
    venue = SimulatedVenue(timeout=2)
    document = evidence.document(await runner.run(catalogue.select(["optiq-derivatives"], cases=[case]), venue), venue)
    page = render.page(document)
    for entry, why in zip(document["cases"], (on_sbe, on_fix), strict=True):
        assert entry["result"] == "failed"
        assert why in entry["reason"]
        assert why in page


@pytest.mark.parametrize(("case", "counts"), [("4.4", (1, 0)), ("4.5", (0, 1))])
async def test_a_fix_session_counts_its_gaps_and_resends(monkeypatch, case, counts):
    sessions, connected = [], OptiqFixSession.connected
    monkeypatch.setattr(OptiqFixSession, "connected", lambda self, now: sessions.append(self) or connected(self, now))
    await runner.run(catalogue.select(["optiq-derivatives"], cases=[case]), SimulatedVenue())
    assert [(session.gaps, session.resends) for session in sessions] == [counts]
