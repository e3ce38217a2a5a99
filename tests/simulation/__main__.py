"""The soak: `python -m tests.simulation --seeds 10000`. With `--show SEED`, one seed's journal and its failure."""

import argparse
import os
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from hashlib import sha256

from rich.progress import track

from oms.core.values.commits import decode
from tests.simulation import scenario, world


def attempt(families, seed):
    try:
        return seed, scenario.run(seed, families).counts, None
    except Exception as error:
        return seed, Counter(), "".join(traceback.format_exception_only(error)).strip()


def show(families, seed):
    append = world.WatchedJournal.append

    def printing(journal, payload):
        commit = decode(payload)
        for entry in (*commit.wire, *commit.facts):
            print(entry)
        return append(journal, payload)

    def announced(name, fault, story, account):
        print(f"# {name}, on {account.session}")
        return fault(story, account)

    world.WatchedJournal.append = printing
    scenario.FAULTS |= {name: partial(announced, name, fault) for name, fault in scenario.FAULTS.items()}
    print(scenario.run(seed, families))


def print_digests(families, seeds):
    """A hash of all that each seed journals, which must be the same on the plain build and the compiled one."""
    append, digests = world.WatchedJournal.append, []

    def hashing(journal, payload):
        digests[-1].update(payload)
        return append(journal, payload)

    world.WatchedJournal.append = hashing
    for seed in seeds:
        digests.append(sha256())
        scenario.run(seed, families)
        print(seed, digests[-1].hexdigest())


def soak(families, seeds, jobs):
    totals, failures = Counter(), 0
    with ProcessPoolExecutor(jobs) as pool:
        for seed, counts, failure in track(
            pool.map(partial(attempt, families), seeds, chunksize=10), "Simulating", len(seeds)
        ):
            totals += counts
            if failure:
                failures += 1
                print(f"seed {seed}: {failure[:400]}")
    for name, count in totals.most_common():
        print(f"{count:>10,}  {name}")
    print(f"{len(seeds) - failures:,} of {len(seeds):,} seeds passed")
    return failures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--show", type=int, metavar="SEED")
    parser.add_argument("--families", action="store_true", help="quotes and a spread in every seed, not in a third")
    parser.add_argument("--digests", action="store_true", help="print a hash of each seed's journal")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    if options.show is not None:
        show(options.families, options.show)
    elif options.digests:
        print_digests(options.families, seeds)
    else:
        sys.exit(bool(soak(options.families, seeds, options.jobs)))
