"""The venue's RFQ notifications, statuses and audits as signals. FIX's messages come here under SBE's field names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, TypeAlias

from oms_adapters.families.rfq import AuditedOrder, RfqAudit, RfqReceived, RfqStatus
from oms_adapters.optiq import rules
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.optiq.reports import fraction_texts
from oms_adapters.optiq.rfq import DarkInstruction, Origin
from oms_adapters.reports import Notice, Report

Message: TypeAlias = Mapping[str, Any]

_ORIGINS: Final[Mapping[int | None, str]] = {origin: origin.name.lower() for origin in Origin}
_QUANTITIES: Final = ("orderQty", "minOrderQty", "potentialMatchingQty", "lastTradedQuantity", "minimumOrderQuantity")


def _notification(message: Message, book: Book, reference: str) -> Report:
    return RfqReceived(
        symbol=book.symbol,
        reference=reference,
        quantity=book.quantity_from_wire(message.get("orderQty")) or None,
        side=rules.SIDES_BY_CODE.get(message.get("orderSide")),
        min_quantity=book.quantity_from_wire(message.get("minOrderQty")) or None,
        min_per_fill=bool(message["darkExecutionInstruction"] & DarkInstruction.MIN_PER_FILL.value),
        counterparty=message.get("counterpartFirmID"),
    )


def _status(message: Message, book: Book, reference: str, as_provider: bool = False) -> Report:
    quantity = book.quantity_from_wire(message.get("potentialMatchingQty")) or 0
    return RfqStatus(
        symbol=book.symbol,
        reference=reference,
        side=rules.SIDES_BY_CODE.get(message.get("orderSide")),
        quantity=quantity,
        # With nothing to trade, the venue gives no price or a price of zero.
        price=book.from_wire(message.get("potentialMatchingPX")) if quantity else None,
        providers=message.get("numberOfLPs"),
        as_provider=as_provider,
    )


def _audit(message: Message, book: Book, reference: str) -> Report:
    orders = tuple(
        AuditedOrder(
            origin=_ORIGINS.get(entry.get("orderOrigin"), "unknown"),
            price=book.from_wire(entry.get("orderPrice")),
            traded=book.quantity_from_wire(entry.get("lastTradedQuantity")) or 0,
            min_quantity=book.quantity_from_wire(entry.get("minimumOrderQuantity")) or None,
        )
        for entry in message["RFQCounterparts"]
    )
    return RfqAudit(symbol=book.symbol, reference=reference, orders=orders)


READERS: Final[Mapping[str, Callable[[Message, Book, str], Report]]] = {
    "RFQNotification": _notification,
    "RFQMatchingStatus": _status,
    "RFQLPMatchingStatus": partial(_status, as_provider=True),
    "RFQAudit": _audit,
}


def read(name: str, instruments: InstrumentTable, message: Message) -> list[Report]:
    index, reference = message.get("symbolIndex"), message.get("quoteReqID")
    if index is None or reference is None:
        return [Notice(f"the venue sent {name}, which does not name its instrument and its request")]
    book = instruments.reported(index)
    quantities = [block.get(field) for block in (message, *message.get("RFQCounterparts", ())) for field in _QUANTITIES]
    fractions = fraction_texts(f"request for quote {reference}", book, *quantities)
    return [READERS[name](message, book, str(reference)), *map(Notice, fractions)]
