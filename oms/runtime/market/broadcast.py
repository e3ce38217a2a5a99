"""The terms that the feeds' standing data has given each instrument, which outrank an older daily file's."""

from collections.abc import Collection
from typing import NamedTuple

from oms_adapters.feeds.terms import TERMS, StandingTerms, reconcile
from oms_adapters.instrument import Instrument


class _Heard(NamedTuple):
    feed: str
    terms: StandingTerms
    before: Instrument
    """The instrument as its source gave it at that time."""


class Broadcast:
    """The latest terms from the feeds. They are kept by the venue's id, so that they follow a change of symbol."""

    def __init__(self) -> None:
        self._heard: dict[tuple[str, int | None], _Heard] = {}

    def __bool__(self) -> bool:
        return bool(self._heard)

    def hear(self, feed: str, instrument: Instrument, terms: StandingTerms) -> bool:
        """Keep an instrument's terms, and return whether they are news."""
        earlier = self._heard.get(key := _key(instrument))
        self._heard[key] = _Heard(feed, terms, instrument)
        return earlier is None or earlier.terms != terms

    def feed_of(self, instrument: Instrument) -> str | None:
        """The feed that has given an instrument's terms, if any has."""
        heard = self._heard.get(_key(instrument))
        return None if heard is None else heard.feed

    def apply(self, instrument: Instrument, fixed: Collection[str]) -> tuple[Instrument, list[str]]:
        return reconcile(instrument, self._heard[_key(instrument)].terms, fixed)

    def yield_to(self, reloaded: Instrument, fixed: Collection[str]) -> None:
        """Forget an instrument's terms if its daily file has changed one since they were heard, and so is the newer."""
        if heard := self._heard.get(key := _key(reloaded)):
            free = (name for name in TERMS if name not in fixed)
            if any(getattr(reloaded, name) not in (None, getattr(heard.before, name)) for name in free):
                del self._heard[key]


def _key(instrument: Instrument) -> tuple[str, int | None]:
    return instrument.session, instrument.symbol_index
