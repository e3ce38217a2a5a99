"""Runs the standalone benchmarks, which print their own figures. Each exits 1 if it has a target and misses it."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Final, NamedTuple

from benchmarks.harness.sandbox import ROOT
from benchmarks.harness.workload import BenchmarkError


def _postgres_missing() -> str | None:
    from tests.persistence.postgres import programs  # It brings pytest and psycopg, which the others can do without.

    folder = programs()  # type: ignore[no-untyped-call]
    return None if folder else "PostgreSQL's initdb was not found (apt install postgresql)"


class Program(NamedTuple):
    """How to run one standalone benchmark."""

    quick: tuple[str, ...] = ("--quick",)
    """The arguments for a tiny run."""
    missing_requirement: Callable[[], str | None] = lambda: None
    """Says why it cannot run on this machine, or returns None."""


PROGRAMS: Final[Mapping[str, Program]] = {
    "risk_check": Program(),
    "instruments": Program(),
    "busy_feed": Program(),
    "reload": Program(),
    "stalls": Program(),
    "quotes": Program(),
    "standby": Program(("--rounds=1", "--seconds=0.05"), _postgres_missing),
}


def run_program(name: str, quick: bool, output: Path) -> None:
    program = PROGRAMS[name]
    print(f"\n{name}\n", flush=True)
    if missing_requirement := program.missing_requirement():
        print(f"Not run: {missing_requirement}")
        return
    command = (sys.executable, "-m", f"benchmarks.{name}", *(program.quick if quick else ()))
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    # An uncaught exception gives status 1 too.
    if ended.returncode not in (0, 1) or not ended.stdout or "Traceback" in ended.stderr:
        raise BenchmarkError(f"{name} ended with status {ended.returncode}:\n{ended.stdout}{ended.stderr}")
    text = ended.stdout + ("A target was MISSED\n" if ended.returncode else "")
    print(text, end="")
    (output / f"{name}.txt").write_text(text)
