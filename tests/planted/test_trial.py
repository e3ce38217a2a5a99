"""A trial counts a fault as caught only if the fault alone, in the gateway alone, made its case fail."""

import pytest

from tests.planted.table import Fault
from tests.planted.trial import Run, Verdict, judge, run

MEMO = "adapters/oms_adapters/sola/sail/memo.py"
FAULT = Fault("a fault", MEMO, '"#"', '"!"', "sola-sail", "ORD-02", "sola-sail", says="a memo that names")
PASSED, FAILED = Run("passed"), Run("failed", "expected a memo that names 1")


def test_a_fault_in_a_module_that_the_checks_share_does_not_change_the_checks():
    assert judge(FAULT, PASSED, run(FAULT))[0] is Verdict.CAUGHT


def test_a_case_that_fails_because_the_gateway_raised_has_crashed():
    source, definition = "oms/core/entry/orders.py", "class OrderEntry("
    fault = FAULT._replace(source=source, replace=definition, replacement=f"del NewOrder\n{definition}")
    assert run(fault) == Run("crashed", "the gateway raised NameError: name 'NewOrder' is not defined")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"replace": "no such text"}, "occurs 0 times"),
        ({"replace": "Final = "}, "occurs 3 times"),
        ({"replacement": '"#"'}, "changes nothing"),
        ({"replacement": "("}, "does not compile"),
        ({"source": "simulator/oms_simulator/venue.py"}, "not a source file of the gateway"),
        ({"source": "oms/certify/sola/driver.py"}, "not a source file of the gateway"),
    ],
)
def test_a_fault_that_cannot_be_planted_is_not_caught(changes, words):
    verdict, reason = judge(FAULT, PASSED, run(FAULT._replace(**changes)))
    assert verdict is Verdict.INVALID
    assert words in reason


@pytest.mark.parametrize(
    ("control", "planted", "verdict"),
    [
        (PASSED, FAILED, Verdict.CAUGHT),
        (PASSED, PASSED, Verdict.MISSED),
        (FAILED, FAILED, Verdict.INVALID),
        (PASSED, Run("crashed", FAILED.reason), Verdict.INVALID),
        (PASSED, Run("not_run", FAILED.reason), Verdict.INVALID),
        (PASSED, Run("failed", "the machine was slow"), Verdict.INVALID),
    ],
)
def test_only_a_case_that_passes_without_the_fault_and_fails_for_its_reason_has_caught_it(control, planted, verdict):
    assert judge(FAULT, control, planted)[0] is verdict
