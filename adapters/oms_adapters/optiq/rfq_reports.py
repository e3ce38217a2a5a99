"""The venue's RFQ notifications, statuses and audits as signals. FIX's messages come here under SBE's field names."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, TypeAlias

from oms_adapters.families.rfq import AuditedOrder, RfqAudit, RfqReceived, RfqStatus
from oms_adapters.optiq import rules
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.optiq.rfq import DarkInstruction, Origin
from oms_adapters.reports import Notice, Report

Message: TypeAlias = Mapping[str, Any]

_ORIGINS: Final[Mapping[int | None, str]] = {origin: origin.name.lower() for origin in Origin}


def _quantity(value: int | None) -> int | None:
    return value if value and 0 < value <= rules.MAX_QUANTITY else None


def _notification(message: Message, book: Book, reference: str) -> Report:
    return RfqReceived(
        symbol=book.symbol,
        reference=reference,
        quantity=_quantity(message.get("orderQty")),
        side=rules.SIDES_BY_CODE.get(message.get("orderSide")),
        min_quantity=_quantity(message.get("minOrderQty")),
        min_per_fill=bool(message["darkExecutionInstruction"] & DarkInstruction.MIN_PER_FILL.value),
        counterparty=message.get("counterpartFirmID"),
    )


def _status(message: Message, book: Book, reference: str, as_provider: bool = False) -> Report:
    quantity = _quantity(message.get("potentialMatchingQty")) or 0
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
            traded=_quantity(entry.get("lastTradedQuantity")) or 0,
            min_quantity=_quantity(entry.get("minimumOrderQuantity")),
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
    return [READERS[name](message, instruments.reported(index), str(reference))]
