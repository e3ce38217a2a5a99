"""Rejects in both directions: the faults that we find in the venue's messages, and what its own rejects mean."""

from enum import StrEnum
from typing import Any, Final

from oms_adapters.encodings.fix import names, tags, wire
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.encodings.fix.wire import Fields, shown
from oms_adapters.reports import Notice, Refusal, Rejected
from oms_adapters.units import SECOND, Instant

_APPLICATION_NOT_AVAILABLE: Final = "4"
_LONGEST_MESSAGE_TYPE: Final = 8


class Reason(StrEnum):
    """The values of SessionRejectReason (373) that we send."""

    TAG_MISSING = "1"
    NO_VALUE = "4"
    OUT_OF_RANGE = "5"
    BAD_FORMAT = "6"
    COMP_ID = "9"
    SENDING_TIME = "10"
    MESSAGE_TYPE = "11"


class Fault(ValueError):
    """Something wrong with one of the venue's messages, which draws a Reject."""

    def __init__(self, reason: Reason, tag: str | None, text: str) -> None:
        super().__init__(text)
        self.reason = reason
        self.tag = tag

    @classmethod
    def in_field(cls, fields: Fields, tag: str) -> "Fault":
        """The fault of a field that was needed and could not be read."""
        name = f"{names.FIELD_NAMES.get(int(tag), 'tag')} ({tag})"
        if tag not in fields:
            return cls(Reason.TAG_MISSING, tag, f"{name} is missing")
        if not fields[tag]:
            return cls(Reason.NO_VALUE, tag, f"{name} has no value")
        return cls(Reason.BAD_FORMAT, tag, f"{name} is in the wrong format")

    @classmethod
    def behind(cls, error: KeyError | ValueError, fields: Fields) -> "Fault":
        """The fault that made a reader raise."""
        if isinstance(error, Fault):
            return error
        if isinstance(error, ValueError):
            return cls(Reason.BAD_FORMAT, None, "a value is in the wrong format")
        tag = str(error.args[0])
        return cls.in_field(fields, tag) if wire.number(tag) else cls(Reason.OUT_OF_RANGE, None, "a value is unknown")

    def reject_fields(self, number: int, kind: str, text: str | None) -> str:
        nameable = kind.isascii() and kind.isalnum() and len(kind) <= _LONGEST_MESSAGE_TYPE
        return wire.join(
            (tags.REF_SEQ_NUM, number),
            (tags.REF_TAG_ID, self.tag),
            (tags.REF_MSG_TYPE, kind if nameable else None),
            (tags.SESSION_REJECT_REASON, self.reason),
            (tags.TEXT, text),
        )


def required_number(fields: Fields, tag: str) -> int:
    if (value := wire.number(fields.get(tag))) is None:
        raise Fault.in_field(fields, tag)
    return value


def time_fault(fields: Fields, now: Instant, tolerance: int) -> Fault | None:
    """What is wrong with a message's sending times, to the second."""
    sent = wire.whole_second(fields.get(tags.SENDING_TIME, "")[:17])
    if sent is None:
        return Fault.in_field(fields, tags.SENDING_TIME)
    if not -tolerance <= now - sent < tolerance + SECOND:
        text = f"SendingTime is {abs(now - sent) // SECOND} s from our clock, and the limit is {tolerance // SECOND} s"
        return Fault(Reason.SENDING_TIME, tags.SENDING_TIME, text)
    # Venues differ on whether a gap fill has a first sending time.
    if fields.get(tags.POSS_DUP_FLAG) == "Y" and fields[tags.MSG_TYPE] != names.SEQUENCE_RESET:
        first_sent = wire.whole_second(fields.get(tags.ORIG_SENDING_TIME, "")[:17])
        if first_sent is None:
            return Fault.in_field(fields, tags.ORIG_SENDING_TIME)
        if first_sent > sent:
            return Fault(Reason.SENDING_TIME, tags.ORIG_SENDING_TIME, "OrigSendingTime is later than SendingTime")
    return None


def reject_reason(fields: Fields, dialect: Dialect[Any]) -> str:
    """A session or business reject in words, with the venue's code."""
    business = fields[tags.MSG_TYPE] == names.BUSINESS_MESSAGE_REJECT
    code = fields.get(tags.BUSINESS_REJECT_REASON if business else tags.SESSION_REJECT_REASON)
    meanings = names.BUSINESS_REJECT_REASONS if business else dialect.reject_reasons
    words = meanings.get(code or "", "refused by the venue")
    details = [f"{'business' if business else 'session'} reject {code or 'without a code'}"]
    if tag := fields.get(tags.REF_TAG_ID):
        details.append(f"tag {tag}")
    text = fields.get(tags.TEXT)
    return shown(f"{words} ({', '.join(details)}{f': {text}' if text else ''})")


def rejection(fields: Fields, dialect: Dialect[Any]) -> Rejected | Notice:
    """The report of a session or business reject, which may be the only answer that a request ever gets."""
    reason = reject_reason(fields, dialect)
    sequence = wire.number(fields.get(tags.REF_SEQ_NUM))
    request = fields.get(tags.BUSINESS_REJECT_REF_ID)
    if fields.get(tags.REF_MSG_TYPE) in names.SESSION_TYPES or not (sequence or request):
        return Notice(f"The venue rejected {f'our message {sequence}' if sequence else 'a message'}: {reason}")
    busy = (
        fields.get(tags.SESSION_REJECT_REASON) in dialect.busy_reasons
        or fields.get(tags.BUSINESS_REJECT_REASON) == _APPLICATION_NOT_AVAILABLE
    )
    return Rejected(
        cl_ord_id=None if sequence else request,
        sequence=sequence or None,
        reason=reason,
        refusal=Refusal.BUSY if busy else Refusal.INVALID,
    )
