"""Each instrument's trading state, from the entries of MarketStatusChange for it and for its contract."""

from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

from oms_adapters.feeds.events import TradingState
from oms_adapters.optiq.mdg.layouts import BOOK_STATES, FOLLOWS_CONTRACT, INSTRUMENT_STATES, SCHEDULE_ONLY
from oms_adapters.units import Instant


class _Phase(NamedTuple):
    time: Instant
    arrival: int
    state: TradingState


class TradingStates:
    """The phases of contracts and instruments, and the instruments that have departed from theirs.

    An entry's scheduled event is yet to happen, so it is never read. The rest of the entry is the present state.
    """

    def __init__(self) -> None:
        self.members: dict[int, dict[int, None]] = {}
        """The instruments that we follow in each contract."""
        self._contract_of: dict[int, int] = {}
        self._phases: dict[int, _Phase] = {}
        self._departures: dict[int, TradingState] = {}
        self._arrivals = count()
        self._day: int | None = None

    def join(self, index: int, contract: int) -> None:
        self.members.get(self._contract_of.get(index, index), {}).pop(index, None)
        self._contract_of[index] = contract
        self.members.setdefault(contract, {})[index] = None

    def forget(self, index: int) -> None:
        self.members.get(self._contract_of.pop(index, index), {}).pop(index, None)
        self._phases.pop(index, None)
        self._departures.pop(index, None)

    def start_day(self, day: int) -> None:
        """On a new day each instrument follows its contract, until the venue says otherwise."""
        if day != self._day:
            self._day = day
            self._departures.clear()

    def apply(self, entry: Mapping[str, Any]) -> None:
        index, own = entry["symbolIndex"], entry["instrumentState"]
        if entry["bookState"] is not None:
            state = BOOK_STATES.get(entry["bookState"], TradingState.UNKNOWN)
            self._phases[index] = _Phase(entry["eventTime"] or 0, next(self._arrivals), state)
        if own not in (None, FOLLOWS_CONTRACT):
            self._departures[index] = INSTRUMENT_STATES.get(own, TradingState.UNKNOWN)
        elif own is not None or entry["changeType"] != SCHEDULE_ONLY:
            self._departures.pop(index, None)

    def of(self, index: int) -> TradingState:
        # A snapshot has the last entry for the instrument and the last for its contract, in no stated order.
        phases = [self._phases[each] for each in (index, self._contract_of.get(index)) if each in self._phases]
        phase = max(phases).state if phases else TradingState.UNKNOWN
        return phase if phase is TradingState.CLOSED else self._departures.get(index, phase)
