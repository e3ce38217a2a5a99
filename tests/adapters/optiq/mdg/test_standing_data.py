"""Tick tables, and instruments from Optiq's daily file."""

import gzip
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace
from pydantic import ValidationError

from oms.settings import ConfigError
from oms.settings.instruments import load_instruments, load_standing_data
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.instrument import Instrument, Kind, PutCall, TickTable
from oms_adapters.settings import SessionSettings
from tests.adapters.feeds.market import FUTURE, OPTION, px, settings

TERMS = ListingTerms(tick_tables={"4": "0.05 / 0.1 from 3"})


def element(name, *children, **fields):
    return f"<{name}>{''.join(children)}{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</{name}>\n"


def option(index, strike=65550, **more):
    fields = {"SymbolIndex": index, "MaturityDate": 20300315, "StrikePrice": strike, "CFI": "OPEICS"}
    return element("OutrightStandingDataUnitary", **fields | more)


def contract(*outrights, lot="", **more):
    fields = {
        "SymbolIndex": 20,
        "ContractType": "O",
        "ProductCode": "PXA",
        "PriceDecimals": 2,
        "TradingCurrency": "EUR",
        "StrikePriceDecimalsRatio": 1,
        "TradingUnit": 7,
        "LotMultiplier": 1_000_000,
        "RatioDecimals": 4,
    }
    book = element("ContractEMMProperties", EMM=1, TickSizeIndexID=4, LotSize=lot)
    return element("ContractStandingDataUnitary", book, *outrights, **fields | more)


def share(*books, **more):
    fields = {"SymbolIndex": 3, "Mnemonic": "MC", "MIC": "XPAR", "PriceDecimals": 4, "TradingCurrency": "EUR"}
    return element("StandingDataUnitary", *books, **fields | more)


@pytest.fixture
def load(tmp_path):
    def load(*records, text=None, configured=(), terms=TERMS):
        (path := tmp_path / "standing.xml").write_text(text or element("File", *records))
        return load_standing_data(path, "main", terms, {each.symbol: each for each in configured})

    return load


def test_the_tick_is_that_of_the_band_which_the_price_is_in():
    banded = replace(OPTION, tick_table=TickTable.parse("0.1 from 3/1 FROM 50"))
    prices = ("0", "2.95", "3", "49.9", "50", "-3")
    assert [banded.tick_at(px(p)) for p in prices] == [px(t) for t in ("0.05", "0.05", "0.1", "0.1", "1", "0.1")]
    assert (FUTURE.tick_at(px(10**6)), str(banded.tick_table)) == (FUTURE.tick_size, "0.1 from 3 / 1 from 50")


@pytest.mark.parametrize(
    ("cells", "outcome"),
    [
        ("0.1 from 3;5", None),
        ("0,1 from 3;", "column tick_table: .* decimal points"),
        ("1 from 5 / 2 from 5;", "rise"),
        ("0 from 5;", "above zero"),
        ("0.125 from 3;", "0.125 has more decimals"),
        (";0", "column lot_size: .* not above zero"),
    ],
)
def test_the_instruments_file_takes_a_tick_table_and_a_lot_size(tmp_path, cells, outcome):
    path = tmp_path / "instruments.csv"
    header = (
        "symbol;session;kind;contract;currency;multiplier;tick_size;symbol_index;price_decimals;tick_table;lot_size"
    )
    path.write_text(f"{header}\nX;main;equity;X;EUR;1;0.05;1;2;{cells}\n")
    sessions = {"main": SessionSettings(protocol="optiq-sbe", endpoints=["127.0.0.1:1"])}
    if outcome:
        with pytest.raises(ConfigError, match=f"csv:2: .*{outcome}"):
            load_instruments(path, sessions)
    else:
        each = load_instruments(path, sessions)[0]["X"]
        assert (each.tick_at(px(3)), each.lot_size) == (px("0.1"), 5)


def test_an_option_takes_the_terms_of_its_contract(load):
    instruments, warnings = load(contract(option(21)))
    assert (instruments, warnings) == (
        {"PXA-15MAR30-655.5P": replace(OPTION, symbol="PXA-15MAR30-655.5P", root=None)},
        [],
    )
    assert OPTION.put_call is PutCall.PUT


@pytest.mark.parametrize(
    ("record", "terms"),
    [
        (contract(option(1, LotMultiplier=1_025_641)), {"multiplier": Decimal("102.5641")}),
        (contract(option(1), LotMultiplier=25, RatioDecimals=1), {"multiplier": Decimal("2.5")}),
        (contract(option(1), LotMultiplier=10**14, RatioDecimals=12), {"multiplier": 100}),
        (contract(option(1), QuantityDecimals=2, lot=500), {"multiplier": 100, "quantity_decimals": 2, "lot_size": 5}),
        (contract(option(1, LotSize=50), lot=1), {"lot_size": None}),
        (contract(option(1), PartitionID=0), {"partition_id": 0}),
        (share(PartitionID=12), {"partition_id": 12, "multiplier": 1}),
        (share(QuantityDecimals=3, LotSize=10_000), {"multiplier": 1, "quantity_decimals": 3, "lot_size": 10}),
        (share(QuantityDecimals=3, MaximumDecimalsInQuantity=0), {"quantity_decimals": 3, "lot_size": None}),
        (share(element("EMMPatternRep", EMM=1, LotSize=5, InstUnitExp=1), InstUnitExp=2), {"lot_size": 5}),
        (share(TradingCurrencyIndicator=1, CurrencyCoefficient=1, RatioDecimals=2), {"multiplier": Decimal("0.01")}),
        (share(TradingCurrencyIndicator=0, CurrencyCoefficient=1, RatioDecimals=2), {"multiplier": 1}),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else "",
)
def test_each_term_is_read_at_its_own_decimals(load, record, terms):
    instruments, warnings = load(record)
    assert ([{name: getattr(each, name) for name in terms} for each in instruments.values()], warnings) == ([terms], [])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (contract(option(1), LotMultiplier=""), "tradingUnit but no lotMultiplier"),
        (contract(option(1, TradingUnit=8)), "tradingUnit but no lotMultiplier"),
        (contract(option(1), RatioDecimals=""), "ratioDecimals is missing"),
        (contract(option(1, LotMultiplier=0)), "lotMultiplier is not above zero"),
        (contract(option(1), LotMultiplier=-5), "lotMultiplier is not above zero"),
        (contract(option(1), LotMultiplier=1, RatioDecimals=10), "more than 9 decimals"),
        (contract(option(1), LotMultiplier=10**13), "more than 9 digits"),
        (contract(option(1), QuantityDecimals=10), "quantityDecimals is not from 0 to 9"),
        (contract(option(1), QuantityDecimals=2, lot=150), "fraction of a lot"),
        (contract(option(1), QuantityDecimals=2), "fraction of a lot"),
        (contract(option(1), PartitionID=70000), "partitionID"),
        (share(SymbolIndex=1, Mnemonic="PXA", QuantityDecimals=3, LotSize=1), "fraction of a lot"),
        (share(SymbolIndex=1, Mnemonic="PXA", TradingCurrencyIndicator=1), "currencyCoefficient is missing"),
    ],
    ids=lambda value: "" if "<" in value else value,
)
def test_what_cannot_be_represented_is_left_out_by_name_and_no_default_stands_in(load, record, cause):
    instruments, [warning] = load(share(), record, terms=ListingTerms(multipliers={"*": 1}))
    assert list(instruments) == ["MC.XPAR"]
    assert "PXA (symbol index 1) is left out" in str(warning)
    assert cause in str(warning)


def test_a_contract_that_is_left_out_gives_one_warning_for_all_its_series(load):
    _, [series, fund] = load(
        share(), contract(*map(option, range(100, 150)), RatioDecimals=""), share(SymbolIndex=4, MIC="")
    )
    assert "PXA (symbol index 100) is left out, with 49 more: ratioDecimals is missing" in str(series)
    assert "MC (symbol index 4) is left out: mIC is missing" in str(fund)


def test_the_multipliers_setting_replaces_a_contracts_and_its_default_fills_in_for_none(load):
    terms = ListingTerms(multipliers={"PXA": 5, "*": "0.01"})
    nominal = share(SymbolIndex=4, Mnemonic="OAT", QuantityNotation="FMT")
    instruments, _ = load(contract(option(1), RatioDecimals=""), share(), nominal, terms=terms)
    assert [each.multiplier for each in instruments.values()] == [5, 1, Decimal("0.01")]


def test_a_configured_instrument_takes_the_terms_that_its_row_leaves_empty(load):
    record = contract(option(21), PartitionID=12, QuantityDecimals=2, lot=100, LotMultiplier="", TradingUnit="")
    assert load(record, configured=[OPTION])[0] == {"OPT": replace(OPTION, partition_id=12, quantity_decimals=2)}


def test_a_configured_instrument_that_contradicts_the_file_is_kept_with_a_warning_of_both_values(load):
    row = replace(OPTION, multiplier=Decimal(10), price_decimals=3, quantity_decimals=1, partition_id=11)
    instruments, warnings = load(contract(option(21), PartitionID=12), configured=[row])
    assert instruments == {"OPT": row}
    assert [each.cause for each in warnings] == [
        f"OPT has {name} {ours} in the configuration, and {theirs} in the standing data"
        for name, ours, theirs in (
            ("multiplier", 10, 100), ("price_decimals", 3, 2), ("quantity_decimals", 1, 0), ("partition_id", 11, 12)
        )
    ]  # fmt: skip


def test_a_configured_instrument_is_left_out_if_it_would_take_decimals_that_we_cannot_represent(load):
    instruments, [warning] = load(share(), contract(option(21), QuantityDecimals=12), configured=[OPTION])
    assert list(instruments) == ["MC.XPAR"]
    assert "OPT is left out: quantityDecimals is not from 0 to 9" in str(warning)


def test_a_configured_instrument_that_can_trade_a_fraction_of_a_lot_is_kept_with_a_warning(load):
    instruments, [warning] = load(contract(option(21), QuantityDecimals=2, lot=1), configured=[OPTION])
    assert instruments["OPT"].quantity_decimals == 2
    assert "fraction of a lot" in str(warning)


def test_a_maturity_with_no_day_expires_on_its_last_trading_date(load):
    outright = element("OutrightStandingDataUnitary", SymbolIndex=5, MaturityDate=20300300, LastTradingDate=21988)
    assert load(contract(outright, ContractType="F"))[0]["PXA-MAR30"].expiry == date(2030, 3, 15)


def test_a_share_has_its_lot_size_and_close_and_with_no_tick_table_the_finest_tick(load):
    bond = share(SymbolIndex=4, Mnemonic="OAT", InstUnitExp=2)
    instruments, [warning] = load(share(LotSize=10, LastAdjustedClosingPrice=7_005_000), bond)
    assert list(instruments.values()) == [
        Instrument(
            symbol="MC.XPAR",
            session="main",
            kind=Kind.EQUITY,
            contract="MC",
            currency="EUR",
            multiplier=Decimal(1),
            tick_size=px("0.0001"),
            lot_size=10,
            reference_price=px("700.5"),
            price_decimals=4,
            symbol_index=3,
        )
    ]
    assert "multiplier of OAT is not known" in str(warning)


def test_series_with_equal_terms_get_the_same_symbols_in_any_order(load):
    one, other = (load(contract(*map(option, order)))[0] for order in ((1, 2, 3), (3, 1, 2)))
    assert one == other
    assert sorted(one) == [f"PXA-15MAR30-655.5P.{n}" for n in (1, 2, 3)]


def test_a_configured_instrument_keeps_its_symbol_and_no_other_takes_it(load):
    assert list(load(contract(option(21), option(22, 70000)), configured=[OPTION])[0]) == ["OPT", "PXA-15MAR30-700P"]
    with pytest.raises(ConfigError, match="also the symbol of another instrument"):
        load(contract(option(22, 70000)), configured=[replace(OPTION, symbol="PXA-15MAR30-700P")])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (contract(option(1), TradingUnit="", LotMultiplier=""), "multiplier of PXA"),
        (contract(option(1), ProductCode="=A1"), "cannot be part of a symbol"),
        (contract(option(1), PriceDecimals=999999999), "priceDecimals is not from 0 to 9"),
        (contract(option(1, "7,5")), "not a whole number"),
        (contract(option(1, MaturityDate=20301301)), "month"),
        (contract(option(2**32)), "symbol_index"),
        (option(1), "outside any contract"),
    ],
)
def test_a_record_that_cannot_be_used_is_left_out_with_its_line_and_cause(load, record, cause):
    instruments, [warning] = load(contract(option(9, 10)), record)
    assert len(instruments) == 1
    assert cause in str(warning)
    assert warning.line > 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><a>&d;</a>', "DOCTYPE"),
        (element("File", contract(option(1)))[:-9], "cut short"),
        (element("File", contract(option(1), option(1, 5))), "appears twice"),
        ("<a>" * 100, "nests"),
        ("<a><!--" + "x" * 2**21, "comment of more than"),
        (element("SymbolIndex", "1" * 999), "longer than"),
        ('<?xml version="1.0" encoding="none"?><a/>', "encoding"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_is_not_whole_and_plain_is_refused(load, text, cause):
    with pytest.raises(ConfigError, match=rf"standing.xml:\d+: .*{cause}"):
        load(text=text)


def test_a_gzipped_file_is_read_unless_it_is_cut_short(tmp_path):
    path, data = tmp_path / "standing.xml.gz", gzip.compress(element("File", contract(option(1))).encode())
    path.write_bytes(data)
    assert len(load_standing_data(path, "main", TERMS, {})[0]) == 1
    path.write_bytes(data[:-12])
    with pytest.raises(ConfigError, match="cannot be read"):
        load_standing_data(path, "main", TERMS, {})


@pytest.mark.parametrize(
    ("protocol", "wrong", "cause"),
    [
        ("mdg-lite", {"allow_provisional": False}, "provisional"),
        ("optiq-mdg", {"lines": ["127.0.0.1:9"]}, "not an IPv4 multicast group"),
        ("optiq-mdg", {"lines": ["239.255.77.3:9201"]}, "twice"),
        ("hsvf", {"tick_tables": {"T2": "0.1 from 3"}}, "not a tick table"),
        ("hsvf", {"multipliers": {"X": 0}}, "not above zero"),
    ],
)
def test_a_wrong_setting_is_explained(protocol, wrong, cause):
    with pytest.raises(ValidationError, match=cause):
        settings(protocol, **wrong)
