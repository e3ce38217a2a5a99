"""Holds a configuration against the journal as a start would, without its lock."""

import time

from oms.core.history import History
from oms.inspection.commits import store_of
from oms.runtime import recovery
from oms.settings import Configuration
from oms_persistence import JournalError, NoJournal


def check_against_journal(configuration: Configuration) -> str | None:
    """Raise the `ConfigError` that a start would. If the journal cannot be read from here, return a warning."""
    core = recovery.new_core(configuration, History())
    try:
        for segment, _, payload in store_of(configuration).read(latest_only=True):
            core.replay(recovery.decoded(segment, payload))
    except NoJournal:
        return None
    except (JournalError, OSError) as error:
        return f"the files were not checked against the journal: {error}"
    recovery.check_sessions(configuration, core)
    recovery.check_instruments(configuration, core, time.time_ns())
    return None
