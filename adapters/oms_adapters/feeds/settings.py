"""The settings that all feeds share. Each feed protocol adds its own, in its venue's folder."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from ipaddress import IPv4Address
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from oms_adapters.instrument import Instrument, TickTable
from oms_adapters.settings import Address, HostAndPort, Section
from oms_adapters.units import Price, to_price


class Ticks(NamedTuple):
    """An instrument's lowest tick, and the table of any bands above it."""

    lowest: Price
    table: TickTable | None = None


def _ticks(value: Any) -> Ticks:
    lowest, _, bands = str(value).partition("/")
    try:
        first = TickTable.parse(f"{lowest} from 1").ticks[0]
        return Ticks(first, TickTable.parse(bands) if bands else None)
    except ValueError:
        raise ValueError(
            f'"{value}" is not a tick table. Write it in rising order, as in "0.05 / 0.1 from 3"'
        ) from None


def _group(address: Address) -> Address:
    try:
        if IPv4Address(address.host).is_multicast and address.port:
            return address
    except ValueError:
        pass
    raise ValueError(f'"{address}" is not an IPv4 multicast group and port, such as "239.255.0.1:9201"')


def _multiplier(value: Decimal) -> Decimal:
    if to_price(value) <= 0:
        raise ValueError("is not above zero")
    return value


Group = Annotated[HostAndPort, AfterValidator(_group)]


class ListingTerms(Section):
    """Settings that supply what an instrument needs and the venue's standing data may not say."""

    multipliers: dict[str, Annotated[Decimal, AfterValidator(_multiplier)]] = Field(default_factory=dict)
    """Multipliers by contract, or under "*" for any contract whose own is not known."""
    tick_tables: dict[str, Annotated[Ticks, PlainValidator(_ticks)]] = Field(default_factory=dict)
    """Tick tables, by the venue's name for each."""

    def multiplier(self, contract: str, published: Decimal | None = None) -> Decimal:
        multiplier = self.multipliers.get(contract) or published or self.multipliers.get("*")
        if multiplier is None:
            # Any guess could understate the value of an order.
            raise ValueError(f"the multiplier of {contract} is not known. Give it in multipliers")
        return multiplier


class FeedSettings(ListingTerms):
    """The settings that every feed has."""

    protocol: str
    sessions: tuple[str, ...] = Field(min_length=1)
    """The sessions whose instruments the feed prices. The instruments that it lists go to the first."""
    list_instruments: bool = False
    prices: bool = True
    """Whether the feed's prices are used. If false, no limit uses them and its silence blocks nothing."""

    def never_priced(self, instruments: Sequence[Instrument]) -> Iterable[tuple[Instrument, str]]:
        """For each way in which these settings keep the feed from pricing instruments, the first such, and the fix."""
        return ()


class MulticastSettings(FeedSettings):
    """The settings of a feed that comes by multicast."""

    interface: IPv4Address
    lines: tuple[Group, ...] = Field(min_length=1, max_length=2)
    snapshot_lines: tuple[Group, ...] = Field(min_length=1, max_length=2)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        groups = self.lines + self.snapshot_lines
        if len(set(groups)) < len(groups):
            raise ValueError("lines and snapshot_lines name the same group and port twice")
        return self


class StreamSettings(FeedSettings):
    """The settings of a feed that comes over TCP."""

    endpoints: tuple[HostAndPort, ...] = Field(min_length=1)
    silence_seconds: float = Field(10, gt=0, le=3600)
    """A connection that brings nothing for this long is replaced."""
    allow_provisional: bool = False
