"""Runs a fault's case in a child process, and decides whether the case caught the fault."""

import json
import subprocess
import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from tests.planted.child import CRASHES
from tests.planted.table import ROOT, Unplantable

MAX_SECONDS = 300
HARNESS_CRASH = "the case could not go on"


class Verdict(StrEnum):
    CAUGHT = "caught"
    MISSED = "MISSED"
    INVALID = "INVALID"
    """The trial proves nothing either way."""


class Run(NamedTuple):
    """How a case ended: its result in the report, or "crashed", and why."""

    result: str
    reason: str = ""


def run(fault):
    try:
        fault.code()
    except Unplantable as error:
        return Run("crashed", str(error))
    with tempfile.TemporaryDirectory(prefix="oms-planted-") as folder:
        command = [sys.executable, "-m", "tests.planted.child", json.dumps(fault), folder]
        try:
            child = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=MAX_SECONDS)
        except subprocess.TimeoutExpired:
            return Run("crashed", f"oms certify did not end within {MAX_SECONDS} s")
        report = Path(folder, "report.json")
        if child.returncode not in (0, 1) or not report.exists():
            return Run("crashed", f"oms certify ended with status {child.returncode}: {_last_line(child.stderr)}")
        if crashes := Path(folder, CRASHES).read_text():
            return Run("crashed", f"the gateway raised {_last_line(crashes)}")
        document = json.loads(report.read_text("utf-8"))
    (case,) = document["cases"] + document["not_run"]
    reason = case["reason"] or ""
    return Run("crashed" if HARNESS_CRASH in reason else case["result"], reason)


def judge(fault, control, planted):
    """The verdict and its reason, from the case's runs without the fault and with it."""
    if control.result != "passed":
        return Verdict.INVALID, f"without the fault, the case {control.result}: {control.reason}"
    if planted.result == "passed":
        return Verdict.MISSED, "the case passed"
    if planted.result != "failed":
        return Verdict.INVALID, planted.reason
    if fault.says not in planted.reason:
        return Verdict.INVALID, f'the case failed without saying "{fault.says}": {planted.reason}'
    return Verdict.CAUGHT, planted.reason


def _last_line(text):
    return text.strip().rpartition("\n")[2]
