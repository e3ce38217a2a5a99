"""Checks a configuration against the journal as a start would, without taking its lock."""

import time

from oms.inspection.commits import store_of
from oms.runtime import replay
from oms.settings import Configuration
from oms_persistence import JournalError, NoJournal


def check_against_journal(configuration: Configuration) -> str | None:
    """Raise the `ConfigError` that a start would. If the journal cannot be read from here, return a warning."""
    core = replay.new_core(configuration)
    try:
        for segment, _, payload in store_of(configuration).read(latest_only=True):
            core.replay(replay.decoded(segment, payload))
    except NoJournal:
        return None
    except (JournalError, OSError) as error:
        return f"the files were not checked against the journal: {error}"
    replay.check_sessions(configuration, core)
    replay.check_instruments(configuration, core, time.time_ns())
    return None
