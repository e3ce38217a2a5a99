import pytest

from tests.adapters.optiq.received import Fix
from tests.quickfix.driver import first_invalid


@pytest.fixture(scope="module")
def fix():
    """A reader of FIX messages. QuickFIX validates a module's all at once, since it is slow to start."""
    yield (reader := Fix())
    assert first_invalid(reader.frames, "optiq-fix") is None


@pytest.fixture(params=["sbe", "fix"])
def either(request, fix):
    """Picks the protocol's own of two ways to read a message."""
    return lambda on_sbe, on_fix: on_sbe() if request.param == "sbe" else on_fix(fix)
