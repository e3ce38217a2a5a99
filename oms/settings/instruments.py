"""The instruments file, and Optiq's daily standing-data file."""

import gzip
import re
import zlib
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Final

from msgspec.structs import replace

from oms.settings.errors import ConfigError, quoted
from oms.settings.gateway import followed_by
from oms.settings.spelling import read_date
from oms.settings.table import Column, Table, one_of
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.feeds.terms import reconcile, written_terms
from oms_adapters.instrument import Instrument, Kind, PutCall, Settlement, TickTable
from oms_adapters.optiq.mdg.standing_file import BadStandingData, StandingData, read_standing_data
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Unsupported
from oms_adapters.settings import SessionSettings
from oms_adapters.units import PRICE_DECIMALS, to_price


def currency_code(text: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise ValueError("is not a currency. Write its three-letter code, such as EUR")
    # In upper case, London's code for pence would be worth a hundred times as much.
    return "GBX" if text == "GBp" else text.upper()


def _positive(value: Decimal) -> Decimal:
    if to_price(value) <= 0:
        raise ValueError("is not above zero")
    return Decimal(f"{value.normalize():f}")


def _index(value: int) -> int:
    if value < 0:
        raise ValueError("is negative")
    return value


def _lot_size(value: int) -> int:
    if value < 1:
        raise ValueError("is not above zero")
    return value


def _decimals(value: int) -> int:
    if value > PRICE_DECIMALS:
        raise ValueError(f"is more than {PRICE_DECIMALS}")
    return _index(value)


def _code(width: int) -> Callable[[str], str]:
    """A reader for a fixed-width code. It restores the leading zeros that a spreadsheet drops from digits."""

    def read(text: str) -> str:
        number = re.fullmatch(r"([0-9]+)([.,]00?)?", text)
        return number[1].zfill(width) if number else text

    return read


COLUMNS: Final = {
    "symbol": Column(str, required=True),
    "session": Column(str, required=True),
    "kind": Column(one_of(Kind), required=True),
    "contract": Column(str, required=True),
    "currency": Column(currency_code, required=True),
    "multiplier": Column(_positive, Decimal, required=True),
    "tick_size": Column(lambda value: to_price(_positive(value)), Decimal, required=True),
    "tick_table": Column(TickTable.parse),
    "lot_size": Column(_lot_size, int),
    "reference_price": Column(to_price, Decimal),
    "expiry": Column(read_date),
    "strike": Column(to_price, Decimal),
    "put_call": Column(one_of(PutCall, p=PutCall.PUT, c=PutCall.CALL)),
    "settlement": Column(one_of(Settlement)),
    "renamed_from": Column(str),
    "symbol_index": Column(_index, int),
    "contract_index": Column(_index, int),
    "partition_id": Column(_index, int),
    "price_decimals": Column(_decimals, int),
    "quantity_decimals": Column(_decimals, int),
    "root": Column(str),
    "group_id": Column(_code(2)),
    "instrument_id": Column(_code(4)),
}
_OPTION_COLUMNS: Final = ("strike", "put_call")


def load_instruments(
    path: Path, sessions: Mapping[str, SessionSettings]
) -> tuple[dict[str, Instrument], list[ConfigError]]:
    """Read the instruments file, and return the instruments by symbol with any warnings."""
    table = Table(path, COLUMNS)
    # A drop copy or a backup access has to tell apart the instruments of all the sessions that it follows.
    carriers = {
        name: [name, *(other for other, settings in sessions.items() if name in followed_by(settings))]
        for name in sessions
    }
    instruments: dict[str, Instrument] = {}
    lines: dict[str, int] = {}
    venue_names: dict[tuple[object, ...], str] = {}
    for line, values in table.rows():
        instrument = Instrument(**values)
        symbol = instrument.symbol
        if lines.setdefault(symbol, line) != line:
            raise table.error(line, "symbol", f"{quoted(symbol)} is already on line {lines[symbol]}", "Remove one")
        _check(table, line, instrument, sessions)
        for session in carriers[instrument.session]:
            protocol = PROTOCOLS[sessions[session].protocol]
            try:
                protocol.check_instrument(instrument)
                for tick in instrument.tick_table.ticks if instrument.tick_table else ():
                    protocol.check_instrument(replace(instrument, tick_size=tick))
            except Unsupported as error:
                raise ConfigError(path, line, f"{quoted(symbol)} does not suit session {session}: {error}") from None
            other = venue_names.setdefault((session, *map(values.get, protocol.instrument_columns)), symbol)
            if other != symbol:
                cause = f"{quoted(symbol)} has the same {', '.join(protocol.instrument_columns)} as {quoted(other)}"
                raise ConfigError(
                    path, line, f"{cause} on line {lines[other]}", f"Session {session} could not tell them apart"
                )
        instruments[symbol] = instrument
    renamed: dict[str, str] = {}
    for symbol, each in instruments.items():
        if each.renamed_from and (
            each.renamed_from in instruments or renamed.setdefault(each.renamed_from, symbol) != symbol
        ):
            cause = f"{quoted(each.renamed_from)} is named by another row too"
            raise table.error(lines[symbol], "renamed_from", cause, "Write the symbol that this row had before")
    return instruments, table.warnings


def _check(table: Table, line: int, instrument: Instrument, sessions: Mapping[str, SessionSettings]) -> None:
    if instrument.session not in sessions:
        raise table.unknown(line, "session", instrument.session, sessions)
    if followed := followed_by(sessions[instrument.session]):
        cause = f"{instrument.session} is a drop copy or a standby, or another partition's session"
        raise table.error(line, "session", cause, f"Name the session that it follows: {', '.join(followed)}")
    if instrument.kind is Kind.STRATEGY:
        raise table.error(line, "kind", "a strategy cannot be listed here", "Create it with POST /v1/strategies")
    is_option = instrument.kind is Kind.OPTION
    for column in _OPTION_COLUMNS:
        if (getattr(instrument, column) is None) == is_option:
            cause = "is empty, and an option needs it" if is_option else f"is for options, not kind {instrument.kind}"
            raise table.error(line, column, cause)


def load_standing_data(
    path: Path, session: str, terms: ListingTerms, configured: Mapping[str, Instrument]
) -> tuple[dict[str, Instrument], list[ConfigError]]:
    """The configured instruments as a standing-data file completes them, the file's others, and warnings.

    The file is plain or gzipped.
    """
    known = {each.symbol_index: each for each in configured.values() if each.session == session}
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            data = read_standing_data(file.read, session, terms, known)
    except BadStandingData as error:
        raise ConfigError(path, error.line, str(error), "Fetch the file again") from None
    except (OSError, EOFError, zlib.error) as error:
        raise ConfigError(path, None, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    added = {symbol: each for symbol, each in data.instruments.items() if each.symbol_index not in known}
    if taken := added.keys() & configured.keys():
        cause = f"{quoted(min(taken))} is also the symbol of another instrument"
        raise ConfigError(path, None, cause, "Rename that one, or give it this one's session and symbol_index")
    instruments, warnings = {**configured, **added}, _omissions(path, data)
    for index, (line, published) in data.configured.items():
        row = known[index]
        try:
            instruments[row.symbol], causes = reconcile(row, published, written_terms(row))
        except ValueError as error:
            del instruments[row.symbol]
            causes = [f"{row.symbol} is left out: {error}"]
        warnings += (ConfigError(path, line, cause) for cause in causes)
    return instruments, warnings


def _omissions(path: Path, data: StandingData) -> list[ConfigError]:
    warnings = []
    for (name, cause), each in data.omissions.items():
        more = f", with {each.count - 1} more" if each.count > 1 else ""
        warnings.append(ConfigError(path, each.line, f"{name} (symbol index {each.index}) is left out{more}: {cause}"))
    if data.left_out > sum(each.count for each in data.omissions.values()):
        warnings.append(ConfigError(path, None, f"{data.left_out} instruments are left out in all"))
    if not (data.instruments or data.configured):
        warnings.append(ConfigError(path, None, "lists no instruments that can be traded"))
    return warnings
