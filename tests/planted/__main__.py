"""Plants each fault in the gateway, and shows that its certification case fails: `python -m tests.planted`."""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor

from oms.cli.output import print_table, progress_bar
from tests.planted.table import faults
from tests.planted.trial import Verdict, judge, run


def chosen(words):
    def text(fault):
        return f"{fault.script} {fault.case} {fault.protocol} {fault.name}".lower()

    return [fault for fault in faults() if not words or any(word.lower() in text(fault) for word in words)]


def try_all(faults, jobs):
    """Print each fault's verdict, and return how many were caught."""
    trials, runs = dict.fromkeys([*faults, *(fault.left_out() for fault in faults)]), {}
    with ThreadPoolExecutor(jobs) as pool, progress_bar("Running cases") as show:
        for trial, outcome in zip(trials, pool.map(run, trials), strict=True):
            runs[trial] = outcome
            if show:
                show(len(runs), len(trials))
    verdicts = {fault: judge(fault, runs[fault.left_out()], runs[fault]) for fault in faults}
    print_table(
        ("Fault", "Script", "Case", "Protocol", "Verdict", "Why"),
        ((fault.name, fault.script, fault.case, fault.protocol, *verdict) for fault, verdict in verdicts.items()),
    )
    return sum(verdict is Verdict.CAUGHT for verdict, _ in verdicts.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="only faults with one of these in their name, script, case or protocol"
    )
    parser.add_argument("--jobs", type=int, default=6, help="cases at once. One that fails spends 20 s waiting")
    options = parser.parse_args()
    if not (selected := chosen(options.words)):
        parser.error("no fault matches")
    caught = try_all(selected, options.jobs)
    print(f"\n{caught} of {len(selected)} planted faults were caught")
    sys.exit(caught < len(selected))
