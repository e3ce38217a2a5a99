"""The rules of the layout that import-linter cannot see."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from oms.core.values.order import Order

ROOT = Path(__file__).parents[3]
SOURCE = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in (ROOT / "oms").rglob("*.py")}


def nodes(kind, wanted=lambda name: True):
    return [(name, node) for name in filter(wanted, SOURCE) for node in ast.walk(SOURCE[name]) if type(node) is kind]


def test_only_the_named_operations_make_an_order_or_a_changed_copy_of_one():
    def makes_an_order(call):
        called, fields = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
        copies = (
            called == "replace" and ast.unparse(call.args[0]) == "order" and fields & {None, *Order.__struct_fields__}
        )
        return copies or called == "Order" or called.endswith(".emit_order")

    calls = nodes(ast.Call, lambda name: name.startswith("oms/core/"))
    assert {name for name, call in calls if makes_an_order(call)} == {"oms/core/state/orders.py"}
    assert {name for name, call in calls if ast.unparse(call.func) == "OrderChanged"} == {"oms/core/state/ledger.py"}


def test_nothing_outside_the_core_writes_its_attributes_or_reads_a_private_one():
    outside = nodes(ast.Attribute, lambda name: not name.startswith("oms/core/"))
    of_a_core = [(name, node) for name, node in outside if ast.unparse(node.value).endswith("core")]
    assert of_a_core
    assert [(name, n.attr) for name, n in of_a_core if type(n.ctx) is not ast.Load or n.attr.startswith("_")] == []


def test_the_cores_tables_cannot_be_written_through(bench):
    order = bench.open()
    with pytest.raises(TypeError):
        del bench.core.working_orders[order.id]


@pytest.mark.parametrize("package", ["adapters", "oms", "persistence", "risk", "simulator"])
def test_no_folder_of_source_has_more_than_twenty_modules(package):
    folders = Counter(path.parent for path in (ROOT / package).rglob("*.py") if path.name != "__init__.py")
    assert max(folders.values()) <= 20, folders.most_common(1)
