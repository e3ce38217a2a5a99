"""The venue's numbered SBE messages as reports. Acks, fills and kills take the specialised codec.

Each frame is read in full before any state changes, so one that is `Malformed` leaves no trace.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Final

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.specialised import Reader
from oms_adapters.optiq import rfq, rfq_reports
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, IN_PROGRESS, AckType, OrderSide, TradeQualifier
from oms_adapters.optiq.errors import COLLARS, EXPIRIES, error_words, kill_words, refusal_of
from oms_adapters.optiq.instruments import Listing, order_name
from oms_adapters.optiq.notifications import user_notification
from oms_adapters.optiq.pending import Unanswered
from oms_adapters.optiq.rules import MAX_QUANTITY
from oms_adapters.optiq.sbe.deals import DealDecoder
from oms_adapters.optiq.sbe.fields import LATEST, instant, required
from oms_adapters.optiq.sbe.layouts import NULL_I64, NULL_U64
from oms_adapters.optiq.sbe.quotes import QuoteDecoder
from oms_adapters.optiq.synchronisation import SynchronisationLists
from oms_adapters.reports import (
    Accepted,
    Amended,
    BookCleared,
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
from oms_adapters.terms import Side
from oms_adapters.units import price_text

_SIDES: Final[dict[int, Side]] = {OrderSide.BUY: Side.BUY, OrderSide.SELL: Side.SELL}
_ENTRIES: Final = frozenset({AckType.NEW, AckType.CREATED_BY_MARKET_OPERATIONS, AckType.CROSS})
_CONVERSIONS: Final = frozenset({AckType.STOP_TRIGGERED, AckType.MARKET_TO_LIMIT_RESTED})
_SIGHTINGS: Final = frozenset({AckType.OPEN_ORDER, AckType.OWNERSHIP})
_NO_CHANGE: Final = frozenset({AckType.ICEBERG_REFILLED, AckType.UNCROSSING_ORDER_ACTIVATED})
_BY_MARKET_OPERATIONS: Final = TradeQualifier.CREATED_BY_MARKET_OPERATIONS.value


class ReplyDecoder:
    def __init__(
        self, codec: Codec, access: int, listing: Listing, lists: SynchronisationLists, unanswered: Unanswered
    ) -> None:
        self._access = access
        self._listing = listing
        self._lists = lists
        self._unanswered = unanswered
        self._deals = DealDecoder(codec, listing, unanswered)
        schema = codec.schema
        self._read_ack = Reader(
            schema,
            "Ack",
            "bookIn clientOrderID origClientOrderID symbolIndex eMM orderSide ackType orderID orderPx orderQty",
        ).read
        self._read_fill = Reader(
            schema,
            "Fill",
            """tradeTime clientOrderID symbolIndex eMM orderSide tradeQualifier orderID lastTradedPx lastShares
            leavesQty executionID""",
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
            **QuoteDecoder(codec, listing, unanswered).handlers,
            **self._deals.handlers,
            **{name: by_name(partial(rfq_reports.read, name, listing)) for name in rfq_reports.READERS},
        }
        self.by_template = {schema.by_name[name].template_id: handler for name, handler in handlers.items()}

    def _ack(self, frame: bytes) -> list[Report]:
        time, request, first, index, mechanism, side, kind, order_id, units, quantity = self._read_ack(frame)
        book = self._listing.reported(index)
        cl_ord_id = None if request == NULL_I64 else str(request)
        answered = None if cl_ord_id is None else self._unanswered.answer(cl_ord_id)
        order = None if order_id == NULL_U64 else order_name(order_id, mechanism)
        time = time if time <= LATEST else None
        price = book.from_wire(units)
        quantity = quantity if quantity <= MAX_QUANTITY else None
        if kind in _ENTRIES:
            return [
                Accepted(
                    cl_ord_id=cl_ord_id,
                    venue_order_id=order,
                    symbol=book.symbol,
                    venue_time=time,
                    side=_SIDES.get(side),
                    quantity=quantity,
                    price=price,
                    open_quantity=quantity or None,
                )
            ]

        names: dict[str, Any] = {"venue_order_id": order, "symbol": book.symbol, "venue_time": time}
        if kind == AckType.REPLACED:
            return [Amended(cl_ord_id=cl_ord_id, **names)]
        if kind in _CONVERSIONS:
            return [Converted(cl_ord_id=cl_ord_id, price=price, **names)]
        if kind in _SIGHTINGS:
            # The message's own ClOrdID is that of the enquiry, not of the order.
            own = None if first == NULL_I64 else str(first)
            return [Live(cl_ord_id=own, side=_SIDES.get(side), price=price, quantity=quantity, **names)]
        if kind == AckType.ICEBERG_MADE_LIMIT:
            # It stands in for the ack of an order or of a replace, and does not say which.
            converted = Converted(price=price, **names)
            if answered.amends if answered else first != NULL_I64:
                return [Amended(cl_ord_id=cl_ord_id, **names), converted]
            accepted = Accepted(cl_ord_id=cl_ord_id, side=_SIDES.get(side), quantity=quantity, price=price, **names)
            return [accepted, converted]
        if kind in rfq.ACKS:
            accepted = Accepted(cl_ord_id=cl_ord_id, side=_SIDES.get(side), quantity=quantity, **names)
            return rfq.ACKS[kind](accepted, book)
        if kind == AckType.IMPLIED_EXECUTION:
            return [Completed(cl_ord_id=cl_ord_id)]
        if kind in _NO_CHANGE:
            return []
        return [Notice(f"the venue sent an acknowledgement of type {kind} for order {order} in {book.symbol}")]

    def _fill(self, frame: bytes) -> list[Report]:
        time, request, index, mechanism, side, qualifier, order_id, units, quantity, left, trade = self._read_fill(
            frame
        )
        book = self._listing.reported(index)
        cl_ord_id = None if request == NULL_I64 else str(request)
        if cl_ord_id is not None:
            self._unanswered.answer(cl_ord_id)
        if side not in _SIDES or not 0 < quantity <= MAX_QUANTITY:
            return [
                CheckTrades(
                    f"trade {trade} of order {order_id} in {book.symbol} cannot be booked, with side {side} and "
                    f"quantity {quantity}. Ask the venue for it and adjust the position"
                )
            ]
        price = book.from_wire(units)
        off_book = bool(qualifier & _BY_MARKET_OPERATIONS)
        fill = Filled(
            cl_ord_id=cl_ord_id,
            venue_order_id=None if order_id == NULL_U64 else order_name(order_id, mechanism),
            symbol=book.symbol,
            venue_time=time if time <= LATEST else None,
            trade_id=str(trade),
            side=_SIDES[side],
            quantity=quantity,
            price=price or 0,
            priced=price is not None,
            open_quantity=None if off_book or left > MAX_QUANTITY else left,
            off_book=off_book,
        )
        reports: list[Report] = [fill] if book.outright else [fill, *self._deals.leg_fills(fill, frame)]
        if price is None:
            reports.append(
                CheckTrades(f"trade {trade} in {book.symbol} has no usable price ({units}), and is booked at 0")
            )
        return reports

    def _kill(self, frame: bytes) -> list[Report]:
        time, request, first, order_id, index, mechanism, reason = self._read_kill(frame)
        if request != NULL_I64:
            self._unanswered.answer(str(request))
        name = first if request == NULL_I64 else request
        ended = Ended(
            cl_ord_id=None if name == NULL_I64 else str(name),
            venue_order_id=None if order_id == NULL_U64 else order_name(order_id, mechanism),
            symbol=self._listing.reported(index).symbol,
            venue_time=time if time <= LATEST else None,
            reason=kill_words(reason),
            expired=reason in EXPIRIES,
        )
        return [ended]

    def _reject(self, fields: dict[str, Any]) -> list[Report]:
        request, order_id, index = fields["clientOrderID"], fields["orderID"], fields["symbolIndex"]
        book = None if index is None else self._listing.reported(index)
        reason = error_words(fields["errorCode"])
        for collar in fields["CollarFields"]:
            price = book.from_wire(collar["breachedCollarPrice"]) if book else None
            if price is not None:
                reason += f": the {COLLARS.get(collar['collarRejType'], 'collar')} is {price_text(price)}"
        if request is None and order_id is None:
            return [Notice(f"the venue rejected a request that it does not name: {reason}")]
        if request is not None:
            self._unanswered.answer(str(request))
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
        self._unanswered.answer(cl_ord_id)
        return [Completed(cl_ord_id=cl_ord_id, affected=fields["totalAffectedOrders"])]

    def _bust(self, fields: dict[str, Any]) -> list[Report]:
        trade_id = str(required(fields, "executionID"))
        symbol = self._listing.reported(required(fields, "symbolIndex")).symbol
        return [Busted(symbol=symbol, venue_time=instant(fields["bookIn"]), trade_id=trade_id)]

    def _user_notification(self, fields: dict[str, Any]) -> list[Report]:
        index, size = fields["symbolIndex"], fields["orderSizeLimit"]
        return user_notification(
            required(fields, "userStatus"),
            own_access=self._access,
            access=fields["logicalAccessID"],
            contract=None if index is None else self._listing.contract(index),
            execution_within_firm=fields["executionWithinFirmShortCode"],
            client_identification=fields["clientIdentificationShortcode"],
            limit=fields["orderAmountLimit"] if size is None else size,
        )

    def _synchronisation_list(self, fields: dict[str, Any]) -> list[Report]:
        indexes = [required(entry, "symbolIndex") for entry in fields["InstrumentSynchronizationSection"]]
        self._lists.add(required(fields, "resynchronizationID"), indexes)
        return []

    def _synchronisation_time(self, fields: dict[str, Any]) -> list[Report]:
        last_book_in = min(required(fields, "lastBookInTime"), LATEST)
        return self._lists.synchronise(required(fields, "resynchronizationID"), last_book_in)

    def _clear_book(self, fields: dict[str, Any]) -> list[Report]:
        index = required(fields, "symbolIndex")
        if fields["eMM"] != CENTRAL_ORDER_BOOK:
            return [Notice(f"the venue cleared market mechanism {fields['eMM']} of instrument {index}")]
        return [BookCleared(self._listing.symbols(index))]
