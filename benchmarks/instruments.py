"""Whether loading instruments takes time and memory in proportion to their number.

Each load runs in a process of its own, which reports its processor time and the growth of its peak memory. Exits 1 if
an instrument of the large file costs more than the target times one of the small file.
"""

import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from oms.settings.instruments import load_instruments, load_standing_data
from oms_adapters.feeds.settings import ListingTerms
from oms_adapters.settings import SessionSettings
from oms_adapters.sola.hsvf.feed import HsvfFeed
from oms_adapters.sola.hsvf.layouts import LAYOUTS, frame
from oms_adapters.sola.hsvf.settings import HsvfSettings

TARGET_RATIO = 1.5
SIZES = (500, 1_000) if "--quick" in sys.argv else (50_000, 200_000)
SERIES_PER_CONTRACT = 500
READ_BYTES = 1 << 16


def contracts(count: int) -> Iterator[tuple[int, range]]:
    for first in range(0, count, SERIES_PER_CONTRACT):
        yield first // SERIES_PER_CONTRACT, range(first, first + SERIES_PER_CONTRACT)


def csv_text(count: int) -> Iterator[str]:
    yield "symbol,session,kind,contract,currency,multiplier,tick_size,expiry,strike,put_call,"
    yield "symbol_index,price_decimals\n"
    for contract, series in contracts(count):
        for n in series:
            yield f"C{contract}-{n},main,option,C{contract},EUR,100,0.01,2030-03-15,{n - series[0] + 1},call,{n},2\n"


def xml_text(count: int) -> Iterator[str]:
    def fields(**values: object) -> str:
        return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())

    yield "<File>\n"
    for contract, series in contracts(count):
        yield "<ContractStandingDataUnitary>"
        yield fields(SymbolIndex=count + contract, ProductCode=f"C{contract}", ContractType="O", LotMultiplier=100)
        yield fields(PriceDecimals=2, RatioDecimals=0, PartitionID=110, TradingCurrency="EUR")
        for n in series:
            terms = fields(SymbolIndex=n, MaturityDate=20300315, StrikePrice=n - series[0] + 1, CFI="OCEICS")
            yield f"<OutrightStandingDataUnitary>{terms}</OutrightStandingDataUnitary>\n"
        yield "</ContractStandingDataUnitary>\n"
    yield "</File>\n"


def hsvf_text(count: int) -> Iterator[str]:
    for contract, series in contracts(count):
        for n in series:
            name, key = f"C{contract:<5}C {n - series[0] + 1:07}03015", f"{n:06}"
            keys = LAYOUTS["J"].write(series=name, currency="USD", tick="0000012", group=key[:2], instrument=key[2:])
            yield frame(n + 1, "J", keys).decode()


def load_csv(path: Path) -> int:
    session = SessionSettings.model_validate({"protocol": "optiq-sbe", "endpoints": ["127.0.0.1:0"]})
    return len(load_instruments(path, {"main": session})[0])


def load_xml(path: Path) -> int:
    return len(load_standing_data(path, "main", ListingTerms(), {})[0])


def load_hsvf(path: Path) -> int:
    where = {"protocol": "hsvf", "sessions": ["main"], "endpoints": ["127.0.0.1:0"]}
    feed = HsvfFeed(HsvfSettings.model_validate(where | {"list_instruments": True, "multipliers": {"*": 100}}), {})
    with path.open("rb") as file:
        while data := file.read(READ_BYTES):
            feed.receive(data)
            while feed.step(0):
                feed.take(2)
    return len(feed.symbols)


SOURCES = {"CSV": (csv_text, load_csv), "standing-data file": (xml_text, load_xml), "HSVF keys": (hsvf_text, load_hsvf)}


def measure(load: Callable[[Path], int], path: Path, count: int) -> tuple[float, float]:
    """The cost of one load, in microseconds and bytes per instrument."""
    began, kibibytes = process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    loaded = load(path)
    assert loaded == count, f"{loaded} of {count} instruments were loaded"
    grown = max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - kibibytes, 1)  # A quick run may add no page.
    return (process_time() - began) * 1e6 / count, grown * 1024 / count


def main() -> int:
    worst = 0.0
    with TemporaryDirectory() as folder:
        path = Path(folder) / "instruments"
        for name, (text, load) in SOURCES.items():
            costs = []
            for count in SIZES:
                with path.open("w") as file:
                    file.writelines(text(count))
                with ProcessPoolExecutor(1) as pool:
                    costs.append(pool.submit(measure, load, path, count).result())
                print(f"{name:20}{count:9,} instruments  {costs[-1][0]:5.1f} µs  {costs[-1][1]:6.0f} bytes each")
            time, memory = (large / small for small, large in zip(*costs, strict=True))
            print(f"{'':20}large over small: time {time:.2f}, memory {memory:.2f}")
            worst = max(worst, time, memory)
    return int(worst > TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(main())
