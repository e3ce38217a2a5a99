import codecs
from datetime import date
from decimal import Decimal

import pytest

from oms.settings import instruments as instruments_module
from oms.settings import table
from oms_adapters.instrument import Instrument, Kind, PutCall
from tests.oms.settings.files import GATEWAY, INSTRUMENTS, LIMITS

HEADER, FUTURE, OPTION = INSTRUMENTS.splitlines()
EUROPEAN = INSTRUMENTS.replace(",", ";").replace(".", ",")
WITH_POSITIONS = 'positions = "positions.csv"\n' + GATEWAY

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
}
FORMS = {
    "tabs": INSTRUMENTS.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": INSTRUMENTS.replace(",0.5,", ',"0,5",'),
    "separator hint": "sep=;\n" + EUROPEAN,
    "headings in words": INSTRUMENTS.replace(HEADER, HEADER.replace("_", " ").title()),
    "spaces around cells": INSTRUMENTS.replace(",", " , "),
    "title": 'Instruments by symbol, session and "kind\n\n' + INSTRUMENTS,
    "empty rows": INSTRUMENTS.replace("\n", "\n\n,,,\n"),
    "empty columns": INSTRUMENTS.replace("\n", ",,\n"),
    "capitals": INSTRUMENTS.replace("future", "Future").replace("call", "C").replace("put_C", "put_call"),
    "decomposed accents": INSTRUMENTS.replace("É", "E\u0301"),
    "dropped zeros": INSTRUMENTS.replace("01,0001", "1,1"),
    "zeros kept by formula": INSTRUMENTS.replace("0001", '="0001"'),
    "other dates": INSTRUMENTS.replace("2030-03-15", "15/03/2030").replace("2030-06-21", "21-Jun-30"),
}


def test_every_column_is_read_exactly(files):
    assert files.load().instruments["SOCIÉTÉ-C"] == Instrument(
        symbol="SOCIÉTÉ-C",
        session="north-1",
        kind=Kind.OPTION,
        contract="GLE",
        currency="EUR",
        multiplier=Decimal("2.5"),
        tick_size=50_000_000,
        reference_price=-1_250_000_000,
        expiry=date(2030, 6, 21),
        strike=34_000_000_000_000,
        put_call=PutCall.CALL,
        group_id="SX",
        instrument_id="00A2",
    )


def test_the_file_has_a_column_for_every_field_of_an_instrument():
    assert set(instruments_module.COLUMNS) == set(Instrument.__struct_fields__) - {"legs"}  # The venue gives those.


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_file_reads_the_same_however_it_is_encoded(files, encoding):
    texts = {
        "gateway": "# Société\n" + WITH_POSITIONS,
        "limits": LIMITS + '[symbol."SOCIÉTÉ-C"]\nmax_position = 1\n',
        "instruments": INSTRUMENTS,
        "positions": "user,symbol,net\nalpha,SOCIÉTÉ-C,4\n",
    }
    assert files.load(**texts) == files.load(**{name: ENCODINGS[encoding](text) for name, text in texts.items()})


@pytest.mark.parametrize("form", FORMS)
def test_instruments_read_the_same_however_they_are_laid_out(files, form):
    assert files.load() == files.load(instruments=FORMS[form])


def test_three_decimals_after_a_point_are_read_only_where_the_file_uses_points(files):
    for text in (INSTRUMENTS, INSTRUMENTS.replace(",", ";")):
        configuration = files.load(instruments=text.replace("7500", "97.125"))
        assert configuration.instruments["FCE-MAR30"].reference_price == 97_125_000_000
    assert ':2: column reference_price: "7.500" is ambiguous' in files.refusal(
        instruments=EUROPEAN.replace("7500", "7.500")
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7500", '"7,500"', ':2: column reference_price: "7,500" is ambiguous. Write 7500 if'),
        ("2030-03-15", "03/04/2030", ':2: column expiry: "03/04/2030" is ambiguous. Write 2030-03-04 or 2030-04-03.'),
        ("0.5,", "0,5,", ":2: has 14 cells where the header has 13"),
        ("0.5,", "0,", ':2: column tick_size: "0" is not above zero'),
        ("0.5,", ",", ":2: column tick_size: is empty"),
        ("7500", "0.0000000001", "has more than 9 decimals"),
        ("future", "futur", ':2: column kind: "futur" is unknown. Did you mean "future"?'),
        ("north-1", "north", ':2: column session: "north" is unknown. Did you mean "north-1"?'),
        ("SOCIÉTÉ-C", "FCE-MAR30", ':3: column symbol: "FCE-MAR30" is already on line 2'),
        ("SX,00A2", "1,1", ':3: "SOCIÉTÉ-C" has the same group_id, instrument_id as "FCE-MAR30" on line 2'),
        ("00A2", "", ':3: "SOCIÉTÉ-C" does not suit session north-1: instrument_id is needed'),
        ("34000", "", ":3: column strike: is empty, and an option needs it"),
        ("GLE", "G\x1b[2J", r':3: column contract: "G\x1b[2J" holds a control character'),
        ("GLE", "G" * 65, "is longer than 64 characters"),
        ("GLE", '"GLE', ":3: is not valid CSV"),
        (",call,SX,00A2\n", "", ":3: ends after 10 of 13 cells"),
        ("reference_price", "refrence_price", ':1: column "refrence_price": is unknown. Did you mean'),
        ("currency", "notes", ":1: column currency: is missing"),
        ("expiry", "Symbol", ":1: column symbol: appears twice"),
        (HEADER, "", ":1: has no header row"),
        ("symbol", "PK\x03\x04", "is a workbook"),
    ],
)
def test_a_mistake_in_the_instruments_is_told_with_line_column_and_cause(files, old, new, message):
    assert message in files.refusal(instruments=INSTRUMENTS.replace(old, new))


@pytest.mark.parametrize("name", ["Сбер".encode("cp1251"), "日経".encode("cp932"), b"\xe9" + "é".encode()])
def test_another_code_page_is_refused_rather_than_read_as_windows_1252(files, name):
    saved = INSTRUMENTS.encode("cp1252").replace(b"GLE", name)
    assert "instruments.csv:3: is not all in one of UTF-8" in files.refusal(instruments=saved)


def test_lines_are_counted_from_the_top_of_the_file(files):
    assert ":6: column kind" in files.refusal(instruments=f"Title\n\n{HEADER}\n{FUTURE}\n\n{OPTION.replace('op', '')}")


def test_a_column_of_the_users_own_is_ignored_with_a_warning(files):
    [warning] = files.load(instruments=f"{HEADER},Notes\n{FUTURE},front month\n").warnings
    assert warning.endswith(':1: column "Notes": is unknown and is ignored.')


def test_a_table_past_the_size_limit_is_refused(files, monkeypatch):
    monkeypatch.setattr(table, "MAX_TABLE_BYTES", 1 << 20)
    assert "is larger than the limit of 1 MiB" in files.refusal(instruments=INSTRUMENTS + "\n" * (1 << 20))


def test_start_of_day_positions_are_read(files):
    positions = "User;Account;Symbol;Net\nalpha;007;FCE-MAR30;1 250\nalpha;;FCE-MAR30;-3,0\n"
    assert files.load(gateway=WITH_POSITIONS, positions=positions).positions == (
        ("alpha", "007", "FCE-MAR30", 1250, None),
        ("alpha", None, "FCE-MAR30", -3, None),
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("alfa,,FCE-MAR30,1", ':3: column user: "alfa" is unknown'),
        ("alpha,,FCE-MAR31,1", ':3: column symbol: "FCE-MAR31" is unknown. Did you mean "FCE-MAR30"?'),
        ("alpha,,FCE-MAR30,1.5", ':3: column net: "1.5" is not a whole number'),
        ("alpha,,FCE-MAR30,1.000", ':3: column net: "1.000" is ambiguous'),
        ("alpha,A,FCE-MAR30,2", ":3: repeats the user, account and symbol of line 2"),
    ],
)
def test_a_mistake_in_the_positions_is_told_with_its_line(files, row, message):
    positions = f"user,account,symbol,net\nalpha,A,FCE-MAR30,1\n{row}\n"
    assert message in files.refusal(gateway=WITH_POSITIONS, positions=positions)
