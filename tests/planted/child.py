"""Runs `oms certify` on one case, with one fault in the gateway and none in the simulator or the checks.

The simulator and the checks share modules with the gateway, and a fault on both sides would hide itself. So they are
imported first, from the true source. Then the faulty module and all that import it are imported a second time, and
only `Gateway` is taken from that second copy. Nothing is written to the checkout.
"""

import json
import logging
import sys
from importlib import import_module
from importlib.util import spec_from_file_location
from pathlib import Path

import grimp

from oms.cli import main
from tests.planted.table import JUDGES, ROOT, Fault

PACKAGES = ("oms", "oms_adapters", "oms_persistence", "oms_risk", "oms_simulator")
CRASHES = "crashes.txt"


class Planter:
    """An import hook that serves one module with its fault."""

    def __init__(self, fault):
        self._fault = fault

    def find_spec(self, name, path=None, target=None):
        if name != self._fault.module:
            return None
        spec = spec_from_file_location(name, ROOT / self._fault.source)
        spec.loader.get_code = lambda _: self._fault.code()  # Which also keeps it out of __pycache__.
        return spec


def plant(fault):
    graph = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    names = sorted(name for name in graph.modules if name.startswith(("oms.certify", "oms.cli.certify", "oms_sim")))
    judges = [import_module(name) for name in names]
    true_gateway = import_module("oms.gateway").Gateway

    for name in {fault.module, *graph.find_downstream_modules(fault.module)}:
        if not name.startswith(JUDGES) and sys.modules.pop(name, None):
            package, _, attribute = name.rpartition(".")
            if package in sys.modules:  # Or `from package import module` would find the first copy.
                vars(sys.modules[package]).pop(attribute, None)
    sys.meta_path.insert(0, Planter(fault))
    import_module(fault.module)
    faulty_gateway = import_module("oms.gateway").Gateway
    for judge in judges:
        if vars(judge).get("Gateway") is true_gateway:
            judge.Gateway = faulty_gateway


def record_crashes(path):
    """Log each exception that the gateway contains. A case that fails after one has shown nothing about the fault."""
    handler = logging.FileHandler(path)
    handler.addFilter(lambda record: record.exc_info)
    for name in ("oms.api", "oms.runtime", "asyncio"):
        logging.getLogger(name).setLevel(logging.ERROR)
        logging.getLogger(name).addHandler(handler)


if __name__ == "__main__":
    fault, report = Fault(*json.loads(sys.argv[1])), sys.argv[2]
    plant(fault)
    record_crashes(Path(report, CRASHES))
    main(["certify", "--report", report, "--script", fault.script, "--case", fault.case, "--protocol", fault.protocol])
