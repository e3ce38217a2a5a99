"""The outcomes as plain data, which is `report.json` and all that `report.html` shows."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, Final

import msgspec

from oms.certify.harness.runner import Outcome, Result, Venue
from oms.certify.harness.venues import MemberVenue
from oms.certify.harness.wire import Message
from oms.model import ENCODER
from oms_adapters.units import SECOND, Instant

MASK: Final = "********"
_ORDER_FIELDS: Final = "id cl_ord_id venue_order_id symbol side quantity price filled status created_at"
_FILL_FIELDS: Final = "order_id trade_id symbol side quantity price status time venue_time"


def document(outcomes: Sequence[Outcome], venue: Venue) -> dict[str, Any]:
    """The content of `report.json`.

    A case that did not suit a member's configuration has no result, so it is listed apart.
    """
    sessions = venue.sessions if isinstance(venue, MemberVenue) else {}
    return {
        "version": version("oms-gateway"),
        "against": "venue" if sessions else "simulator",
        "endpoints": {name: [str(each) for each in settings.endpoints] for name, settings in sessions.items()},
        "started": _time(min(outcome.started for outcome in outcomes)),
        "ended": _time(max(outcome.ended for outcome in outcomes)),
        "totals": dict(Counter(outcome.result.value for outcome in outcomes)),
        "cases": [_case(outcome) for outcome in outcomes if outcome.result is not Result.NOT_RUN],
        "not_run": [_case(outcome) for outcome in outcomes if outcome.result is Result.NOT_RUN],
    }


def _case(outcome: Outcome) -> dict[str, Any]:
    transcript = outcome.transcript
    # Of a feed, only what a criterion looked at: a venue's carries everyone's trading.
    checked = (message for message in transcript.feed if message.checked)
    messages = sorted((*transcript.messages, *checked), key=lambda message: message.time)
    # Only what could quote the wire is masked. A short password might otherwise garble our own keys and ids.
    secrets = "|".join(re.escape(secret) for secret in outcome.secrets if secret)

    def masked(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: masked(each) for name, each in value.items()}
        if isinstance(value, list):
            return [masked(each) for each in value]
        return re.sub(secrets, MASK, value) if secrets and isinstance(value, str) else value

    return outcome.row._asdict() | {
        "result": outcome.result.value,
        "reason": masked(outcome.reason),
        "provisional": outcome.provisional is not None,
        "rests_on": outcome.provisional,
        "not_checked": [each._asdict() for each in dict.fromkeys(transcript.unchecked)],
        "started": _time(outcome.started),
        "ended": _time(outcome.ended),
        "orders": [_picked(order, _ORDER_FIELDS) for order in transcript.orders],
        "fills": [_picked(fill, _FILL_FIELDS) for fill in transcript.fills],
        "steps": [
            {"time": _time(time), "actor": actor, "text": masked(text)} for time, actor, text in transcript.steps
        ],
        "evidence": [_message(message, masked(message.fields)) for message in messages],
    }


def _message(message: Message, fields: dict[str, Any]) -> dict[str, Any]:
    return {
        "time": _time(message.time),
        "session": message.session,
        "direction": message.direction.value,
        "name": message.name,
        "note": message.note,
        "provisional": message.provisional,
        "checked": sorted(message.checked),
        "fields": fields,
    }


def _picked(record: object, names: str) -> Any:
    return msgspec.json.decode(ENCODER.encode({name: getattr(record, name) for name in names.split()}))


def _time(instant: Instant) -> str:
    seconds, nanoseconds = divmod(instant, SECOND)
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds // 1000:06}Z"
