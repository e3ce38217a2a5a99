"""The planted faults: every `*.toml` in this folder is a table of them, keyed by their names.

    ["a bust leaves the position as it was"]
    source = "oms/core/executions/fills.py"
    replace = "self._positions.book(fill, sign)"
    with = "pass"
    script = "sola-fix"
    case = "TRD-02"
    protocol = "sola-fix"
    says = "the position"

`replace` must occur exactly once in `source`. `says` is optional: words that the case's reason for failing must have.
"""

import tomllib
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
GATEWAY = ("oms/", "adapters/", "risk/", "persistence/")
JUDGES = ("oms.certify", "oms.cli", "oms.settings", "oms_simulator")
"""The packages that set a case up, play the venue and check the gateway. No fault may reach them."""


class Unplantable(Exception):
    """A fault cannot be planted as its table describes it."""


class Fault(NamedTuple):
    """One change to the gateway's source, and the case that must fail because of it."""

    name: str
    source: str
    replace: str
    replacement: str
    script: str
    case: str
    protocol: str
    says: str = ""

    @property
    def module(self):
        path = self.source if self.source.startswith("oms/") else self.source.partition("/")[2]
        return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")

    def left_out(self):
        """The control: the same module loaded in the same way for the same case, with its text unchanged."""
        return self._replace(name="", replace="", replacement="", says="")

    def code(self):
        """The source file, compiled with the fault in it."""
        path = ROOT / self.source
        if not self.source.startswith(GATEWAY) or self.module.startswith(JUDGES) or not path.is_file():
            raise Unplantable(f"{self.source} is not a source file of the gateway")
        text = path.read_text("utf-8")
        if self != self.left_out():
            if (count := text.count(self.replace)) != 1:
                raise Unplantable(f"the text to replace occurs {count} times in {self.source}")
            if self.replacement == self.replace:
                raise Unplantable("the replacement changes nothing")
            text = text.replace(self.replace, self.replacement)
        try:
            return compile(text, path, "exec", dont_inherit=True)
        except SyntaxError as error:
            raise Unplantable(f"{self.source} does not compile: {error}") from None


def faults():
    return [
        Fault(name, replacement=row.pop("with"), **row)
        for table in sorted(Path(__file__).parent.glob("*.toml"))
        for name, row in tomllib.loads(table.read_text("utf-8")).items()
    ]
