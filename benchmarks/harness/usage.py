"""The processor time, memory and disk that a contender uses, as Linux reports them."""

import ctypes
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from benchmarks.harness.workload import Samples

_BLOCK_BYTES: Final = 512
_LIBC: Final = ctypes.CDLL(None)


def with_descendants(pid: int) -> list[int]:
    """A process, and then all its descendants."""
    parents = {}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It has ended since the listing.
            parents[int(process.name)] = int((process / "stat").read_text().rpartition(")")[2].split()[1])
    family = [pid]
    for member in family:
        family += (child for child, parent in parents.items() if parent == member)
    return family


def processor_seconds(pid: int) -> float:
    """The time used by all the threads of a process. /proc would give it only to the nearest 10 ms."""
    clock = ctypes.c_int()
    if error := _LIBC.clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise OSError(error, f"process {pid} has ended while it was measured")
    return time.clock_gettime(clock.value)


def with_processor_time(pid: int, turn: Callable[[], Samples]) -> Samples:
    """A turn's samples and, if it counts requests, the time used by a process alone and with its descendants."""
    before = {each: processor_seconds(each) for each in with_descendants(pid)}
    samples = turn()
    if "requests" not in samples:
        return samples
    used = [processor_seconds(each) - before.get(each, 0) for each in with_descendants(pid)]
    return samples | {"own_cpu": used[:1], "all_cpu": [sum(used)]}


def resident_bytes(pid: int) -> int:
    """The resident memory of a process and all its descendants."""
    pages = sum(int(Path(f"/proc/{each}/statm").read_text().split()[1]) for each in with_descendants(pid))
    return pages * os.sysconf("SC_PAGE_SIZE")


def allocated_bytes(folder: Path) -> int:
    """The disk that a data folder takes, less the journal's reserve."""
    blocks = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # A running gateway renames files.
            blocks += 0 if path == folder / "journal/reserve" else path.stat().st_blocks
    return blocks * _BLOCK_BYTES
