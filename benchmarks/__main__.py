"""Measure the gateway beside its peers, and say which targets hold.

With no section named, it runs quickfix, protocols, mix, paced, rest and listing, in about four minutes. The section
day takes about two more and 2 GB of disk, and each of the others up to a minute or two. A missed target is reported;
only a benchmark that cannot run makes the exit status 1.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Final

from benchmarks.contenders.table import COMPILED, CONTENDERS
from benchmarks.harness import report
from benchmarks.harness.measures import MEASURES
from benchmarks.harness.programs import PROGRAMS, run_program
from benchmarks.harness.results import Results
from benchmarks.harness.sandbox import ROOT, Sandbox, build
from benchmarks.harness.sections import DEFAULT, SECTIONS, Section
from benchmarks.harness.workload import FULL, QUICK, BenchmarkError, Samples

NAMES: Final = (*SECTIONS, *PROGRAMS)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(NAMES)}, or all")
    parser.add_argument("--quick", action="store_true", help="tiny sizes and one round, only to see that it works")
    parser.add_argument("--rounds", type=int, metavar="N", help="with fresh processes (default: 3, and 1 for day)")
    parser.add_argument(
        "--compiled",
        metavar="PYTHON",
        help="the interpreter of an environment with the compiled build installed, for the compiled rows",
    )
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
    if options.compiled is not None:
        if (found := shutil.which(options.compiled)) is None:
            parser.error(f'--compiled names "{options.compiled}", which is not a program')
        options.compiled = Path(found).absolute()  # Not resolved, for the link is what selects the environment.
    options.sections = NAMES if "all" in options.sections else options.sections or DEFAULT
    return options


def run_round(section: Section, sandbox: Sandbox) -> dict[str, dict[str, float]]:
    """Start all of a section's contenders, and have them take short turns, so that other load falls on all alike."""
    names = [name for name in section.contenders if sandbox.compiled_python or name not in COMPILED]
    samples: dict[str, Samples] = {name: defaultdict(list) for name in names}
    with ExitStack() as stack:
        live = {}
        for name in names:
            folder = Path(stack.enter_context(TemporaryDirectory(dir=sandbox.folder)))
            live[name] = stack.enter_context(CONTENDERS[name](replace(sandbox, folder=folder)))
        for step in section.steps:
            for name in names * step.turns:
                try:
                    taken = live[name](step.job, getattr(sandbox.sizes, step.size))
                except BenchmarkError as error:
                    raise BenchmarkError(f'in the row "{name}", {error}') from error
                for kind, values in taken.items() if step.measured else ():
                    samples[name][kind] += values
    return {name: {each: MEASURES[each].compute(samples[name]) for each in section.measures} for name in names}


def compare(sections: Mapping[str, Section], options: argparse.Namespace, output: Path) -> None:
    """Run the sections, print their tables, and write the figures and the plot."""
    sizes, rounds, caption = FULL, options.rounds, report.machine()
    if options.quick:
        sizes, rounds, caption = QUICK, rounds or 1, f"A quick run, whose figures mean nothing. {caption}"
    run = {name: Results(section, []) for name, section in sections.items()}
    # Not the system's temporary folder, which may be in memory, where fsync costs nothing.
    with TemporaryDirectory(dir=output) as folder:
        build(Path(folder))
        sandbox = Sandbox(Path(folder), Path(folder), sizes, options.compiled)
        for name, section in sections.items():
            for number in range(1, (rounds or section.rounds) + 1):
                began = monotonic()
                run[name].rounds.append(run_round(section, sandbox))
                print(f"{name}, round {number}: {monotonic() - began:.0f} s", file=sys.stderr)
    text = f"{caption}\n\n{report.tables(run, sizes)}\n"
    print(f"\n{text}")
    (output / "figures.md").write_text(text)
    document = {"machine": caption, **report.document(run, sizes)}
    (output / "figures.json").write_text(json.dumps(document, indent=2, ensure_ascii=False))
    if find_spec("matplotlib") is None:
        raise BenchmarkError(
            f"the figures are in {output}, but the plot needs matplotlib. Run: pip install -e '.[bench]'"
        )
    from benchmarks.harness.plot import draw

    draw(output / "plot.svg", run, sizes, caption)
    print(f"Wrote figures.md, figures.json and plot.svg in {output}")


def main() -> int:
    options = parse()
    if sys.platform != "linux":
        sys.exit("The benchmarks need Linux.")
    output = options.output.resolve()
    try:
        output.mkdir(parents=True, exist_ok=True)
        if sections := {name: section for name, section in SECTIONS.items() if name in options.sections}:
            compare(sections, options, output)
        for name in (name for name in PROGRAMS if name in options.sections):
            run_program(name, options.quick, output)
    except (BenchmarkError, OSError, subprocess.TimeoutExpired) as error:
        print(f"The benchmark stopped: {error}", file=sys.stderr)
        return 1
    if options.sections is DEFAULT:
        print("Not run: day (about two minutes), and " + ", ".join(PROGRAMS) + " (up to a minute or two each).")
    return 0


if __name__ == "__main__":
    sys.exit(main())
