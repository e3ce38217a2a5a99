"""The error for a mistake in the configuration, and the wording of its suggestions."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Final

MAX_QUOTED: Final = 60
MAX_LISTED: Final = 20


class ConfigError(Exception):
    """A mistake in the configuration, which reads as `gateway.toml:14: the cause. The fix.`

    The source is a file or an environment variable.
    """

    def __init__(self, source: Path | str, line: int | None, cause: str, fix: str = "") -> None:
        super().__init__(source, line, cause, fix)
        self.source = source
        self.line = line
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.line else self.source
        sentences = (text if text.endswith((".", "?")) else f"{text}." for text in (self.cause, self.fix) if text)
        return printable(f"{place}: {' '.join(sentences)}")


def printable(text: str) -> str:
    """Escape whatever could break the line or drive a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= MAX_QUOTED else f'"{text[:MAX_QUOTED]}..."'


def nearest(name: str, known: Iterable[str], likeness: float = 0.7) -> str | None:
    """The known name that is most like this one, whatever its case, or None if none is like enough."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name[:MAX_QUOTED].lower(), by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The fix for an unknown name: the nearest one, or else the choices if they are few."""
    choices = list(known)
    if match := nearest(name, choices):
        return f'Did you mean "{match}"?'
    return f"The choices are {', '.join(choices)}" if 0 < len(choices) <= MAX_LISTED else ""
