"""The terms that a venue publishes for an instrument, and how they combine with those that the firm has written."""

from collections.abc import Collection
from decimal import Decimal
from functools import cache
from itertools import compress
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from oms_adapters.instrument import Instrument

TERMS: Final = ("multiplier", "price_decimals", "quantity_decimals", "partition_id")


class StandingTerms(Struct, frozen=True, gc=False):
    """The terms of an instrument that the venue can change overnight. Each is None where the venue has not said."""

    multiplier: Decimal | None = None
    price_decimals: int | None = None
    quantity_decimals: int | None = None
    partition_id: int | None = None
    faults: tuple[tuple[str, str], ...] = ()
    """The name and the cause, for each term that the venue gives and we cannot represent."""


def written_terms(row: Instrument) -> frozenset[str]:
    """The terms that a row of the instruments file fixes. An empty `lot_size` says that any whole number will do."""
    return _written(row.price_decimals is not None, row.quantity_decimals is not None, row.partition_id is not None)


@cache
def _written(*given: bool) -> frozenset[str]:
    """Cached, so that a large file's rows share a few sets."""
    return frozenset(("lot_size", *compress(TERMS, (True, *given))))


def reconcile(instrument: Instrument, terms: StandingTerms, fixed: Collection[str]) -> tuple[Instrument, list[str]]:
    """The instrument with the venue's value for each term that is not `fixed`, and a warning for each that differs.

    Raises ValueError if it would have to take a term that we cannot represent.
    """
    warnings, taken = [], {}
    for name, cause in terms.faults:
        if name not in fixed:
            raise ValueError(cause)
        warnings.append(f"{instrument.symbol} keeps its configured terms, but in the standing data {cause}")
    for name in TERMS:
        ours, theirs = getattr(instrument, name), getattr(terms, name)
        if theirs in (None, ours) or (name == "quantity_decimals" and not ours and not theirs):
            continue
        if name in fixed:
            warnings.append(
                f"{instrument.symbol} has {name} {ours} in the configuration, and {theirs} in the standing data"
            )
        else:
            taken[name] = theirs
    return replace(instrument, **taken), warnings


def strike_rescaled(one: Instrument, other: Instrument) -> bool:
    """Whether two instruments are one Optiq series, whose strike one of them has at the wrong decimals."""
    if one.symbol_index is None or not one.strike or not other.strike or one.strike == other.strike:
        return False
    series = {(i.session, i.symbol_index, i.contract, i.put_call, str(i.strike).rstrip("0")) for i in (one, other)}
    return len(series) == 1


def how_to_keep(held: Instrument) -> str:
    """The way out when the journal holds a series under a symbol that the standing data no longer gives it."""
    return f"To trade it, give {held.symbol} a row in the instruments file, with symbol_index {held.symbol_index}"
