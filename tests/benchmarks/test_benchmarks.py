"""That the benchmarks work. Nothing here asserts a time."""

import json
import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, HTTPServer
from xml.etree import ElementTree

import pytest
import simplefix

from benchmarks.contenders.table import COMPILED
from benchmarks.harness.configuration import EVERY_LIMIT
from benchmarks.harness.measures import MEASURES
from benchmarks.harness.pacer import Pacer
from benchmarks.harness.programs import PROGRAMS
from benchmarks.harness.results import Results
from benchmarks.harness.sandbox import ROOT, Sandbox, build
from benchmarks.harness.sections import SECTIONS, Section, Target
from benchmarks.harness.usage import allocated_bytes, with_descendants, with_processor_time
from benchmarks.harness.workload import QUICK
from oms_risk.rules import RULES


def bench(*arguments, **environment):
    command = (sys.executable, "-m", "benchmarks", *map(str, arguments))
    return subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    build(folder)
    return Sandbox(folder, folder, QUICK)


def test_every_section_runs_and_leaves_its_figures_and_a_plot(tmp_path):
    # Side by side, since a takeover is mostly waiting and no time is asserted.
    groups = (list(SECTIONS), [name for name in PROGRAMS if name != "standby"], ["standby"])
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda names: bench(*names, "--quick", "--output", tmp_path), groups))
    assert [run.stderr for run in runs if run.returncode] == []

    figures = json.loads((tmp_path / "figures.json").read_text())
    for name, section in SECTIONS.items():
        (rows,) = figures["rounds"][name]
        assert list(rows) == [contender for contender in section.contenders if contender not in COMPILED]
        # So short a turn may end before any page comes.
        assert all(row[measure] > 0 for row in rows.values() for measure in section.measures if measure != "pages")
    targets = [target for section in SECTIONS.values() for target in section.targets]
    not_run = [target.contender in COMPILED for target in targets]
    assert [target["held"] is None for target in figures["targets"]] == not_run
    assert f"missed, {sum(not_run)} not run" in runs[0].stdout
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    printed = {f"{name}.txt" for name, program in PROGRAMS.items() if not program.missing_requirement()}
    assert {path.name for path in tmp_path.iterdir()} == {"figures.json", "figures.md", "plot.svg", *printed}


def test_without_a_compiler_it_says_what_to_install(tmp_path):
    run = bench("--quick", "--output", tmp_path, CC="no-such-compiler")
    assert run.returncode == 1
    assert '"no-such-compiler" was not found' in run.stderr
    assert "Traceback" not in run.stderr


def test_a_compiled_row_takes_its_interpreters_own_oms_and_refuses_a_plain_one(tmp_path):
    (installed := tmp_path / "installed").mkdir()
    for package in (ROOT / "oms", *ROOT.glob("*/oms_*/")):
        (installed / package.name).symlink_to(package)
    (python := tmp_path / "python").write_text(
        f'#!/bin/sh\nPYTHONPATH="${{PYTHONPATH:+$PYTHONPATH:}}{installed}" exec {sys.executable} "$@"\n'
    )
    python.chmod(0o700)
    run = bench("paced", "--quick", "--compiled", python, "--output", tmp_path, PYTHONPATH=os.pathsep.join(sys.path))
    assert run.returncode == 1
    assert f"{installed / 'oms'} is not compiled" in run.stderr
    assert 'in the row "FIX, write, compiled"' in run.stderr
    assert "Traceback" not in run.stderr


def test_the_row_with_every_limit_has_every_limit():
    assert RULES.keys() - EVERY_LIMIT.keys() == {"killed", "reduce_only"}


def test_a_target_is_judged_on_the_median_of_the_rounds_ratios_and_in_its_measures_direction():
    rounds = [
        {"theirs": {"p50": theirs, "sustained": theirs}, "ours": {"p50": ours, "sustained": ours}}
        for theirs, ours in ((100, 70), (100, 500), (200, 160))
    ]
    targets = (
        Target("ours", "p50", 0.8, "theirs"),
        Target("ours", "p50", 0.7, "theirs"),
        Target("ours", "sustained", 0.9, "theirs"),
        Target("ours", "p50", 200),
        Target("absent", "p50", 1, "theirs"),
    )
    verdicts = Results(Section("", ("theirs", "ours", "absent"), (), (), targets), rounds).verdicts()
    outcomes = [(each.measured, each.held) for each in verdicts]
    assert outcomes == [(0.8, True), (0.8, False), (0.8, False), (160, True), (None, None)]


def test_percentiles_are_ranks_in_microseconds():
    samples = {"order": list(range(999, -1, -1))}
    assert [MEASURES[name].compute(samples) for name in ("p50", "p99", "p99.9")] == [500e6, 990e6, 999e6]


def test_a_rate_is_all_the_turns_requests_over_all_their_time():
    assert MEASURES["sustained"].compute({"requests": [100, 100], "seconds": [1, 3]}) == 50


def test_processor_time_covers_a_process_and_its_descendants():
    def turn():
        for _ in range(3):  # Between two echoes it has slept, which is when Linux adds up its time.
            shell.stdin.write(b"work\n")
            assert shell.stdout.readline() == b"work\n"
        return {"requests": [1]}

    with subprocess.Popen(("sh", "-c", "cat; true"), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as shell:
        turn()
        assert with_descendants(shell.pid)[1] in with_descendants(os.getpid())
        samples = with_processor_time(shell.pid, turn)
    assert samples["all_cpu"] > samples["own_cpu"]


def test_the_disk_figure_leaves_out_the_reserve_and_holes(tmp_path):
    (tmp_path / "journal").mkdir()
    for name in ("journal/reserve", "journal/segment", "records"):
        (tmp_path / name).write_bytes(os.urandom(1 << 20))
    os.truncate(tmp_path / "records", 1 << 30)
    assert allocated_bytes(tmp_path) >> 20 == 2


def test_the_pacer_gives_each_tick_once_and_never_early_to_a_caller_that_cannot_keep_up():
    pacer, ticks = Pacer(1_000_000, 5000), []
    while not pacer.finished:
        ticks += pacer.due()
        assert pacer.seconds_since(ticks[-1]) >= 0
    pacer.close()
    assert ticks == list(range(5000))


def test_the_counterparty_answers_test_requests_however_they_are_cut_up(sandbox):
    request = simplefix.FixMessage()
    request.append_strings(["8=FIX.4.2", "35=1", "49=MEMBER", "56=VENUE", "34=1", "112=there?"])
    parser, answers = simplefix.FixParser(), []
    with sandbox.counterparty("sola-fix") as venue, socket.create_connection(("127.0.0.1", venue.port), 20) as line:
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for byte in request.encode() * 2:
            line.sendall(bytes([byte]))
        while len(answers) < 2:
            data = line.recv(4096)
            assert data
            parser.append_buffer(data)
            answers += iter(parser.get_message, None)
    assert [(each.get(35), each.get(34), each.get(112)) for each in answers] == [
        (b"0", b"1", b"there?"),
        (b"0", b"2", b"there?"),
    ]


def test_the_load_generator_counts_no_refusal_as_an_order(sandbox):
    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(429)

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        command = (sandbox.programs / "http_load", str(server.server_port), "1", "1", "open")
        run = subprocess.run(command, input=b"GET / HTTP/1.1\r\n\r\n", capture_output=True)
    assert (run.returncode, run.stdout) == (1, b"")
    assert b"429" in run.stderr
