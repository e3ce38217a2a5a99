"""The keys of gateway.toml."""

import hashlib
import re
from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, Field, SecretStr

from oms.settings.document import Document
from oms.settings.errors import quoted, suggestion
from oms.settings.partitions import check_partitions, with_partitions_copied, with_shared_keys
from oms.settings.tls import client_context, is_loopback, server_context
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.settings import Address, HostAndPort, Section, SessionSettings
from oms_persistence import JournalError

Durability: TypeAlias = Literal["fsync", "write"]


def token_sha256(token: str) -> str:
    """A token's SHA-256 in hexadecimal, which is all that the configuration holds of it."""
    return hashlib.sha256(token.encode(errors="backslashreplace")).hexdigest()


def _digest(text: str) -> str:
    text = text.removesuffix("  -")  # How sha256sum names its standard input.
    if not re.fullmatch("[0-9a-fA-F]{64}", text):
        raise ValueError("should be 64 hexadecimal digits. Write the output of: printf %s TOKEN | sha256sum")
    if text.lower() == token_sha256(""):
        raise ValueError("is the hash of an empty token. Hash the token itself")
    return text.lower()


def _name(text: str) -> str:
    # Names go into scopes, URLs, metric labels and environment variables.
    if not re.fullmatch(r"\w[\w.-]{0,63}", text):
        raise ValueError("is not a usable name. Use up to 64 letters, digits, dots, dashes and underscores")
    return text


Name = Annotated[str, AfterValidator(_name)]


class Role(StrEnum):
    """What a user may do."""

    STRATEGY = "strategy"
    RISK = "risk"
    OPS = "ops"
    VIEWER = "viewer"
    PRICES = "prices"


class User(Section):
    """The keys of a `[users.NAME]` table."""

    role: Role
    token_sha256: Annotated[str, AfterValidator(_digest)] | None = Field(None, repr=False)
    """The hash of the user's token, in lower case. A user without one acts in-process only."""


class ApiSettings(Section):
    """The keys of the `[api]` table."""

    listen: HostAndPort = Address("127.0.0.1", 8470)
    advertise: Annotated[str, Field(pattern=r"^https?://[\w.:\[\]-]+$")] | None = None
    """The address to which a standby gateway sends callers while this one leads, if it is not `listen`."""
    certificate: Path | None = None
    """The server's certificate file. With one, the API is served over TLS only."""
    private_key: Path | None = None
    allow_plaintext: bool = False
    """Whether it may listen beyond loopback without TLS."""
    max_connections: int = Field(4096, ge=8)
    requests_per_second: int = Field(50_000, ge=1)
    """The rate limit of each user."""


class RiskSettings(Section):
    """The keys of the `[risk]` table."""

    four_eyes: bool = False
    """Whether loosening a limit takes a second risk user."""
    override_seconds: int = Field(300, ge=1, le=86_400)
    """How long the override of a denial can be used."""


class PriceSettings(Section):
    """The keys of the `[prices]` table."""

    max_age_seconds: float = Field(10, ge=0.01, le=86_400)
    """The age at which a price goes stale, whether it came from a feed or was pushed."""
    strategies: tuple[str, ...] = ()
    """The strategies that may push prices, and so move their own limits and everyone else's."""


class GatewayFile(Section):
    """The top-level keys of gateway.toml."""

    data_dir: Path
    instruments: Path
    limits: Path
    positions: Path | None = None
    durability: Durability = "fsync"
    poll_microseconds: int = Field(0, ge=0, le=10_000)
    journal: SecretStr | None = None
    """A PostgreSQL address. Without one, the journal is in `data_dir`."""
    lease_seconds: float = Field(2.0, ge=0.5, le=60)
    api: ApiSettings | None = None
    risk: RiskSettings = RiskSettings()
    prices: PriceSettings = PriceSettings()
    feeds: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    standing_data: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    users: dict[Name, User] = Field(default_factory=dict)
    sessions: dict[Name, dict[str, Any]] = Field(min_length=1)
    """The sessions' tables, still unchecked. Each is validated apart, by its own protocol."""


DEFAULT_PATHS = {"data_dir": "data", "instruments": "instruments.csv", "limits": "limits.toml"}


def check_users(document: Document, file: GatewayFile) -> None:
    """Refuse a token that two users share, and four eyes with fewer than two risk users."""
    holders: dict[str, str] = {}
    for name, user in file.users.items():
        if user.token_sha256 and (holder := holders.setdefault(user.token_sha256, name)) != name:
            raise document.error(("users", name, "token_sha256"), f"is also {holder}'s", "Give each user a token")
    if file.risk.four_eyes and sum(user.role is Role.RISK for user in file.users.values()) < 2:
        raise document.error(("risk", "four_eyes"), "needs two users of role risk", "Add one, or turn it off")


def check_journal(document: Document, journal: SecretStr) -> None:
    """Refuse an address that is not PostgreSQL's, without connecting to it."""
    url = journal.get_secret_value()
    if not url.startswith(("postgresql://", "postgres://")):
        raise document.error(("journal",), "should start with postgresql://", "Leave it out for a journal in data_dir")
    try:
        from oms_persistence.postgres import Server

        Server(url)
    except JournalError as error:
        raise document.error(("journal",), f"cannot be used: {error.cause}", error.fix) from None


def check_api(document: Document, api: ApiSettings) -> None:
    """Refuse TLS files that cannot be used, and plain text beyond loopback unless it is allowed."""
    if api.certificate is not None:
        try:
            server_context(api.certificate, api.private_key)
        except (OSError, ValueError) as error:
            raise document.error(("api", "certificate"), str(error)) from None
    elif api.private_key is not None:
        raise document.error(("api", "private_key"), "needs a certificate", "Set api.certificate too")
    elif not (api.allow_plaintext or is_loopback(api.listen.host)):
        cause = f"{api.listen} is beyond loopback, where tokens would travel in the clear"
        raise document.error(("api", "listen"), cause, "Set api.certificate, or api.allow_plaintext = true")


def read_sessions(document: Document, file: GatewayFile) -> dict[str, SessionSettings]:
    """Validate each session by its protocol, and check how the sessions refer to each other."""
    # A partition's session comes last, so that a mistake in a key that it shares is shown where it was written.
    names = sorted(file.sessions, key=lambda name: "partition_of" in file.sessions[name])
    sessions = {name: _session(document, name, with_shared_keys(document, name, file.sessions)) for name in names}
    check_partitions(document, sessions)
    for name in sessions:
        _check_followed(document, name, sessions)
    scheduled = {name: _with_followed_schedule(document, name, sessions) for name in file.sessions}
    return {name: with_partitions_copied(settings, sessions) for name, settings in scheduled.items()}


def _session(document: Document, name: str, table: dict[str, Any]) -> SessionSettings:
    at = ("sessions", name)
    if "protocol" not in table:
        raise document.error((*at, "protocol"), "is missing", suggestion("", PROTOCOLS))
    if (protocol := str(table["protocol"])) not in PROTOCOLS:
        raise document.error((*at, "protocol"), f"{quoted(protocol)} is unknown", suggestion(protocol, PROTOCOLS))
    settings = document.validate(PROTOCOLS[protocol].settings_type, table, at)
    for edge in ("open", "close") if settings.schedule else ():
        # pydantic reads `open = 8` as eight seconds past midnight UTC.
        if getattr(settings.schedule, edge).tzinfo:
            raise document.error((*at, "schedule", edge), "should be a local time", 'Write it as in "08:00"')
    try:
        if (tls := settings.tls) is not None:
            client_context(tls.ca_file, tls.certificate, tls.private_key)
    except (ValueError, OSError) as error:
        raise document.error((*at, "tls"), str(error)) from None
    try:
        # A session opens its template or layout file when it is built, and a fault there is one of configuration.
        PROTOCOLS[protocol](name, settings, {})
    except (ValueError, OSError) as error:
        raise document.error(at, str(error)) from None
    return settings


def followed_by(settings: SessionSettings) -> tuple[str, ...]:
    """The sessions whose instruments a drop copy, a backup access or a partition's session takes.

    Empty for a session that has its own.
    """
    return settings.drop_copy_of or tuple(filter(None, [settings.standby_for or settings.partition_of]))


def _check_followed(document: Document, name: str, sessions: Mapping[str, SessionSettings]) -> None:
    settings = sessions[name]
    former = [each.renamed_from for each in sessions.values()]
    if settings.renamed_from and (settings.renamed_from in sessions or former.count(settings.renamed_from) > 1):
        cause = f"{quoted(settings.renamed_from)} is named by another session too"
        raise document.error(("sessions", name, "renamed_from"), cause, "Write the name that this session had before")
    key = ("sessions", name, "standby_for" if settings.standby_for else "drop_copy_of")
    if settings.standby_for and settings.drop_copy_of:
        raise document.error(key, "cannot be set on a drop copy", "Remove it, or drop_copy_of")
    trading = [other for other in sessions if not followed_by(sessions[other])]
    for followed in followed_by(settings):
        if followed not in trading:
            cause = f"{quoted(followed)} is not a session with instruments of its own"
            raise document.error(key, cause, suggestion(followed, trading))
    for copied in settings.drop_copy_of:
        if (first := next(other for other in sessions if copied in sessions[other].drop_copy_of)) != name:
            raise document.error(key, f"{quoted(copied)} is already copied by {first}", "Keep one drop copy of it")


def _with_followed_schedule(document: Document, name: str, sessions: Mapping[str, SessionSettings]) -> SessionSettings:
    """A session's settings, with the schedule of the sessions that it follows.

    A fill is known by its trading day, so two sessions that report it must agree on the day or it counts twice.
    """
    settings = sessions[name]
    if not (followed := followed_by(settings)):
        return settings
    schedule = settings.schedule or sessions[followed[0]].schedule
    for other in followed:
        if sessions[other].schedule != schedule:
            fix = "Leave it out here, and give the sessions that this one follows the same"
            raise document.error(("sessions", name, "schedule"), f"differs from that of {quoted(other)}", fix)
    return settings.model_copy(update={"schedule": schedule})
