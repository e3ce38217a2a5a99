"""What the venue says about a request for quote, as signals. FIX's messages come here under SBE's names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, TypeAlias

from oms_adapters.families.rfq import AuditedOrder, RfqAudit, RfqReceived, RfqStatus
from oms_adapters.optiq import rules
from oms_adapters.optiq.instruments import Book, Listing
from oms_adapters.optiq.rfq import DarkInstruction, Origin
from oms_adapters.reports import Notice, Report
from oms_adapters.terms import Side

News: TypeAlias = Mapping[str, Any]

_SIDES: Final[Mapping[int | None, Side]] = {code: side for side, code in rules.SIDES.items()}
_ORIGINS: Final[Mapping[int | None, str]] = {origin: origin.name.lower() for origin in Origin}


def _quantity(value: int | None) -> int | None:
    return value if value and 0 < value <= rules.MAX_QUANTITY else None


def _notification(news: News, book: Book, reference: str) -> Report:
    return RfqReceived(
        symbol=book.symbol,
        reference=reference,
        quantity=_quantity(news.get("orderQty")),
        side=_SIDES.get(news.get("orderSide")),
        min_quantity=_quantity(news.get("minOrderQty")),
        min_per_fill=bool(news["darkExecutionInstruction"] & DarkInstruction.MIN_PER_FILL.value),
        counterparty=news.get("counterpartFirmID"),
    )


def _status(news: News, book: Book, reference: str, as_provider: bool = False) -> Report:
    quantity = _quantity(news.get("potentialMatchingQty")) or 0
    return RfqStatus(
        symbol=book.symbol,
        reference=reference,
        side=_SIDES.get(news.get("orderSide")),
        quantity=quantity,
        # With nothing to trade, the venue gives no price or a price of zero.
        price=book.from_wire(news.get("potentialMatchingPX")) if quantity else None,
        providers=news.get("numberOfLPs"),
        as_provider=as_provider,
    )


def _audit(news: News, book: Book, reference: str) -> Report:
    orders = tuple(
        AuditedOrder(
            origin=_ORIGINS.get(entry.get("orderOrigin"), "unknown"),
            price=book.from_wire(entry.get("orderPrice")),
            traded=_quantity(entry.get("lastTradedQuantity")) or 0,
            min_quantity=_quantity(entry.get("minimumOrderQuantity")),
        )
        for entry in news["RFQCounterparts"]
    )
    return RfqAudit(symbol=book.symbol, reference=reference, orders=orders)


READERS: Final[Mapping[str, Callable[[News, Book, str], Report]]] = {
    "RFQNotification": _notification,
    "RFQMatchingStatus": _status,
    "RFQLPMatchingStatus": partial(_status, as_provider=True),
    "RFQAudit": _audit,
}


def read(name: str, listing: Listing, news: News) -> list[Report]:
    index, reference = news.get("symbolIndex"), news.get("quoteReqID")
    if index is None or reference is None:
        return [Notice(f"the venue sent {name}, which does not name its instrument and its request")]
    return [READERS[name](news, listing.reported(index), str(reference))]
