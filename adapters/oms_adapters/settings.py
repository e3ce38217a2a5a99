"""The settings that every session has. Each protocol adds its own."""

from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

from oms_adapters.terms import Clearing, check_names


class Address(NamedTuple):
    """A host and a port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(value: Any) -> Address:
    host, _, port = str(value).rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) <= 65535):
        raise ValueError(f'"{value}" is not an address. Write host and port, as in "127.0.0.1:9101"')
    return Address(host.strip("[]"), int(port))


def _clearing(value: Any) -> Clearing:
    for key in value if isinstance(value, dict) else ():
        if key not in Clearing.__struct_fields__:
            raise ValueError(f'"{key}" is unknown. The keys are {", ".join(Clearing.__struct_fields__)}')
    try:
        # Not strict, because values from the environment are all text.
        clearing = msgspec.convert(value, Clearing, strict=False)
    except msgspec.ValidationError as error:
        raise ValueError(str(error).replace("`$.", "`")) from None
    check_names(clearing)
    return clearing


def _time_zone(value: Any) -> ZoneInfo:
    try:
        return value if isinstance(value, ZoneInfo) else ZoneInfo(value)
    except (KeyError, OSError, TypeError, ValueError):
        raise ValueError(f'time zone "{value}" is unknown. Use an IANA name such as "Europe/Paris"') from None


HostAndPort = Annotated[Address, PlainValidator(_address)]
TimeZone = Annotated[ZoneInfo, BeforeValidator(_time_zone)]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


class Section(BaseModel):
    """A table of the configuration file. A key that we do not know is a mistake, and no error repeats a value."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class Schedule(Section):
    """The hours and days on which a session is up. Each opening starts a trading day, which is dated by its close."""

    time_zone: TimeZone
    open: time
    close: time
    close_time_zone: TimeZone | None = None
    days: tuple[Weekday, ...] = Field(("mon", "tue", "wed", "thu", "fri"), min_length=1)


class Tls(Section):
    """A session's TLS settings.

    The venue's certificate is always verified, against the system's authorities unless `ca_file` names others.
    """

    ca_file: Path | None = None
    server_name: str | None = Field(None, min_length=1)
    """The name on the venue's certificate, if that is not the endpoint's host."""
    certificate: Path | None = None
    private_key: Path | None = None


class SessionSettings(Section):
    """The settings of a session of any protocol."""

    protocol: str
    endpoints: tuple[HostAndPort, ...] = Field(min_length=1)
    tls: Tls | None = None
    heartbeat_seconds: int = Field(30, ge=1, le=3600)
    messages_per_second: int = Field(100, ge=1)
    defaults: Annotated[Clearing, PlainValidator(_clearing)] = Clearing()
    schedule: Schedule | None = None
    """When the session is up. Without one it is always up, and its trading day starts at midnight UTC."""
    recovery_seconds: float = Field(10, gt=0, le=3600)
    """How long after logon in-doubt requests may hold up new orders, before they become breaks."""
    drop_copy_of: tuple[str, ...] = ()
    """The sessions whose reports this one copies, which makes it a receive-only drop copy."""
    standby_for: str | None = None
    """The session for which this is a backup access, with the same instruments and able to take over its orders."""
    partition_of: str | None = None
    """The session whose access this one shares, on another partition. Each takes the instruments of its partition."""
    renamed_from: str | None = None
    """The name that the session had before, whose trading day and sequence numbers it carries on."""

    @property
    def partition(self) -> int | None:
        """The partition that it logs on to, at a venue that has them."""
        return None
