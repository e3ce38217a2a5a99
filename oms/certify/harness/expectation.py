"""Compares the values that a case expects with those that it sees, and describes any difference."""

from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, Final, NamedTuple


class Failed(Exception):
    """A success criterion is not met. The message says what was expected and what was seen."""


class NotRun(Exception):
    """The member's configuration lacks something that the case needs. The message says what."""


class Predicate(NamedTuple):
    """An expectation that any value meets if it passes a test. `words` describes it in the report."""

    words: str
    test: Callable[[Any], object]

    def __str__(self) -> str:
        return self.words


PRESENT: Final = Predicate("any value", lambda seen: seen not in (None, ""))


def one_of(*values: object) -> Predicate:
    return Predicate(" or ".join(map(as_text, values)), lambda seen: any(meets(value, seen) for value in values))


def at_least(least: int) -> Predicate:
    return Predicate(f"at least {least}", lambda seen: seen is not None and int(seen) >= least)


def containing(text: str) -> Predicate:
    return Predicate(f'text with "{text}"', lambda seen: text in str(seen))


def meets(expected: object, seen: object) -> bool:
    """Whether a value meets an expectation.

    Values are compared as text, since FIX has nothing else, but a `Decimal` as a number. None means absent.
    """
    if isinstance(expected, Predicate):
        return bool(expected.test(seen))
    if expected is None or seen is None:
        return expected is seen
    if isinstance(expected, Decimal):
        try:
            return expected == Decimal(str(seen))
        except InvalidOperation:
            return False
    return str(expected) == str(seen)


def as_text(value: object) -> str:
    return "nothing" if value is None else str(value)


def listed(expected: Mapping[Any, object]) -> str:
    """Fields as text: "name = value, ..."."""
    return ", ".join(f"{name} = {as_text(value)}" for name, value in expected.items())


def differences(expected: Mapping[Any, object], look_up: Callable[[Any], object]) -> str:
    """A description of each field that is not as expected, which is empty if all are."""
    return "; ".join(
        f"{name}: expected {as_text(value)}, saw {as_text(look_up(name))}"
        for name, value in expected.items()
        if not meets(value, look_up(name))
    )
