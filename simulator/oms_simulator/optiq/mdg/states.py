"""Trading states and scheduled events as the entries of MDG's MarketStatusChange."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from enum import IntEnum
from typing import Any, Final, TypeAlias

from oms_adapters.feeds.events import TradingState
from oms_adapters.units import Instant

Entry: TypeAlias = dict[str, Any]

_BOOK_STATES: Final = {
    TradingState.CLOSED: 2,
    TradingState.CALL: 3,
    TradingState.AUCTION: 4,
    TradingState.CONTINUOUS: 5,
    TradingState.HALTED: 8,
    TradingState.RESERVED: 9,
}
_INTERRUPTIONS: Final = {TradingState.HALTED: 6, TradingState.RESERVED: 8}
_FOLLOWS_CONTRACT: Final = 1
_CHANGE: Final = 0
_NOTICE: Final = 1


class ScheduledEvent(IntEnum):
    """What the venue can announce for a later time."""

    WITHDRAWN = 0
    REOPENING = 1
    EXPIRY = 5
    SUSPENSION = 12
    END_OF_TRADING = 17


class StateWriter:
    """Gives a contract's state once for all its instruments, and an instrument's only where it differs.

    The engine has a phase for each book. A contract takes a phase when all its books that are not interrupted have it.
    """

    def __init__(self) -> None:
        self._states: dict[int, TradingState] = {}
        self._contract_of: dict[int, int] = {}
        self._tallies: defaultdict[int, Counter[TradingState]] = defaultdict(Counter)
        self._contracts: dict[int, TradingState] = {}
        self._last: dict[int, Entry] = {}
        """The last entry for each instrument and contract, which is all that a snapshot repeats."""

    def change(self, index: int, contract: int | None, state: TradingState, now: Instant) -> list[Entry]:
        if state not in _BOOK_STATES:
            raise ValueError(f"MDG has no state {state}")
        before, self._states[index] = self._states.get(index), state
        if contract is None:
            return [self._entry(index, state, _INTERRUPTIONS.get(state), now)]
        self._contract_of[index] = contract
        tally = self._tallies[contract]
        tally[state] += 1
        if before is not None:
            tally[before] -= 1
        if state in _INTERRUPTIONS:
            phase = self._contracts.get(contract, TradingState.CONTINUOUS)
            return [self._entry(index, phase, _INTERRUPTIONS[state], now)]
        moves = (+tally).keys() - _INTERRUPTIONS.keys() == {state} and self._contracts.get(contract) is not state
        entries = []
        if not moves or before in _INTERRUPTIONS:
            entries.append(self._entry(index, state, _FOLLOWS_CONTRACT, now))
        if moves:
            self._contracts[contract] = state
            entries.append(self._entry(contract, state, None, now))
        return entries

    def schedule(self, index: int, event: ScheduledEvent, at: Instant, now: Instant) -> Entry:
        """The notice of an event. It repeats the present state, which the event has yet to change."""
        state, contract = self._states[index], self._contract_of.get(index)
        phase = self._contracts.get(contract, state) if contract is not None and state in _INTERRUPTIONS else state
        entry = self._entry(index, phase, _INTERRUPTIONS.get(state), now)
        entry.update(changeType=_NOTICE, scheduledEvent=event, scheduledEventTime=at)
        return entry

    def snapshot(self) -> Iterable[Entry]:
        return self._last.values()

    def clear(self) -> None:
        """Forget what has been published, so that it is all published again."""
        for table in (self._states, self._tallies, self._contracts, self._last):
            table.clear()

    def _entry(self, index: int, book: TradingState, instrument: int | None, now: Instant) -> Entry:
        self._last.pop(index, None)  # Entries of one instant keep their order in a snapshot.
        entry = self._last[index] = {
            "changeType": _CHANGE,
            "symbolIndex": index,
            "eventTime": now,
            "bookState": _BOOK_STATES[book],
            "session": 1,
            "instrumentState": instrument,
        }
        return entry
