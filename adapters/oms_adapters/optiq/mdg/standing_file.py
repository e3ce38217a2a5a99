"""Optiq's daily standing-data file, read as a stream.

Its specification is not public. The record names, the indexes, PartitionID, ContractType, the decimals of prices and
quantities, ISINCode and MIC are what other programs read from real files. Any other field is provisional: we take it to
be named as in the SBE template.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any, Final
from xml.parsers import expat

from oms_adapters.feeds.naming import MAX_SYMBOLS, qualified
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.feeds.terms import StandingTerms
from oms_adapters.instrument import Instrument
from oms_adapters.optiq.mdg import standing_data
from oms_adapters.optiq.mdg.layouts import SCHEMA
from oms_adapters.optiq.mdg.standing_data import Record

CHUNK_BYTES: Final = 1 << 16
MAX_MARKUP_BYTES: Final = 1 << 20
"""The parser holds a whole tag or comment in memory."""
MAX_DEPTH: Final = 16
MAX_VALUE_LENGTH: Final = 256
MAX_GROUP_ENTRIES: Final = 255
MAX_OMISSIONS: Final = 100

_CASH: Final = "standingdataunitary"
_CONTRACT: Final = "contractstandingdataunitary"
_OUTRIGHT: Final = "outrightstandingdataunitary"
_GROUPS: Final = {name.lower(): name for name in ("EMMPatternRep", "ContractEMMProperties")}
_FIELDS: Final = {
    name.lower(): name
    for layout in map(SCHEMA.by_name.__getitem__, ("StandingData", "ContractStandingData", "OutrightStandingData"))
    for block in (layout.root, *layout.groups)
    for name in block.by_name
}


class BadStandingData(ValueError):
    """The file cannot be used, for a cause found at `line`."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


@dataclass
class Omission:
    """The instruments of one contract that are left out for one cause: where the first is, and how many there are."""

    line: int
    index: str
    count: int = 0


@dataclass
class StandingData:
    """The instruments of a standing-data file, and those that were left out."""

    instruments: dict[str, Instrument] = field(default_factory=dict)
    configured: dict[int, tuple[int, StandingTerms]] = field(default_factory=dict)
    """The line and the terms, for each index that the firm has configured itself."""
    left_out: int = 0
    omissions: dict[tuple[str, str], Omission] = field(default_factory=dict)
    """The first `MAX_OMISSIONS`, by contract and cause."""


def read_standing_data(
    read: Callable[[int], bytes], session: str, terms: ListingTerms, configured: Collection[int | None] = ()
) -> StandingData:
    """Read the file, or raise `BadStandingData` if it is not whole and well-formed.

    `read` gives up to so many bytes of it.
    """
    return _Reader(session, terms, configured).run(read)


class _Reader:
    def __init__(self, session: str, terms: ListingTerms, configured: Collection[int | None]) -> None:
        self._session = session
        self._terms = terms
        self._configured = configured
        self._result = StandingData()
        self._indexes: set[int | None] = set()
        self._shared_symbols: set[str] = set()
        self._open: list[dict[str, Any]] = [{}]
        """The fields found so far in each open element."""
        self._text = ""
        self._outrights: list[tuple[int, dict[str, Any]]] = []
        """The outrights of the open contract, whose own fields may come after them."""
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = self._characters
        parser.EndElementHandler = self._end

    def run(self, read: Callable[[int], bytes]) -> StandingData:
        parser, size = self._parser, 0
        try:
            while chunk := read(CHUNK_BYTES):
                parser.Parse(chunk, False)
                size += len(chunk)
                if size - parser.CurrentByteIndex > MAX_MARKUP_BYTES:
                    raise self._error(f"has a tag or comment of more than {MAX_MARKUP_BYTES} bytes")
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise self._error(f"is cut short or is not XML: {expat.ErrorString(error.code)}") from None
        except BadStandingData:
            raise
        except (LookupError, ValueError) as error:
            raise self._error(f"has an encoding that cannot be read: {error}") from None
        for line, record in self._outrights:
            self._leave_out(line, record, {}, "it is outside any contract")
        return self._result

    def _error(self, cause: str) -> BadStandingData:
        return BadStandingData(self._parser.CurrentLineNumber, cause)

    def _refuse_doctype(self, *_: object) -> None:
        # Entities are declared nowhere else, so none can expand or name another file.
        raise self._error("has a DOCTYPE, which standing data never has")

    def _start(self, name: str, attributes: object) -> None:
        if len(self._open) > MAX_DEPTH:
            raise self._error(f"nests elements more than {MAX_DEPTH} deep")
        self._open.append({})
        self._text = ""

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[: MAX_VALUE_LENGTH + 1]

    def _end(self, name: str) -> None:
        record = self._open.pop()
        tag = name.rpartition(":")[2].lower()
        if tag in _FIELDS:
            if len(text := self._text.rstrip()) > MAX_VALUE_LENGTH:
                raise self._error(f"{name} is longer than {MAX_VALUE_LENGTH} characters")
            self._open[-1][_FIELDS[tag]] = text or None
        elif tag in _GROUPS:
            entries = self._open[-1].setdefault(_GROUPS[tag], [])
            if len(entries) == MAX_GROUP_ENTRIES:
                raise self._error(f"{name} is repeated more than {MAX_GROUP_ENTRIES} times")
            entries.append(record)
        elif tag == _OUTRIGHT:
            if len(self._outrights) + len(self._indexes) >= MAX_SYMBOLS:
                raise self._error(f"lists more than {MAX_SYMBOLS} instruments")
            self._outrights.append((self._parser.CurrentLineNumber, record))
        elif tag == _CONTRACT:
            for line, outright in self._outrights:
                self._add(line, outright, record)
            self._outrights.clear()
        elif tag == _CASH:
            self._add(self._parser.CurrentLineNumber, record, None)

    def _add(self, line: int, record: Record, contract: Record | None) -> None:
        text = record.get("symbolIndex") or ""
        configured = text.isdecimal() and int(text) in self._configured
        if configured:
            self._result.configured[int(text)] = line, standing_data.standing_terms(record, contract)
        try:
            instrument = standing_data.instrument(record, contract, self._session, self._terms)
        except ValueError as error:
            if not configured:
                self._leave_out(line, record, contract, str(error))
            return
        if instrument.symbol_index in self._indexes:
            raise BadStandingData(line, f"SymbolIndex {instrument.symbol_index} appears twice")
        if len(self._indexes) >= MAX_SYMBOLS:
            raise self._error(f"lists more than {MAX_SYMBOLS} instruments")
        self._indexes.add(instrument.symbol_index)
        instruments, symbol = self._result.instruments, instrument.symbol
        # Neither of two keeps the plain symbol, or the order of the file would decide what that symbol trades.
        if symbol in instruments:
            self._shared_symbols.add(symbol)
            first = qualified(instruments[symbol], instruments.pop(symbol).symbol_index)
            instruments[first.symbol] = first
        if symbol in self._shared_symbols:
            instrument = qualified(instrument, instrument.symbol_index)
        instruments[instrument.symbol] = instrument

    def _leave_out(self, line: int, record: Record, contract: Record | None, cause: str) -> None:
        self._result.left_out += 1
        omissions, key = self._result.omissions, (standing_data.product_name(record, contract), cause)
        if key in omissions or len(omissions) < MAX_OMISSIONS:
            omissions.setdefault(key, Omission(line, record.get("symbolIndex") or "missing")).count += 1
