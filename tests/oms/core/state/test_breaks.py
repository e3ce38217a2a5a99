"""The limit on open breaks."""

from oms.core.state import breaks
from tests.oms.core.bench import by_venue_id


def test_breaks_of_one_cause_are_counted_past_a_hundred(bench):
    """F39."""
    bench.hear(*(by_venue_id(1, f"T{n}") for n in range(250)))
    counts = [entry.count for entry in bench.core.open_breaks.values()]
    assert (counts, bench.net) == ([1] * breaks.MAX_OF_ONE_CAUSE + [150], 250)
