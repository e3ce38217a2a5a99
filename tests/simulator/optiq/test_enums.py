"""The simulator's own values, against the names that Euronext's template gives them."""

from enum import EnumType, IntFlag
from xml.etree import ElementTree

import pytest

from oms_simulator.optiq import enums
from tests.adapters.optiq.sbe.rig import TEMPLATE
from tests.reference import reference

OURS = [each for each in vars(enums).values() if isinstance(each, EnumType) and each.__module__ == enums.__name__]


def plain(name):
    return name.replace("_", "").upper()


@pytest.fixture(scope="module")
def names():
    """Each enumeration's and each set's names, by value."""
    types = ElementTree.parse(reference(TEMPLATE)).find("types")
    return {each.get("name"): {value.text: plain(value.get("name")) for value in each} for each in types}


@pytest.mark.parametrize("ours", OURS, ids=lambda each: each.__name__)
def test_each_value_has_its_name_in_the_template(names, ours):
    flags = issubclass(ours, IntFlag)
    theirs = names[ours.__name__ + ("_set" if flags else "_enum")]
    for member in ours:
        assert plain(member.name) in theirs[str(member.bit_length() - 1 if flags else member.value)]


def test_the_strategy_codes_are_the_templates(names):
    assert set(names["StrategyCode_enum"]) == enums.STRATEGY_CODES
