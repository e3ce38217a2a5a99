"""What the gateway and the records process say to each other, as a line of JSON each.

The gateway sends one `Setup`. It then sends the id of the last committed event, gets a `Reply`, and so on in turn.
"""

from msgspec import Struct


class Setup(Struct):
    """Where the records and the journal are. It goes by socket, since anyone can read a command line."""

    records: str
    data_dir: str
    postgres_url: str | None
    gateway_pid: int
    """The process cannot ask for its parent's: the gateway may have been killed by then."""


class JournalFault(Struct):
    """The parts of a `JournalError`."""

    source: str
    offset: int | None
    cause: str
    fix: str


class Reply(Struct, omit_defaults=True):
    """The outcome of one batch: the id of the last recorded event, or a fault."""

    recorded: int = 0
    fault: str | JournalFault | None = None
    warnings: list[str] = []
    """For the gateway to log, so that there is one log in one format."""
