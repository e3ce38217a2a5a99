import csv

import pytest

from oms.certify.harness import catalogue
from tests.reference import reference


def test_the_catalogue_has_every_case_of_the_scripts_and_no_other():
    with reference("cases.tsv").open(newline="") as file:
        theirs = [tuple(row[:6]) for row in csv.reader(file, delimiter="\t")][1:]
    ours = [(*row[:4], "yes" if row.assisted else "no", row.area) for row in catalogue.rows()]
    assert sorted(ours) == sorted(theirs)


def test_filters_combine_and_ignore_letter_case():
    chosen = catalogue.select(["optiq-derivatives"], ["OPTIQ-FIX"], ["5.10b", "4.4"])
    assert [(row.case, row.protocol) for row in chosen] == [("4.4", "optiq-fix"), ("5.10B", "optiq-fix")]


@pytest.mark.parametrize(("script", "case"), [("optiq-derivatives", "5.1"), ("optiq-derivatives", "99")])
def test_a_scenario_needs_a_case_of_its_own(script, case):
    catalogue.scenarios()
    with pytest.raises(LookupError, match=case):
        catalogue.scenario(script, case)(lambda case: None)
