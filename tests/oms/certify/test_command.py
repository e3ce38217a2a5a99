"""`oms certify` as a user runs it. The member's test venue is the simulator, on loopback."""

import asyncio
import json
import signal
import sys
from asyncio.subprocess import PIPE, STDOUT

import pytest

from oms.certify.harness import catalogue, runner
from oms.certify.harness.transcript import NO_BOOKS
from oms.certify.harness.venues import MemberVenue
from oms.cli import main
from oms.settings import load
from oms_simulator.engine.model import Cause
from oms_simulator.optiq import codes
from tests.rig import AMSTERDAM, PARIS, Rig

DERIVATIVES = ("--script", "optiq-derivatives")


def certify(folder, *arguments):
    with pytest.raises(SystemExit) as end:
        main(["certify", "--report", str(folder), *arguments])
    return end.value.code


def results(folder, key="cases"):
    cases = json.loads((folder / "report.json").read_text())[key]
    return {(case["case"], case["protocol"]): case["result"] for case in cases}


def test_a_run_writes_both_reports_and_says_that_it_was_simulated(tmp_path, capsys):
    assert certify(tmp_path / "new", *DERIVATIVES, "--case", "5.20", "--protocol", "optiq-sbe") == 0
    (case,) = json.loads((tmp_path / "new/report.json").read_text())["cases"]
    assert (case["script"], case["result"], case["provisional"]) == ("optiq-derivatives", "passed", False)
    (kill,) = (message for message in case["evidence"] if message["name"] == "Kill")
    assert str(kill["fields"]["orderID"]) == case["orders"][0]["venue_order_id"]
    assert "against the built-in simulator" in (tmp_path / "new/report.html").read_text()
    assert case["not_checked"] == []
    assert "Ran against the simulator" in capsys.readouterr().out


def test_a_failure_exits_1_and_is_printed(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(codes.KILL_REASONS, Cause.MARKET_OPERATIONS, 17)
    assert certify(tmp_path, *DERIVATIVES, "--case", "5.9") == 1
    assert set(results(tmp_path).values()) == {"failed"}
    assert "killReason: expected 3, saw 17" in capsys.readouterr().out


def test_a_case_with_no_scenario_is_not_implemented_and_no_failure(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "scenarios", dict)
    assert certify(tmp_path, *DERIVATIVES, "--case", "4.4") == 0
    assert results(tmp_path) == {("4.4", "optiq-fix"): "not_implemented"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--script", "optiq"], "Choose from optiq-derivatives"),
        (["--script", "sola-fix", "--protocol", "optiq-sbe"], "no protocol 'optiq-sbe' among those chosen"),
        (["--case", "99"], "no case '99'"),
        (["--instrument", "FCE-MAR30"], "goes with -c"),
        (["-c", "config/gateway.toml"], "needs --instrument"),
        (["-c", "config/gateway.toml", "--instrument", "NONE"], "no instrument 'NONE'"),
        (["--report", "/dev/null/report"], "cannot be made"),
    ],
)
def test_a_mistake_exits_2_and_names_the_cause(tmp_path, capsys, monkeypatch, request, arguments, words):
    monkeypatch.chdir(request.config.rootpath)
    assert certify(tmp_path, *arguments) == 2
    assert words in capsys.readouterr().err


async def attended(rig, *cases):
    command = [sys.executable, "-m", "oms", "certify", "--report", rig.folder, "-c", rig.path, *DERIVATIVES]
    command += ["--instrument", PARIS.symbol, *(f"--case={case}" for case in cases)]
    process = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=STDOUT)
    await process.stdout.readuntil(b"Type yes")
    return process


@pytest.mark.parametrize("answer", [b"\n", b"y\n"])
async def test_nothing_reaches_a_members_venue_without_a_yes(tmp_path, answer):
    async with Rig(tmp_path, [PARIS]) as rig:
        process = await attended(rig, "5.1")
        output, _ = await process.communicate(answer)
        assert process.returncode == 2
        assert b"nothing was sent" in output
        assert not (tmp_path / "data").exists()


async def test_an_attended_run_pauses_for_the_venue_and_leaves_its_books_clean(tmp_path):
    async with Rig(tmp_path, [PARIS, AMSTERDAM]) as rig:
        process = await attended(rig, "2.2", "5.7", "5.9", "5.12")
        process.stdin.write(b"yes\n")
        await process.stdout.readuntil(b"Ask the venue: Trade 4 against order")
        rig.staff.fill(rig.simulator.truth("paris").live[0], 4)
        await process.communicate(b"\nskip\n")
        assert process.returncode == 0
        assert results(tmp_path) == {("5.7", "optiq-sbe"): "passed", ("5.12", "optiq-sbe"): "passed"}
        assert list(results(tmp_path, "not_run")) == [("2.2", "optiq-sbe"), ("5.9", "optiq-sbe")]
        assert len(rig.simulator.truth("paris").orders) == 3
        assert rig.simulator.truth("paris").live == []
        assert rig.simulator.venue.fronts["amsterdam"].next_inbound == 1, "a session that was not chosen logged on"


async def test_a_check_that_cannot_run_at_a_members_venue_is_in_both_reports_and_the_summary(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        process = await attended(rig, "5.1")
        output, _ = await process.communicate(b"yes\n")
    (case,) = json.loads((tmp_path / "report.json").read_text())["cases"]
    books = {"check": "open orders, trades and positions against the venue's", "reason": NO_BOOKS}
    assert (case["result"], case["not_checked"][0]) == ("passed", books)
    assert f"Since {NO_BOOKS}: open orders" in (tmp_path / "report.html").read_text()
    assert ["1", "1", NO_BOOKS] in [line.split(maxsplit=2) for line in output.decode().splitlines()]


async def test_the_mass_cancel_case_says_what_a_members_fix_session_must_set(tmp_path):
    async with Rig(tmp_path, [AMSTERDAM]) as rig:
        venue = MemberVenue(load(rig.path), [AMSTERDAM.symbol], prompt=None)
        (outcome,) = await runner.run(catalogue.select(["optiq-derivatives"], ["optiq-fix"], ["5.22"]), venue)
    assert outcome.result == "not_run"
    assert "contract_mass_cancel_type = 3 on session amsterdam" in outcome.reason


async def test_an_interrupted_run_cancels_its_orders_and_reports_the_cases_that_ended(tmp_path):
    async with Rig(tmp_path, [PARIS]) as rig:
        process = await attended(rig, "5.1", "10.2", "10.3")
        process.stdin.write(b"yes\n")
        await process.stdout.readuntil(b"Ask the venue: Fail the partition")
        assert not rig.simulator.truth("paris").live[0].terms.cancel_on_disconnect
        process.send_signal(signal.SIGINT)
        assert await process.wait() == 130
        assert rig.simulator.truth("paris").live == []
        assert results(tmp_path) == {("5.1", "optiq-sbe"): "passed"}


async def test_a_members_sequence_numbers_carry_through_the_cases_and_back_to_the_gateway(tmp_path):
    cases = ["4.1", "4.2", "4.4", "4.5", "4.7", "5.12", "5.21", "5.25", "5.26", "5.28"]
    async with Rig(tmp_path, [PARIS, AMSTERDAM]) as rig:
        venue = MemberVenue(load(rig.path), [PARIS.symbol, AMSTERDAM.symbol], prompt=None)
        outcomes = await runner.run(catalogue.select(["optiq-derivatives"], cases=cases), venue)
        assert {str(each.row): each.reason for each in outcomes if each.result != "passed"} == {}
        async with rig.gateway():
            await rig.agrees()
        for session in ("paris", "amsterdam"):
            assert rig.simulator.truth(session).live == []
            assert set(rig.simulator.truth(session).cl_ord_ids.values()) == {1}
