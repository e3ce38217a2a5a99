"""Logs the events that people should know of. Orders and fills are too many, and are in the records."""

import logging
from typing import Any, Final

from msgspec.structs import asdict

from oms.core.values import facts
from oms.core.values.facts import Fact

log = logging.getLogger("oms")

_LINES: Final[dict[type, tuple[int, str]]] = {
    facts.SessionChanged: (logging.INFO, "session {session} is {state}"),
    facts.DayStarted: (logging.INFO, "session {session} starts trading day {day}"),
    facts.Noticed: (logging.WARNING, "session {session}: {text}"),
    facts.LimitNeared: (logging.WARNING, "{scope} is at {observed} of its {name} of {limit}"),
    facts.LimitChanged: (logging.INFO, "{by} changed {name} of {scope} from {old} to {new}"),
    facts.RateChanged: (logging.INFO, "{by} changed the rate of {currency} from {old} to {new}"),
    facts.KillChanged: (logging.WARNING, "{by} turned {mode} {active} for {scope}"),
    facts.Suspended: (logging.WARNING, "the venue's block on session {session} is {active}"),
    facts.SessionHeld: (logging.WARNING, "the hold on session {session} ({cause}) is {active}"),
    facts.DenialsThrottled: (logging.INFO, "{count} denials of {user} were over the rate, and have no record"),
    facts.DeadManChanged: (logging.INFO, "the dead-man switch of {user} changed"),
    facts.BreakChanged: (logging.WARNING, "break {number} ({kind} {subject}) is {open}: {detail}"),
    facts.Intervened: (logging.WARNING, "{by} did {action} on {subject}"),
}
_WORDS: Final = {"active": ("off", "on"), "open": ("closed", "open")}


def log_events(committed: list[Fact]) -> None:
    for fact in committed:
        if type(fact) in _LINES:
            level, template = _LINES[type(fact)]
            fields: dict[str, Any] = asdict(fact)
            fields |= {name: words[fields[name]] for name, words in _WORDS.items() if name in fields}
            text = template.format_map(fields) + (f": {fields['reason']}" if fields.get("reason") else "")
            if fields.get("state") is facts.SessionState.DOWN and not fields["asked"]:
                level = logging.WARNING
            # A venue's text must not be able to start a line of its own, or steer a terminal.
            log.log(level, "%s", text if text.isprintable() else ascii(text)[1:-1])
