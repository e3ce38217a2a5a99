"""SOLA's two scripts pass, and each fault planted in the gateway or the simulator fails the case that looks for it."""

import asyncio
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

from oms.certify.harness import catalogue, runner
from oms.certify.harness.runner import Result
from oms.certify.harness.venues import SimulatedVenue
from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.executions.fills import Fills
from oms_adapters.encodings.fix.connection import Connection
from oms_adapters.sola.fix import codes, reports
from oms_adapters.sola.fix.requests import RequestEncoder
from oms_adapters.sola.sail import orders
from oms_adapters.sola.sail.session import SailSession
from oms_adapters.terms import AccountType, OrderType, Side, Trigger
from oms_simulator.engine.controls import Controls
from oms_simulator.engine.model import Cause
from oms_simulator.front import Front
from oms_simulator.sola.sail import reports as sail_reports
from tests.reference import reference

VALIDATE = Path(__file__).parents[3] / "quickfix/validate.py"
NEED_LSEG = {
    *(f"ORD-{number:02}" for number in (8, 11, 12, 14, 15, 16, 17, 18, 25, 27, 29, 31)),
    *("TRD-04", "TRD-05", "DC-01", "PTV-01", "PTV-02", "PTV-03", "BUQ-04b", "BUQ-04c", "BUQ-07", "ALR-01", "ALR-02"),
}
CPI = {"ORD-24", "ORD-25", "ORD-26"}


@pytest.mark.parametrize(("script", "provisional"), [("sola-fix", CPI), ("sola-sail", NEED_LSEG)])
async def test_every_case_passes_and_says_whether_its_layouts_are_provisional(script, provisional):
    rows = catalogue.select([script], [script])
    outcomes = await runner.run(rows, SimulatedVenue())
    assert {str(each.row): each.reason for each in outcomes if each.result is not Result.PASSED} == {}
    proposals = {row.case for row in rows if row.area == "proposals"}
    assert {each.row.case for each in outcomes if each.provisional} == provisional | proposals


async def test_quickfix_finds_every_message_of_the_families_valid_by_solas_dictionary():
    dictionary = reference("sola/fix42.xml")
    cases = ("ORD-08", "ORD-15", "ORD-23", "ORD-26", "IIT-01", "TRD-03", "FLX-03", "BO-04", "TPT-01", "TPT-03")
    outcomes = await runner.run(catalogue.select(["sola-fix"], cases=cases), SimulatedVenue())
    messages = [message for each in outcomes for message in each.transcript.messages]
    assert {message[35] for message in messages} >= {"c", "d", "s", "R", "b", "7", "j", "AE", "AR"}
    frames = b"".join(message.frame + b"\n" for message in messages)
    run = await asyncio.to_thread(
        subprocess.run, [sys.executable, VALIDATE, dictionary], input=frames, capture_output=True
    )
    assert run.returncode == 0, (run.stdout.splitlines()[-1], run.stderr)


async def test_the_case_that_ends_the_day_is_played_last():
    begun, rows = [], catalogue.select(["sola-sail"], cases=["TEC-08", "CXL-01"])
    outcomes = await runner.run(rows, SimulatedVenue(cases_at_once=1), begun=begun.append)
    assert [row.case for row in begun] == ["CXL-01", "TEC-08"]
    assert [each.row for each in outcomes] == rows


def nothing(*arguments):
    return []


def wrong_sides(patch):
    patch.setitem(codes.SIDES, Side.BUY, "2")
    patch.setitem(orders.VERBS, Side.BUY, "S")


def wrong_codes(patch):
    patch.setitem(codes.ACCOUNT_TYPES, AccountType.HOUSE, "C")
    patch.setitem(codes.STOP_CONDITIONS[OrderType.STOP_LIMIT], Trigger.LAST, "T")
    patch.setitem(orders.ORDER_TYPES, OrderType.IF_TOUCHED_LIMIT, ("limit", "stop"))


def dropped_fills(patch):
    patch.setattr(Fills, "filled", nothing)


def ignored_busts(patch):
    patch.setattr(Fills, "busted", nothing)


def doubled_fills(patch):
    book = Fills.filled

    def under_each_connections_own_id(self, session, report, now):
        book(self, session, replace(report, trade_id=f"{session.name}/{report.trade_id}"), now)

    patch.setattr(Fills, "filled", under_each_connections_own_id)


def no_heartbeats(patch):
    patch.setattr(Connection, "tick", nothing)
    patch.setattr(SailSession, "_on_heartbeat", nothing)


def a_replace_that_sends_the_total(patch):
    amend = RequestEncoder.amend

    def with_the_total(self, command, time):
        return amend(self, replace(command, target=replace(command.target, executed=0)), time)

    patch.setattr(RequestEncoder, "amend", with_the_total)


def a_bust_taken_for_a_cancel(patch):
    patch.setitem(reports._BY_TRANSACTION, "1", reports._removed)


def ignored_venue_blocks(patch):
    patch.setattr(VenueBlocks, "suspension", nothing)
    patch.setattr(VenueBlocks, "trading_state", nothing)


def a_careless_venue(patch):
    patch.setitem(sail_reports._REMOVALS, Cause.MARKET_OPERATIONS, "A")
    patch.setattr(Front, "logged_off", nothing)
    patch.setattr(Front, "copy", nothing)
    patch.setattr(Controls, "check", nothing)


FAULTS = {
    wrong_sides: {"sola-fix ORD-02": "Side: expected 1, saw 2", "sola-sail ORD-02": "verb: expected B, saw S"},
    wrong_codes: {
        "sola-fix ORD-05": "expected F, saw C",
        "sola-fix ORD-10": "StopPxCondition: expected S, saw T",
        "sola-sail ORD-16": "special_price_term: expected T, saw S",
    },
    dropped_fills: {
        "sola-fix BO-01": "expected filled, saw open",
        "sola-sail BUQ-01": "saw 2 sides for 20 lots",
        "sola-fix TRD-01": "filled: expected 65, saw 0",
        "sola-sail TEC-03": "filled: expected 2, saw 0",
    },
    ignored_busts: {"sola-fix TRD-04": "filled: expected 64, saw 66", "sola-sail TRD-03": "saw buy 5 booked"},
    doubled_fills: {"sola-sail DC-01": "filled: expected 4, saw 8"},
    no_heartbeats: {"sola-fix ADM-04": "expected 0 (TestReqID", "sola-sail TEC-01": "expected TI"},
    a_replace_that_sends_the_total: {"sola-fix MOD-03": "OrderQty: expected 15, saw 25"},
    a_bust_taken_for_a_cancel: {"sola-fix TRD-02": "status: expected partially_filled, saw cancelled"},
    ignored_venue_blocks: {"sola-sail PTV-02": "blocks: expected session:main", "sola-sail ORD-17": "would take"},
    a_careless_venue: {
        "sola-sail CXL-02": "status: expected M, saw A",
        "sola-sail ORD-28": "expected NZ",
        "sola-fix DC-01": "from the venue, saw nothing",
        "sola-sail PTV-01": "expected ER",
    },
}


async def reason_for_failing(name, words):
    """A failure costs a whole wait, so the first is short. On a busy machine it may run out too early in the case."""
    script, case = name.split()
    (row,) = catalogue.select([script], cases=[case])
    for timeout in (0.5, 10):
        outcome = await runner.play(row, SimulatedVenue(timeout=timeout))
        assert outcome.result is Result.FAILED, name
        if words in outcome.reason:
            break
    return outcome.reason


@pytest.mark.parametrize("plant", FAULTS, ids=lambda plant: plant.__name__)
async def test_a_planted_fault_fails_the_matching_cases_and_they_say_why(plant, monkeypatch):
    plant(monkeypatch)
    expected = FAULTS[plant]
    reasons = await asyncio.gather(*(reason_for_failing(*each) for each in expected.items()))
    for words, reason in zip(expected.values(), reasons, strict=True):
        assert words in reason
