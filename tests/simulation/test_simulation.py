import re

import pytest

from tests.simulation import plants, scenario

SEEDS = 200
BATCH = 20
PLANT_SEEDS = 600
"""The most that are tried on a planted fault. The rarest shows in one story of a hundred."""


@pytest.mark.parametrize("first", range(0, SEEDS, BATCH))
def test_the_books_equal_the_venues_or_have_a_break_whatever_fails(first):
    for seed in range(first, first + BATCH):
        try:
            scenario.run(seed)
        except Exception as error:
            error.add_note(f"To see its journal: python -m tests.simulation --show {seed}")
            raise


@pytest.mark.parametrize("seed", range(4))
def test_a_seed_replays_exactly(seed):
    assert scenario.run(seed) == scenario.run(seed)
    assert scenario.run(seed).digest != scenario.run(seed + 4).digest


@pytest.mark.parametrize(
    ("plant", "finding"),
    [
        (plants.send_before_the_journal, "sent before the journal held it"),
        (plants.book_a_repeated_fill, "fills that the venue never made|reserved"),
        (plants.ignore_synchronization_time, "fills that the venue never made|the venue never had|at the venue"),
        (plants.drop_the_legs, "fills that we do not have"),
        (plants.reserve_only_the_old_quote, "reserved"),
        (plants.hang_up_on_every_venue, "sessions that had no fault were dropped"),
        (plants.let_amendments_past_the_position_limit, "can reach"),
        (plants.pass_over_a_report_in_silence, "there is no break"),
        (plants.let_one_sessions_fault_escape, "(?s)(were dropped|fault of its own).*not logged on"),
        (plants.keep_a_guessed_fill_after_a_rejection, "fills that we do not have|the venue never had"),
        (plants.drop_a_throttled_mass_cancel, "a kill has left"),
        (plants.spare_a_new_trigger_its_check, "past the limit on prices"),
    ],
)
def test_a_planted_fault_is_caught(monkeypatch, plant, finding):
    plant(monkeypatch)
    findings = []
    for seed in range(PLANT_SEEDS):  # In some stories the same fault trips another check first.
        try:
            scenario.run(seed)
        except AssertionError as error:
            if re.search(finding, str(error)):
                return
            findings.append(str(error))
    pytest.fail(f"no seed found {finding!r}, only {findings}")
