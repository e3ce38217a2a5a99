"""The tables of planted faults keep up with the source. `make faults` is what runs their cases."""

import pytest

from oms.certify.harness import catalogue
from tests.planted.table import faults


@pytest.mark.parametrize("fault", faults(), ids=lambda fault: fault.name)
def test_a_fault_applies_exactly_once_compiles_and_names_a_case(fault):
    assert fault.code() != fault.left_out().code()
    (row,) = catalogue.select([fault.script], [fault.protocol], [fault.case])
    assert row in catalogue.scenarios()


def test_at_least_thirty_different_faults_cover_every_script():
    assert len({(fault.source, fault.replace, fault.replacement) for fault in faults()}) >= 30
    assert {fault.script for fault in faults()} == set(catalogue.SCRIPTS)
