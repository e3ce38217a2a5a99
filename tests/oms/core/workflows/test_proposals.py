"""Who is told of a trade proposal."""

import pytest

from oms.core.values.facts import Signalled
from oms_adapters.families.proposals import ProposalState, ProposalUpdated
from tests.oms.core.bench import fill
from tests.oms.core.workflows.test_deals import opened


@pytest.mark.parametrize(("reference", "user"), [("P1", "alpha"), ("unknown", "")])
def test_a_proposals_last_update_goes_only_to_its_strategy(bench, reference, user):
    orders = opened(bench, "proposals.bundle")
    bench.hear(
        *(fill(order, 50) for order in orders), ProposalUpdated(reference=reference, state=ProposalState.REFUSED)
    )
    assert [event.user for event in bench.events if type(event) is Signalled] == [user]
