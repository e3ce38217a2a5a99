"""The one way in which tests look behind the core's door."""


def state_of(core):
    """A core's ledger, history, sessions, blotter and the rest of what lasts."""
    return core._state
