"""The base of a venue's FIX dialect: some data, and a few hooks that the session engine calls.

A new FIX venue is a `Dialect`, and a subclass of `FixSession` that names it in `dialect_type`.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Final, Generic, TypeVar

from oms_adapters.commands import Command
from oms_adapters.encodings.fix import names, tags
from oms_adapters.encodings.fix.settings import FixSettings
from oms_adapters.encodings.fix.wire import Fields, shown
from oms_adapters.instrument import Instrument
from oms_adapters.reports import Lost, Report
from oms_adapters.session import Disconnect, HoldCause, sequence_mismatch
from oms_adapters.units import Instant

# FIX 4.2 has only words for why a Logon is refused. Provisional: these are the words of the common engines.
_TOO_LOW: Final = re.compile(r"too low(?:\W+expect\w*\W+(\d{1,9})\b)?", re.IGNORECASE)
_TEMPORARY: Final = re.compile(
    r"already|duplicate|in use|unavailable|not available|try again|closed|end of day|(logon|session) ?time|SendingTime",
    re.IGNORECASE,
)

FixSettingsT = TypeVar("FixSettingsT", bound=FixSettings)


class Dialect(ABC, Generic[FixSettingsT]):
    """One venue's use of FIX: its header and Logon fields, and how it encodes commands and decodes reports."""

    begin_string: ClassVar[str]
    time_digits: ClassVar[int] = 3
    """Decimals of a second in the times that we send."""
    takes_text: ClassVar[bool] = True
    """Whether our Logout and Reject may say why, in Text (58)."""
    uses_next_expected: ClassVar[bool] = False
    """Both Logons carry NextExpectedMsgSeqNum (789), and each side resends from there without being asked."""
    asks_closed_ranges: ClassVar[bool] = False
    """Our ResendRequest ends at the last number seen, because the venue refuses an EndSeqNo (16) of zero."""
    logout_fields: ClassVar[str] = ""
    resent_types: ClassVar[Collection[str]] = frozenset({names.ORDER_CANCEL_REQUEST})
    """The requests that a resend repeats. All others are gap-filled, and reported `Lost`."""
    remembered_types: ClassVar[Collection[str]] = frozenset()
    """The venue's messages that change `state`. At start-up, those in the journal pass through `reports` again."""

    reject_reasons: ClassVar[Mapping[str, str]] = names.SESSION_REJECT_REASONS
    busy_reasons: ClassVar[Collection[str]] = frozenset()
    """The values of SessionRejectReason (373) after which the same request may pass later."""

    message_names: ClassVar[Mapping[str, str]] = names.MESSAGE_NAMES
    """Every type that the venue defines. Any other draws a Reject."""
    field_names: ClassVar[Mapping[int, str]] = names.FIELD_NAMES
    groups: ClassVar[Mapping[int, Collection[int]]] = {}
    """For display: each repeating group's members, nested ones included, by the tag that counts its entries."""

    sender_comp_id: str
    target_comp_id: str
    logon_fields: str = ""
    """What our Logon has beyond EncryptMethod, HeartBtInt and NextExpectedMsgSeqNum, from `wire.join`."""
    resets_on_logout: bool = False

    def __init__(self, settings: FixSettingsT, instruments: Mapping[str, Instrument]) -> None:
        self.settings = settings
        self.instruments = dict(instruments)

    @abstractmethod
    def encode(self, command: Command, time: str) -> tuple[str, str]:
        """The MsgType and the fields after SendingTime, which is `time`. Raises `Unsupported`."""

    @abstractmethod
    def reports(self, fields: Fields, frame: bytes) -> list[Report]:
        """What an application message means. Each comes once, in sequence; the engine reads 3 and j itself.

        A KeyError or ValueError says that the message cannot be read: the engine rejects it and tells the operator.
        """

    def list_instrument(self, instrument: Instrument) -> None:
        """Trade this instrument from now on, as in `Session.list_instrument`."""
        self.instruments[instrument.symbol] = instrument

    def logout_reason(self, fields: Fields) -> str:
        """Why the venue logged us out or refused our Logon, in words."""
        return shown(fields.get(tags.TEXT, ""))

    def logon_refused(self, logout: Fields, reason: str) -> Disconnect:
        """The end of a connection whose Logon drew this Logout, with a hold unless the cause will pass."""
        if too_low := _TOO_LOW.search(reason):
            return sequence_mismatch(reason, next_outbound=int(too_low[1]) if too_low[1] else None)
        return Disconnect(reason, hold=None if _TEMPORARY.search(reason) else HoldCause.LOGON_REFUSED)

    # The hooks below serve venues that fail over. They do nothing elsewhere.

    def logged_on(self, fields: Fields, expected: int, now: Instant) -> None:
        """The venue's Logon came, when the next number that we expected of it was `expected`."""

    def gap_filled(self, first: int, last: int, now: Instant) -> None:
        """The venue skipped these numbers of its own."""

    def rejected(self, fields: Fields) -> None:
        """A session or business reject came, which the engine reports."""

    def replay_needs_proof(self) -> bool:
        """Whether only the answer to a TestRequest shows that the venue has nothing more. Asked at each logon."""
        return False

    def abandoned(self, first_number: int, now: Instant) -> list[tuple[int, int]]:
        """Ranges of our numbers to treat as if gap-filled. This connection began at `first_number`."""
        return []

    def confirm_lost(self, presumed: list[Lost]) -> list[Lost]:
        """Those of the gap-filled numbers that the venue really never acted on."""
        return presumed

    def answers_outstanding(self, now: Instant) -> bool:
        """Whether `Lost` and `CaughtUp` must wait, though no message is missing."""
        return False

    def late_answers_possible(self, now: Instant) -> bool:
        """Whether `Lost` must wait, though `CaughtUp` need not."""
        return False

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep, in values that JSON can hold."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        """Load what `state` gave."""

    def start_day(self) -> None:
        """Forget what held for the last trading day only."""
