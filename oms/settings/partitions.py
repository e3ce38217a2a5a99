"""The sessions of one access on several of a venue's partitions, which name the first of them in `partition_of`."""

from collections.abc import Mapping
from typing import Any, Final

from oms.settings.document import Document
from oms.settings.errors import ConfigError, quoted, suggestion
from oms_adapters.instrument import Instrument
from oms_adapters.settings import SessionSettings

_OWN_KEYS: Final = ("endpoints", "partition_id", "renamed_from")
"""The keys that a partition's session does not take from the first."""
_OF_THE_ACCESS: Final = ("protocol", "firm_id", "logical_access_id")
_FOLLOWER_KEYS: Final = ("partition_of", "standby_for", "drop_copy_of")


def with_shared_keys(document: Document, name: str, tables: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A session's table, with what it leaves out taken from the session that it names in `partition_of`."""
    table, key = tables[name], ("sessions", name, "partition_of")
    if "partition_of" not in table:
        return table
    trading = [other for other in tables if not any(map(tables[other].get, _FOLLOWER_KEYS))]
    if (first := str(table["partition_of"])) not in trading:
        cause = f"{quoted(first)} is not a session with instruments of its own"
        raise document.error(key, cause, suggestion(first, trading))
    if "partition_id" not in tables[first]:
        raise document.error(key, f"{quoted(first)} has no partition_id", "Only Optiq has partitions")
    if table.get("standby_for") or table.get("drop_copy_of"):
        raise document.error(key, "cannot be set on a drop copy or a standby", "Remove one of the two keys")
    return {shared: value for shared, value in tables[first].items() if shared not in _OWN_KEYS} | table


def check_partitions(document: Document, sessions: Mapping[str, SessionSettings]) -> None:
    """Check that the sessions of an access are of that access, and each on a partition of its own."""
    held: dict[tuple[str, int | None], str] = {(name, each.partition): name for name, each in sessions.items()}
    for name, settings in sessions.items():
        if (first := settings.partition_of) is None:
            continue
        for key in _OF_THE_ACCESS:
            if getattr(settings, key, None) != getattr(sessions[first], key, None):
                raise document.error(("sessions", name, key), f"differs from that of {quoted(first)}", "Leave it out")
        if (other := held.setdefault((first, settings.partition), name)) != name:
            cause = f"is also that of {quoted(other)}, and an access has one session on a partition"
            raise document.error(("sessions", name, "partition_id"), cause)


def with_partitions_copied(settings: SessionSettings, sessions: Mapping[str, SessionSettings]) -> SessionSettings:
    """A session's settings, with the other partitions of each access that it is a drop copy of."""
    others = tuple(name for name, each in sessions.items() if each.partition_of in settings.drop_copy_of)
    return settings.model_copy(update={"drop_copy_of": settings.drop_copy_of + others}) if others else settings


def partition_warnings(
    document: Document, sessions: Mapping[str, SessionSettings], instruments: Mapping[str, Instrument]
) -> list[ConfigError]:
    """Warn of each partition that has instruments and no session."""
    held = {(each.partition_of or name, each.partition) for name, each in sessions.items()}
    examples = {(each.session, each.partition_id): each.symbol for each in instruments.values()}
    return [
        document.error(
            ("sessions", name),
            f"has no session on partition {partition}, where {quoted(symbol)} trades. "
            "Orders there are forwarded, which is slower, and quotes are refused",
            f'Add a session with partition_of = "{name}" and partition_id = {partition}',
        )
        for (name, partition), symbol in examples.items()
        if partition is not None and sessions[name].partition is not None and (name, partition) not in held
    ]
