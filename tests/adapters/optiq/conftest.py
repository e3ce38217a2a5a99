import pytest

from tests.adapters.optiq.received import Fix
from tests.quickfix.driver import first_invalid


@pytest.fixture(scope="module")
def fix():
    """A reader of FIX messages. QuickFIX validates a module's all at once, since it is slow to start."""
    yield (reader := Fix())
    assert first_invalid(reader.frames, "optiq-fix") is None
