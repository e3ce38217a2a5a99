"""Measure the gateway beside its peers, and say which targets hold.

With no section named, it runs quickfix, protocols, paced and rest, in about six minutes. The section day takes about
five more and 5 GB of disk, and each of the others up to a minute or two. A missed target is reported; only
a benchmark that cannot run makes the exit status 1.
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Final

from benchmarks.contenders.table import CONTENDERS
from benchmarks.harness import report
from benchmarks.harness.programs import PROGRAMS, run_program
from benchmarks.harness.results import Results
from benchmarks.harness.sandbox import ROOT, Sandbox, build
from benchmarks.harness.sections import DEFAULT, SECTIONS, Section
from benchmarks.harness.workload import FULL, QUICK, BenchmarkError, Sizes

NAMES: Final = (*SECTIONS, *PROGRAMS)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(NAMES)}, or all")
    parser.add_argument("--quick", action="store_true", help="tiny sizes and one round, only to see that it works")
    parser.add_argument("--rounds", type=int, metavar="N", help="turns for each contender (default: 3, and 1 for day)")
    parser.add_argument(
        "--output",
        type=Path,
        default=ROOT / "benchmarks/output",
        metavar="FOLDER",
        help="for the figures, the plot and, while they run, the journals (default: benchmarks/output)",
    )
    options = parser.parse_args()
    if unknown := [name for name in options.sections if name not in (*NAMES, "all")]:
        parser.error(f'there is no section "{unknown[0]}". Choose from {", ".join(NAMES)}, or all')
    if options.rounds is not None and options.rounds < 1:
        parser.error("--rounds must be at least 1")
    options.sections = NAMES if "all" in options.sections else options.sections or DEFAULT
    return options


def take_turns(sections: Mapping[str, Section], sizes: Sizes, rounds: int | None, output: Path) -> Results:
    """Run the contenders in alternation, round by round, so that other load on the machine falls on all alike."""
    turns = {name: rounds or section.rounds for section in sections.values() for name in section.contenders}
    results = Results()
    # Not the system's temporary folder, which may be in memory, where fsync costs nothing.
    with TemporaryDirectory(dir=output) as programs:
        build(Path(programs))
        for done in range(max(turns.values())):
            for name in (name for name, count in turns.items() if done < count):
                began = monotonic()
                with TemporaryDirectory(dir=programs) as folder:
                    results.rounds[name].append(CONTENDERS[name](Sandbox(Path(programs), Path(folder), sizes)))
                print(f"round {done + 1} of {turns[name]}: {name}, {monotonic() - began:.0f} s", file=sys.stderr)
    return results


def compare(sections: Mapping[str, Section], quick: bool, rounds: int | None, output: Path) -> None:
    """Run the sections, print their tables, and write the figures and the plot."""
    sizes, caption = QUICK if quick else FULL, report.machine()
    if quick:
        rounds, caption = rounds or 1, f"A quick run, whose figures mean nothing. {caption}"
    results = take_turns(sections, sizes, rounds, output)
    text = f"{caption}\n\n{report.tables(sections, sizes, results)}\n"
    print(f"\n{text}")
    (output / "figures.md").write_text(text)
    document = {"machine": caption, **report.document(sections, sizes, results)}
    (output / "figures.json").write_text(json.dumps(document, indent=2, ensure_ascii=False))
    if find_spec("matplotlib") is None:
        raise BenchmarkError(
            f"the figures are in {output}, but the plot needs matplotlib. Run: pip install -e '.[bench]'"
        )
    from benchmarks.harness.plot import draw

    draw(output / "plot.svg", sections, sizes, results, caption)
    print(f"Wrote figures.md, figures.json and plot.svg in {output}")


def main() -> int:
    options = parse()
    if sys.platform != "linux":
        sys.exit("The benchmarks need Linux.")
    output = options.output.resolve()
    try:
        output.mkdir(parents=True, exist_ok=True)
        if sections := {name: section for name, section in SECTIONS.items() if name in options.sections}:
            compare(sections, options.quick, options.rounds, output)
        for name in (name for name in PROGRAMS if name in options.sections):
            run_program(name, options.quick, output)
    except (BenchmarkError, OSError, subprocess.TimeoutExpired) as error:
        print(f"The benchmark stopped: {error}", file=sys.stderr)
        return 1
    if options.sections is DEFAULT:
        print("Not run: day (about five minutes), and " + ", ".join(PROGRAMS) + " (up to a minute or two each).")
    return 0


if __name__ == "__main__":
    sys.exit(main())
