"""Finds the reads of an attribute that the compiled build would get wrong, in the modules that it compiles.

mypy goes on believing what it last learnt of an attribute, even past a call that changes it. Plain Python does not
care, but mypyc checks that belief as it runs, and leaves out what mypy thinks unreachable. Read such an attribute
through a method, or in a function of its own.
"""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

from mypy import build, nodes, types
from mypy.main import process_options
from mypy.server.subexpr import get_subexpressions

ROOT = Path(__file__).parents[1]


def compiled_modules() -> list[str]:
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    modules = wheel["hooks"]["custom"]["modules"].items()
    return [f"{package}.{name}".removesuffix(".__init__") for package, names in modules for name in names]


def stale_reads(file: nodes.MypyFile, inferred: dict[nodes.Expression, types.Type]) -> Iterator[nodes.MemberExpr]:
    """The reads of an attribute that is believed to be None, or that is tested though it is believed not to be."""
    expressions = get_subexpressions(file)
    compared = {each.operands[0] for each in expressions if isinstance(each, nodes.ComparisonExpr) and _is_test(each)}
    for read in expressions:
        if isinstance(read, nodes.MemberExpr) and _may_be_none(read, inferred):
            believed = types.get_proper_type(inferred.get(read))
            if isinstance(believed, types.NoneType) or (read in compared and not _is_optional(believed)):
                yield read


def _is_test(comparison: nodes.ComparisonExpr) -> bool:
    other = comparison.operands[1]
    return comparison.operators[0] in ("is", "is not") and isinstance(other, nodes.NameExpr) and other.name == "None"


def _may_be_none(read: nodes.MemberExpr, inferred: dict[nodes.Expression, types.Type]) -> bool:
    """Whether it is declared so, and can change. A frozen Struct's fields count as properties."""
    owner = types.get_proper_type(inferred.get(read.expr))
    symbol = owner.type.get(read.name) if isinstance(owner, types.Instance) else None
    variable = symbol.node if symbol else None
    return isinstance(variable, nodes.Var) and not variable.is_property and _is_optional(variable.type)


def _is_optional(kind: types.Type | None) -> bool:
    union = types.get_proper_type(kind)
    return isinstance(union, types.UnionType) and any(isinstance(each, types.NoneType) for each in union.items)


def main() -> int:
    modules = compiled_modules()
    sources, options = process_options(["--warn-unreachable", *(f"--module={module}" for module in modules)])
    options.export_types = options.preserve_asts = True
    options.incremental = False
    result = build.build(sources, options)
    files = [result.files[module] for module in modules]
    faults = [error for error in result.errors if any(file.path.endswith(error.partition(":")[0]) for file in files)]
    for file in files:
        faults += (f"{file.path}:{read.line}: {read.name} may have changed" for read in stale_reads(file, result.types))
    print(*faults, sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
