"""Keeps the day's sequence numbers and ids in a file, so that a member's sessions come back after a restart."""

import logging
from pathlib import Path
from typing import Annotated, TypeAlias

import msgspec

from oms_simulator.venue import Venue

Number: TypeAlias = Annotated[int, msgspec.Meta(ge=0, lt=1 << 24)]

log = logging.getLogger(__name__)


class _Session(msgspec.Struct):
    protocol: str
    day: str
    numbers: tuple[Number, Number]


class _Saved(msgspec.Struct):
    sessions: dict[str, _Session]
    last_order_id: Annotated[int, msgspec.Meta(ge=0, lt=1 << 40)]
    trades: Number


class NumbersFile:
    """Loads and saves each session's sequence numbers, and the last order and trade ids."""

    def __init__(self, path: Path, venue: Venue) -> None:
        self._path = path
        self._venue = venue
        self._earlier_trades = 0
        self._written = b""
        self._complained = False

    def load(self) -> None:
        try:
            saved = msgspec.json.decode(self._path.read_bytes(), type=_Saved)
        except FileNotFoundError:
            return
        except (OSError, msgspec.DecodeError) as error:
            log.warning("%s cannot be read, so the sequence numbers start again: %s", self._path, error)
            return
        engine = self._venue.engine
        for name, front in self._venue.fronts.items():
            entry = saved.sessions.get(name) or saved.sessions.get(front.settings.renamed_from or name)
            if entry and (entry.protocol, entry.day) == (front.settings.protocol, front.day.isoformat()):
                front.resume(list(entry.numbers))
                self._earlier_trades = saved.trades
        # A member would take an id that came again for that of an earlier order or trade.
        engine.ledger.counter += saved.last_order_id
        for book in engine.books.values():
            book.trades_today += self._earlier_trades

    def save(self) -> None:
        """Write the file if anything has changed.

        Called before bytes leave, so that the file is never behind what a member has seen.
        """
        ledger = self._venue.engine.ledger
        sessions = {
            name: {"protocol": front.settings.protocol, "day": front.day, "numbers": front.numbers()}
            for name, front in self._venue.fronts.items()
        }
        trades = self._earlier_trades + len(ledger.trades)
        content = msgspec.json.encode({"sessions": sessions, "last_order_id": ledger.counter, "trades": trades})
        if content == self._written:
            return
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            draft = self._path.with_suffix(".new")
            draft.write_bytes(content)
            draft.replace(self._path)
        except OSError as error:
            if not self._complained:
                log.warning("%s cannot be written, so a restart will lose the sequence numbers: %s", self._path, error)
            self._complained = True
        else:
            self._written = content
