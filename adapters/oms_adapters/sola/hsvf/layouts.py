"""HSVF's messages and field formats, in protocol C7."""

from collections.abc import Iterator
from datetime import date
from typing import Final, NamedTuple

from oms_adapters.feeds.events import TradingState
from oms_adapters.instrument import PutCall
from oms_adapters.units import PRICE_DECIMALS, Price, price_text

STX: Final = b"\x02"
ETX: Final = b"\x03"
MAX_MESSAGE_BYTES: Final = 8192
"""Room for a request that names 999 classes."""
SEQUENCE_WIDTH: Final = 9
HEADER_WIDTH: Final = 11
SEQUENCES: Final = 10**SEQUENCE_WIDTH
JOIN_LIVE: Final = 9_999_999_999
PROTOCOL: Final = "C7"
MORE_FOLLOWS: Final = "0"
LAST_PART: Final = "1"
"""The mark of a bulletin's last part. It and `MORE_FOLLOWS` are provisional."""

STATES: Final = {
    "Y": TradingState.CALL,
    "O": TradingState.AUCTION,
    "T": TradingState.CONTINUOUS,
    "R": TradingState.RESERVED,
    **dict.fromkeys("FHSZA", TradingState.HALTED),
    **dict.fromkeys("CB", TradingState.CLOSED),
}

_NEGATIVE: Final = "ABCDEFG"
_THOUSANDS: Final = "CDEFGHIJ"
"""The letter that ends a size multiplies it by 100, 1000 and so on."""
_OPTION_MONTHS: Final = "ABCDEFGHIJKLMNOPQRSTUVWX"
_FUTURE_MONTHS: Final = "FGHJKMNQUVXZ"


class Layout:
    """The fields after the header, from a row of `name:width`. Fillers are named `_`."""

    def __init__(self, row: str) -> None:
        self._cells = [(name, int(width)) for name, width in (cell.split(":") for cell in row.split())]
        self._slices: dict[str, slice] = {}
        self.size = HEADER_WIDTH
        for name, width in self._cells:
            self._slices[name] = slice(self.size, self.size + width)
            self.size += width

    def read(self, text: str) -> dict[str, str]:
        if len(text) < self.size:
            raise ValueError(f"a message has {len(text)} bytes, not {self.size}")
        return {name: text[where] for name, where in self._slices.items()}

    def write(self, **values: str) -> str:
        if too_long := [name for name, width in self._cells if len(values.get(name, "")) > width]:
            raise ValueError(f"{', '.join(too_long)} does not fit its field")
        return "".join(values.get(name, "").ljust(width) for name, width in self._cells)


_TOP: Final = "bid:7 bid_size:5 ask:7 ask_size:5"
_OF_A_SERIES: Final = {
    "J": """currency:3 max_size:6 min_size:6 high:7 low:7 tick:7 style:1 flow:2 group:2 instrument:4 code:30 marker:2
        underlying:10""",
    "F": f"{_TOP} _:1 status:1 customer_bid_size:5 customer_ask_size:5",
    "C": "volume:8 price:7 change:8 _:6 time:6 open_interest:7 _:1 marker:1",
    "I": "volume:8 price:7 _:6 time:6 open_interest:7 _:1 marker:1",
    "N": f"""{_TOP} last:7 open_interest:7 direction:1 volume:8 change:8 open:7 high:7 low:7 marker:2 underlying:10
        reference:7""",
    "D": "size:8",
}
PROVISIONAL: Final = {f"{kind}F": Layout(f"exchange:1 series:11 {row}") for kind, row in _OF_A_SERIES.items()}
"""The layouts for futures, which are not public in this protocol. Ours are the option forms with a shorter series."""
_STRATEGY_TOP: Final = "bid:8 bid_size:5 ask:8 ask_size:5"
_OF_A_STRATEGY: Final = {
    "JS": """expiry:5 max_size:6 min_size:6 high:8 low:8 tick:7 _:2 group:2 instrument:4 code:30 implied:1 legs:2""",
    "FS": f"{_STRATEGY_TOP} status:1 customer_bid_size:5 customer_ask_size:5",
    "CS": "volume:8 price:8 change:8 _:6 time:6 marker:1",
    "IS": "volume:8 price:8 _:6 time:6 marker:1",
    "NS": f"{_STRATEGY_TOP} last:8 open:8 high:8 low:8 change:8 volume:8",
}
STRATEGY_KINDS: Final = frozenset(_OF_A_STRATEGY)
LEG_WIDTH: Final = 39
"""The width of each leg at the end of JS: a sign, a ratio of 8 and the leg's external code."""
LAYOUTS: Final = {
    **{kind: Layout(f"exchange:1 name:30 {row}") for kind, row in _OF_A_STRATEGY.items()},
    "GS": Layout("exchange:1 group:2 status:1"),
    **{kind: Layout(f"exchange:1 series:20 {row}") for kind, row in _OF_A_SERIES.items()},
    **PROVISIONAL,
    "GR": Layout("exchange:1 root:6 status:1"),
    "L": Layout("_:1 kind:1 text:79 last_part:1"),
    "RS": Layout("after:10 options:1 futures:1 data:1 strategies:1 summaries_only:1 gaps:1 protocol:2 classes:3"),
    "U": Layout(""),
    "V": Layout("time:6"),
    "W": Layout("skipped_to:9"),
    "Z": Layout("time:9"),
}


def frame(sequence: int, kind: str, body: str) -> bytes:
    return STX + f"{sequence:0{SEQUENCE_WIDTH}}{kind:2}{body}".encode("latin-1") + ETX


class Framer:
    """Cuts one stream into messages, and holds at most one unfinished message between reads."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield what lies between each STX and ETX, and nothing but emptiness for an ETX that has no STX."""
        data, self._rest = self._rest + data, b""
        start = 0
        while (end := data.find(ETX, start, start + MAX_MESSAGE_BYTES)) >= 0:
            opening = data.rfind(STX, start, end)
            yield data[opening + 1 : end] if opening >= 0 else b""
            start = end + 1
        if len(data) - start >= MAX_MESSAGE_BYTES:
            raise ValueError(f"a message has not ended after {MAX_MESSAGE_BYTES} bytes, which is the limit")
        self._rest = data[start:]


def read_number(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise ValueError(f"{text!a} is not a number")
    return int(text)


def read_price(text: str) -> Price | None:
    """Read a price: None for a blank, and for the mark of an at-opening order. A spread's has a sign in front."""
    if text[0] in "+-":
        price = read_price(text[1:])
        return -price if price and text[0] == "-" else price
    digits, indicator = text[:-1], text[-1]
    if digits.endswith("OUV") or not digits.strip():
        return None
    sign, decimals = (-1, _NEGATIVE.index(indicator)) if indicator in _NEGATIVE else (1, read_number(indicator))
    return int(sign * read_number(digits) * 10 ** (PRICE_DECIMALS - decimals))


def write_price(price: Price | None, digits: int = 6) -> str:
    text = price_text(abs(price or 0))
    decimals, units = len(text.partition(".")[2]), int(text.replace(".", ""))
    negative = (price or 0) < 0
    if units >= 10**digits or (negative and decimals >= len(_NEGATIVE)):
        raise ValueError(f"the price {text} does not fit {digits} digits")
    return f"{units:0{digits}}{_NEGATIVE[decimals] if negative else decimals}"


def write_signed_price(price: Price | None) -> str:
    return "+-"[(price or 0) < 0] + write_price(abs(price or 0))


def read_size(text: str) -> int:
    if text[-1] in _THOUSANDS:
        return int(read_number(text[:-1]) * 10 ** (_THOUSANDS.index(text[-1]) + 2))
    return read_number(text)


def write_size(size: int, width: int) -> str:
    """Spell a size. One that overflows loses its last digits."""
    text = f"{size:0{width}}"
    if len(text) > width + len(_THOUSANDS):
        raise ValueError(f"the size {size} does not fit {width} characters")
    return text if len(text) == width else text[: width - 1] + _THOUSANDS[len(text) - width - 1]


class Series(NamedTuple):
    """A future or an option, as HSVF describes it."""

    root: str
    expiry: date
    strike: Price | None = None
    put_call: PutCall | None = None

    @classmethod
    def read(cls, text: str) -> "Series":
        root, year, day = text[:6].rstrip(), 2000 + read_number(text[-4:-2]), read_number(text[-2:])
        if not (strike := text[8:-4]):
            return cls(root, date(year, _FUTURE_MONTHS.index(text[6]) + 1, day))
        is_put, month = divmod(_OPTION_MONTHS.index(text[6]), 12)
        if (price := read_price(strike)) is None:
            raise ValueError("an option has no strike")
        return cls(root, date(year, month + 1, day), price, PutCall.PUT if is_put else PutCall.CALL)

    def write(self) -> str:
        month = self.expiry.month - 1
        if self.put_call is None:
            return f"{self.root:6}{_FUTURE_MONTHS[month]}{self.expiry:%y%d}"
        code = _OPTION_MONTHS[month + 12 * (self.put_call is PutCall.PUT)]
        return f"{self.root:6}{code} {write_price(self.strike, 7)}{self.expiry:%y%d}"
