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

from benchmarks.harness.configuration import EVERY_LIMIT
from benchmarks.harness.pacer import Pacer
from benchmarks.harness.programs import PROGRAMS
from benchmarks.harness.results import Results
from benchmarks.harness.sandbox import ROOT, Sandbox, build
from benchmarks.harness.sections import SECTIONS, Section, Target
from benchmarks.harness.workload import QUICK, percentiles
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
    for section in SECTIONS.values():
        assert all(figures["medians"][name][measure] > 0 for name in section.contenders for measure in section.measures)
    targets = sum(len(section.targets) for section in SECTIONS.values())
    assert len(figures["targets"]) == targets
    assert f"of {targets} held" in runs[0].stdout
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    printed = {f"{name}.txt" for name, program in PROGRAMS.items() if not program.missing_requirement()}
    assert {path.name for path in tmp_path.iterdir()} == {"figures.json", "figures.md", "plot.svg", *printed}


def test_without_a_compiler_it_says_what_to_install(tmp_path):
    run = bench("--quick", "--output", tmp_path, CC="no-such-compiler")
    assert run.returncode == 1
    assert '"no-such-compiler" was not found' in run.stderr
    assert "Traceback" not in run.stderr


def test_the_row_with_every_limit_has_every_limit():
    assert RULES.keys() - EVERY_LIMIT.keys() == {"killed", "reduce_only"}


def test_a_target_is_judged_on_medians_and_in_its_measures_direction():
    results = Results()
    results.rounds["theirs"] = [{"p50": 100, "per_second": 100}] * 3
    results.rounds["ours"] = [{"p50": value, "per_second": value} for value in (70, 500, 80)]
    targets = (Target("ours", "p50", 0.8), Target("ours", "p50", 0.7), Target("ours", "per_second", 0.9))
    verdicts = results.verdicts(Section("", ("theirs", "ours"), (), targets))
    assert [(each.ratio, each.held) for each in verdicts] == [(0.8, True), (0.8, False), (0.8, False)]


def test_percentiles_are_ranks_in_microseconds():
    assert percentiles(range(999, -1, -1)) == {"p50": 500e6, "p99": 990e6, "p99.9": 999e6}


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
