"""The venue's own blocks."""

import pytest

from oms.errors import Denied
from oms_adapters.reports import Suspension
from tests.oms.core.bench import SYMBOL


def test_a_suspension_denies_an_instrument_that_its_session_has_lost(bench):
    bench.hear(Suspension(active=True, cause="halted", contract=SYMBOL))
    del bench.state.sessions["main"].adapter.instruments[SYMBOL]
    with pytest.raises(Denied, match="halted"):
        bench.submit()
