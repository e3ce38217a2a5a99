"""The venue's numbered SBE messages as reports. Acks, fills and kills take the specialised codec.

Each frame is read in full before any state changes, so one that is `Malformed` leaves no trace.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import Malformed
from oms_adapters.encodings.sbe.specialised import GroupReader, Reader
from oms_adapters.optiq import rfq, rfq_reports, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, IN_PROGRESS, PROVISIONAL_TRADE_TYPES, AckType, TradeQualifier
from oms_adapters.optiq.errors import EXPIRIES, error_text, kill_text, refusal_of
from oms_adapters.optiq.instruments import Book, InstrumentTable, order_name
from oms_adapters.optiq.notifications import user_notification
from oms_adapters.optiq.pending import PendingRequests
from oms_adapters.optiq.reports import (
    Subject,
    at_close,
    book_cleared,
    collar_text,
    for_legs,
    order_fractions,
    unbookable_text,
    unnamed_rejection,
    unpriced_text,
)
from oms_adapters.optiq.sbe.deals import DealDecoder
from oms_adapters.optiq.sbe.fields import LATEST, instant, required
from oms_adapters.optiq.sbe.layouts import NULL_I64, NULL_U32, NULL_U64
from oms_adapters.optiq.sbe.quotes import QuoteDecoder
from oms_adapters.optiq.synchronisation import SynchronisationLists
from oms_adapters.reports import (
    Accepted,
    Amended,
    Busted,
    CheckTrades,
    Completed,
    Converted,
    Ended,
    Filled,
    Live,
    Notice,
    Rejected,
    Report,
)

_ENTRIES: Final = frozenset({AckType.NEW, AckType.CREATED_BY_MARKET_OPERATIONS, AckType.CROSS})
_CONVERSIONS: Final = frozenset({AckType.STOP_TRIGGERED, AckType.MARKET_TO_LIMIT_RESTED})
_STATUS_ANSWERS: Final = frozenset({AckType.OPEN_ORDER, AckType.OWNERSHIP})
_NO_CHANGE: Final = frozenset({AckType.ICEBERG_REFILLED, AckType.UNCROSSING_ORDER_ACTIVATED})
_NOT_EVALUATED: Final = (NULL_I64, NULL_U32, NULL_U32)
_BY_MARKET_OPERATIONS: Final = TradeQualifier.CREATED_BY_MARKET_OPERATIONS.value


class ReportDecoder:
    """Decodes the venue's numbered messages, with a handler for each template id in `by_template`."""

    def __init__(
        self,
        codec: Codec,
        access: int,
        instruments: InstrumentTable,
        lists: SynchronisationLists,
        pending: PendingRequests,
    ) -> None:
        self._access = access
        self._instruments = instruments
        self._lists = lists
        self._pending = pending
        self._deals = DealDecoder(codec, instruments, pending)
        schema = codec.schema
        self._read_ack = Reader(
            schema,
            "Ack",
            "bookIn clientOrderID origClientOrderID symbolIndex eMM orderSide ackType orderID orderPx orderQty",
        ).read
        self._read_fill = Reader(
            schema,
            "Fill",
            """tradeTime clientOrderID symbolIndex eMM orderSide tradeType tradeQualifier orderID lastTradedPx
            lastShares leavesQty executionID""",
        ).read
        self._read_evaluations = GroupReader(
            schema, "Fill", "OptionalFieldsDerivatives", "evaluatedPrice finalSymbolIndex finalExecutionID"
        ).read
        self._read_kill = Reader(
            schema, "Kill", "bookIn clientOrderID origClientOrderID orderID symbolIndex eMM killReason"
        ).read

        def by_name(handler: Callable[[dict[str, Any]], list[Report]]) -> Callable[[bytes], list[Report]]:
            return lambda frame: handler(codec.decode(frame).fields)

        handlers: dict[str, Callable[[bytes], list[Report]]] = {
            "Ack": self._ack,
            "Fill": self._fill,
            "Kill": self._kill,
            "Reject": by_name(self._reject),
            "MassCancelAck": by_name(self._completion),
            "OwnershipRequestAck": by_name(self._completion),
            "TradeBustNotification": by_name(self._bust),
            "UserNotification": by_name(self._user_notification),
            "InstrumentSynchronizationList": by_name(self._synchronisation_list),
            "SynchronizationTime": by_name(self._synchronisation_time),
            "ClearBook": by_name(self._clear_book),
            **QuoteDecoder(codec, instruments, pending).handlers,
            **self._deals.handlers,
            **{name: by_name(partial(rfq_reports.read, name, instruments)) for name in rfq_reports.READERS},
        }
        self.by_template = {schema.by_name[name].template_id: handler for name, handler in handlers.items()}

    def _ack(self, frame: bytes) -> list[Report]:
        time, request, first, index, mechanism, side, kind, order_id, units, size = self._read_ack(frame)
        book = self._instruments.reported(index)
        cl_ord_id = None if request == NULL_I64 else str(request)
        answered = None if cl_ord_id is None else self._pending.answer(cl_ord_id)
        order = None if order_id == NULL_U64 else order_name(order_id, mechanism)
        time = time if time <= LATEST else None
        price = book.from_wire(units)
        quantity = book.quantity_from_wire(size)
        fractions: list[Report] = order_fractions(order, book, size) if quantity is None else []
        if kind in _ENTRIES:
            accepted = Accepted(
                cl_ord_id=cl_ord_id,
                venue_order_id=order,
                symbol=book.symbol,
                venue_time=time,
                side=rules.SIDES_BY_CODE.get(side),
                quantity=quantity,
                price=price,
                open_quantity=quantity or None,
            )
            return [accepted, *fractions]

        subject: Subject = {"venue_order_id": order, "symbol": book.symbol, "venue_time": time}
        if kind == AckType.REPLACED:
            return [Amended(cl_ord_id=cl_ord_id, **subject), *fractions]
        if kind in _CONVERSIONS:
            return [Converted(cl_ord_id=cl_ord_id, price=price, **subject)]
        if kind in _STATUS_ANSWERS:
            # The message's own ClOrdID is that of the status request, not of the order.
            own = None if first == NULL_I64 else str(first)
            live = Live(cl_ord_id=own, side=rules.SIDES_BY_CODE.get(side), price=price, quantity=quantity, **subject)
            return [live, *fractions]
        if kind == AckType.ICEBERG_MADE_LIMIT:
            # It stands in for the ack of an order or of a replace, and does not say which.
            converted = Converted(price=price, **subject)
            if answered.amends if answered else first != NULL_I64:
                return [Amended(cl_ord_id=cl_ord_id, **subject), converted, *fractions]
            accepted = Accepted(
                cl_ord_id=cl_ord_id, side=rules.SIDES_BY_CODE.get(side), quantity=quantity, price=price, **subject
            )
            return [accepted, converted, *fractions]
        if kind in rfq.ACKS:
            accepted = Accepted(cl_ord_id=cl_ord_id, side=rules.SIDES_BY_CODE.get(side), quantity=quantity, **subject)
            return [*rfq.ACKS[kind](accepted, book), *fractions]
        if kind == AckType.IMPLIED_EXECUTION:
            return [Completed(cl_ord_id=cl_ord_id)]
        if kind in _NO_CHANGE:
            return []
        return [Notice(f"the venue sent an acknowledgement of type {kind} for order {order} in {book.symbol}")]

    def _fill(self, frame: bytes) -> list[Report]:
        time, request, index, mechanism, side, kind, qualifier, order_id, units, size, left, trade = self._read_fill(
            frame
        )
        book = self._instruments.reported(index)
        cl_ord_id = None if request == NULL_I64 else str(request)
        if cl_ord_id is not None:
            self._pending.answer(cl_ord_id)
        quantity = book.quantity_from_wire(size)
        if side not in rules.SIDES_BY_CODE or not quantity:
            return [CheckTrades(unbookable_text(trade, order_id, book, side, size))]
        price, open_quantity = book.from_wire(units), book.quantity_from_wire(left)
        off_book = bool(qualifier & _BY_MARKET_OPERATIONS)
        fill = Filled(
            cl_ord_id=cl_ord_id,
            venue_order_id=None if order_id == NULL_U64 else order_name(order_id, mechanism),
            symbol=book.symbol,
            venue_time=time if time <= LATEST else None,
            trade_id=str(trade),
            side=rules.SIDES_BY_CODE[side],
            quantity=quantity,
            price=price or 0,
            priced=price is not None,
            open_quantity=None if off_book else open_quantity,
            off_book=off_book,
        )
        reports: list[Report] = [fill] if book.cash else self._evaluated(fill, book, kind, frame)
        if not book.outright and isinstance(whole := reports[0], Filled):
            reports += self._deals.leg_fills(for_legs(whole), frame)
        if price is None:
            reports.append(CheckTrades(unpriced_text(trade, book.symbol, units)))
        if open_quantity is None:
            reports += order_fractions(fill.venue_order_id, book, left)
        return reports

    def _evaluated(self, fill: Filled, book: Book, kind: int, frame: bytes) -> list[Report]:
        """A derivative's fill, as provisional or final if it is at an index's close."""
        try:
            entries = self._read_evaluations(frame)
        except Malformed:
            entries = []  # Older versions lack the group, and the fill must not be lost for that.
        units, index, trade = entries[0] if entries else _NOT_EVALUATED
        if units == NULL_I64 and index == NULL_U32 and kind not in PROVISIONAL_TRADE_TYPES:
            return [fill]
        final_index, final_id = None if index == NULL_U32 else index, None if trade == NULL_U32 else str(trade)
        return at_close(self._instruments, fill, kind, book.from_wire(units), final_index, final_id)

    def _kill(self, frame: bytes) -> list[Report]:
        time, request, first, order_id, index, mechanism, reason = self._read_kill(frame)
        if request != NULL_I64:
            self._pending.answer(str(request))
        name = first if request == NULL_I64 else request
        ended = Ended(
            cl_ord_id=None if name == NULL_I64 else str(name),
            venue_order_id=None if order_id == NULL_U64 else order_name(order_id, mechanism),
            symbol=self._instruments.reported(index).symbol,
            venue_time=time if time <= LATEST else None,
            reason=kill_text(reason),
            expired=reason in EXPIRIES,
        )
        return [ended]

    def _reject(self, fields: dict[str, Any]) -> list[Report]:
        request, order_id, index = fields["clientOrderID"], fields["orderID"], fields["symbolIndex"]
        book = None if index is None else self._instruments.reported(index)
        reason = error_text(fields["errorCode"])
        for collar in fields["CollarFields"]:
            price = book.from_wire(collar["breachedCollarPrice"]) if book else None
            reason += collar_text(collar["collarRejType"], price)
        if request is None and order_id is None:
            return [unnamed_rejection(reason)]
        if request is not None:
            self._pending.answer(str(request))
        mechanism = CENTRAL_ORDER_BOOK if fields["eMM"] is None else fields["eMM"]
        rejected = Rejected(
            cl_ord_id=None if request is None else str(request),
            venue_order_id=None if order_id is None else order_name(order_id, mechanism),
            symbol=book.symbol if book else None,
            venue_time=instant(fields["bookIn"]),
            reason=reason,
            refusal=refusal_of(fields["errorCode"]),
        )
        return rfq.refused(rejected, fields["errorCode"], book)

    def _completion(self, fields: dict[str, Any]) -> list[Report]:
        if fields["totalAffectedOrders"] == IN_PROGRESS:
            return []
        cl_ord_id = str(required(fields, "clientOrderID"))
        self._pending.answer(cl_ord_id)
        return [Completed(cl_ord_id=cl_ord_id, affected=fields["totalAffectedOrders"])]

    def _bust(self, fields: dict[str, Any]) -> list[Report]:
        trade_id = str(required(fields, "executionID"))
        symbol = self._instruments.reported(required(fields, "symbolIndex")).symbol
        return [Busted(symbol=symbol, venue_time=instant(fields["bookIn"]), trade_id=trade_id)]

    def _user_notification(self, fields: dict[str, Any]) -> list[Report]:
        return user_notification(
            required(fields, "userStatus"),
            self._instruments,
            own_access=self._access,
            access=fields["logicalAccessID"],
            index=fields["symbolIndex"],
            execution_within_firm=fields["executionWithinFirmShortCode"],
            client_identification=fields["clientIdentificationShortcode"],
            size_limit=fields["orderSizeLimit"],
            amount_limit=fields["orderAmountLimit"],
        )

    def _synchronisation_list(self, fields: dict[str, Any]) -> list[Report]:
        indexes = [required(entry, "symbolIndex") for entry in fields["InstrumentSynchronizationSection"]]
        self._lists.add(required(fields, "resynchronizationID"), indexes)
        return []

    def _synchronisation_time(self, fields: dict[str, Any]) -> list[Report]:
        last_book_in = min(required(fields, "lastBookInTime"), LATEST)
        return self._lists.synchronise(required(fields, "resynchronizationID"), last_book_in)

    def _clear_book(self, fields: dict[str, Any]) -> list[Report]:
        return [book_cleared(self._instruments, required(fields, "symbolIndex"), required(fields, "eMM"))]
