"""The surroundings of a contender's turn: an empty folder, the native programs and fresh processes."""

import json
import os
import pickle
import resource
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryFile
from typing import Final, NoReturn

from benchmarks.harness.workload import BenchmarkError, Figures, Sizes

ROOT: Final = Path(__file__).parents[2]
MAX_PROCESS_SECONDS: Final = 1800


def build(folder: Path) -> None:
    """Compile the native programs into a folder."""
    compiler = os.environ.get("CC", "cc")
    if shutil.which(compiler) is None:
        raise BenchmarkError(
            f'the counterparty is a C program, and the compiler "{compiler}" was not found. '
            "Install one (apt install gcc), or name it in CC"
        )
    for source in (ROOT / "benchmarks/native").glob("*.c"):
        if subprocess.run([compiler, "-O2", "-o", folder / source.stem, source], check=False).returncode:
            raise BenchmarkError(f"{source} did not compile. It needs Linux and the C library's headers")


@dataclass
class Counterparty:
    """A running native program that acknowledges orders in a venue's place."""

    port: int
    processor_seconds: float = 0.0
    """The processor time that it used, known once it has ended."""


@dataclass(frozen=True)
class Sandbox:
    """One turn's surroundings: the folder of native programs, an empty folder to work in, and the sizes."""

    programs: Path
    folder: Path
    sizes: Sizes

    @contextmanager
    def counterparty(self, protocol: str) -> Iterator[Counterparty]:
        command = (self.programs / "counterparty", protocol)
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            try:
                yield (counterparty := Counterparty(int(process.stdout.readline())))
            finally:
                before = _children_seconds()
                process.kill()
                process.wait()
            counterparty.processor_seconds = _children_seconds() - before


def in_fresh_process(job: str, *arguments: object, killed: bool = False) -> Figures:
    """Call a contender's `module:function` in a new process, which imports no other contender.

    One that is to be `killed` ends with `crash`.
    """
    command = (sys.executable, "-m", "benchmarks.harness.sandbox", job)
    order = pickle.dumps(arguments)
    with TemporaryFile() as output:
        ended = subprocess.run(command, input=order, stdout=output, cwd=ROOT, timeout=MAX_PROCESS_SECONDS, check=False)
        output.seek(0)
        lines = output.readlines()
    if ended.returncode != (-signal.SIGKILL if killed else 0) or not lines:
        raise BenchmarkError(f"{job} ended with status {ended.returncode}")
    figures: Figures = json.loads(lines[-1])
    return figures


def crash(figures: Figures) -> NoReturn:
    """Print the figures and end this process with SIGKILL."""
    print(json.dumps(figures), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
    raise AssertionError("SIGKILL cannot be survived")


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    print(json.dumps(resolve_name(f"benchmarks.contenders.{sys.argv[1]}")(*pickle.load(sys.stdin.buffer))))
