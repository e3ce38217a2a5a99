"""The surroundings of a contender: an empty folder, the native programs and a process of its own."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, Final, NamedTuple

from benchmarks.harness.usage import with_processor_time
from benchmarks.harness.workload import BenchmarkError, Samples, Sizes

ROOT: Final = Path(__file__).parents[2]
MAX_TURN_SECONDS: Final = 1800
MAX_STOP_SECONDS: Final = 60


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


class Counterparty(NamedTuple):
    """A running native program that answers requests in a venue's place."""

    port: int
    pid: int


class Child(NamedTuple):
    """A contender's process, which waits for its turns."""

    name: str
    process: subprocess.Popen[bytes]
    connection: Connection

    def take_turn(self, job: str, size: int) -> Samples:
        return with_processor_time(self.process.pid, partial(self._ask, job, size))

    def _ask(self, job: str, size: int) -> Samples:
        with suppress(EOFError, ConnectionError):
            self.connection.send((job, size))
            if not self.connection.poll(MAX_TURN_SECONDS):
                raise BenchmarkError(f"{self.name} did not finish {job} in {MAX_TURN_SECONDS} s")
            samples: Samples = self.connection.recv()
            return samples
        raise BenchmarkError(f"{self.name} ended in {job} with status {self.process.wait(MAX_STOP_SECONDS)}")


class Harness:
    """The other end of a `Child`: the harness, as the contender's process sees it."""

    def __init__(self) -> None:
        self._connection = Connection(os.dup(sys.stdin.fileno()))
        self.arguments: tuple[Any, ...] = self._connection.recv()

    def next_turn(self) -> tuple[str, int] | None:
        """Wait for a job's name and size. None means that there are no more."""
        with suppress(EOFError):
            turn: tuple[str, int] = self._connection.recv()
            return turn
        return None

    def report(self, samples: Samples) -> None:
        self._connection.send(samples)


@dataclass(frozen=True)
class Sandbox:
    """One contender's surroundings: the folder of native programs, an empty folder to work in, and the sizes."""

    programs: Path
    folder: Path
    sizes: Sizes
    compiled_python: Path | None = None
    """The interpreter of an environment that has the compiled build."""

    @contextmanager
    def counterparty(self, protocol: str) -> Iterator[Counterparty]:
        command = (self.programs / "counterparty", protocol)
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            try:
                yield Counterparty(int(process.stdout.readline()), process.pid)
            finally:
                process.kill()

    @contextmanager
    def child(self, module: str, *arguments: object, compiled: bool = False) -> Iterator[Child]:
        """Start a module of `contenders` in a process that imports no other contender, and stop it on leaving."""
        python, folder, environment = Path(sys.executable), ROOT, dict(os.environ)
        if compiled:
            assert self.compiled_python is not None
            # It must find the benchmarks without finding the checkout's `oms` beside them.
            python, folder = self.compiled_python, self.folder
            (folder / "benchmarks").symlink_to(ROOT / "benchmarks")
            environment.pop("PYTHONPATH", None)
        ours, theirs = Pipe()
        with theirs:
            command = (python, "-m", f"benchmarks.contenders.{module}")
            process = subprocess.Popen(command, stdin=theirs.fileno(), cwd=folder, env=environment)
        try:
            with ours:
                ours.send(arguments)
                yield Child(module, process, ours)
        finally:
            with suppress(subprocess.TimeoutExpired):
                process.wait(MAX_STOP_SECONDS)
            process.kill()
