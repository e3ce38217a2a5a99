"""The venue's FIX messages as reports, which name orders and trades exactly as the SBE session does."""

from collections.abc import Callable
from functools import partial
from typing import Final

from oms_adapters.encodings.fix import message, names, tags, wire
from oms_adapters.encodings.fix.wire import Fields, shown
from oms_adapters.optiq import rfq, rules
from oms_adapters.optiq.enums import (
    CENTRAL_ORDER_BOOK,
    IN_PROGRESS,
    PROVISIONAL_TRADE_TYPES,
    KillReason,
    TradeQualifier,
)
from oms_adapters.optiq.errors import EXPIRIES, error_text, kill_text, refusal_of
from oms_adapters.optiq.fix import codes, deals, riskguard
from oms_adapters.optiq.fix import rfq as fix_rfq
from oms_adapters.optiq.fix.codes import integer
from oms_adapters.optiq.fix.recovery import Recovery
from oms_adapters.optiq.instruments import Book, InstrumentTable, order_name
from oms_adapters.optiq.notifications import user_notification
from oms_adapters.optiq.reports import (
    Subject,
    at_close,
    book_cleared,
    collar_text,
    for_legs,
    order_fractions,
    rejected,
    unbookable_text,
    unnamed_rejection,
    unpriced_text,
)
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
    Restated,
)
from oms_adapters.terms import OrderType, Side

_SIDES: Final[dict[str | None, Side]] = {"1": Side.BUY, "2": Side.SELL}
_TYPES: Final[dict[str | None, OrderType]] = {codes.ORDER_TYPES[code]: each for each, code in rules.ORDER_TYPES.items()}
_PROVISIONAL: Final = frozenset(map(str, PROVISIONAL_TRADE_TYPES))
_NOT_A_TRADE: Final = "NA"
_BY_MARKET_OPERATIONS: Final = "G"
_CROSS_ACCEPTED: Final = "2"
_BUST: Final = "H"
_FINISHED: Final = frozenset("34C")
_EXPIRY_STATUSES: Final[dict[str | None, int]] = {"3": KillReason.DONE_FOR_DAY.value, "C": KillReason.EXPIRED.value}
_ALSO_TRADES: Final = frozenset("12R@")
"""ExecTypes that are a fill when they have an ExecID: the conformance script's, and two that the drop copy lists."""
_JOINED_AN_AUCTION: Final = frozenset("QN")
"""The OrdStatus of an order for the uncrossing, or for volume discovery, that has been activated."""
_ACCEPT: Final = "0"
_OFF_BOOK_BIT: Final = 2 * (TradeQualifier.CREATED_BY_MARKET_OPERATIONS.bit_length() - 1)
"""Where the off-book flag stands in a bitmap, whose digits have spaces between them."""
_CENTRAL: Final = str(CENTRAL_ORDER_BOOK)


class ReportDecoder:
    """Decodes the venue's application messages, with a handler for each MsgType in `by_type`."""

    def __init__(self, access: int, instruments: InstrumentTable, recovery: Recovery) -> None:
        self._access = access
        self._instruments = instruments
        self._recovery = recovery
        self._answer = recovery.pending.answer
        self._deals = deals.DealDecoder(instruments, recovery.pending)
        self.by_type: dict[str, Callable[[Fields, bytes], list[Report]]] = {
            names.EXECUTION_REPORT: self._execution_report,
            names.ORDER_CANCEL_REJECT: self._refusal,
            codes.REQUEST_ACK: self._refusal,
            codes.MASS_CANCEL_REPORT: self._completion,
            codes.OWNERSHIP_REQUEST_ACK: self._completion,
            codes.ERG_COMMAND_ACK: self._risk_answer,
            codes.RISK_CONTROL_DETAILS: self._risk_answer,
            codes.USER_NOTIFICATION: self._user_notification,
            codes.SYNCHRONIZATION_LIST: self._synchronisation_list,
            codes.SYNCHRONIZATION_TIME: self._synchronisation_time,
            codes.CLEAR_BOOK: self._clear_book,
            **self._deals.by_type,
            fix_rfq.QUOTE_REQUEST_REJECT: self._quote_request_refusal,
            **dict.fromkeys(fix_rfq.REPORT_TYPES, partial(fix_rfq.read_report, instruments)),
        }
        self._by_exec_type: dict[str | None, Callable[[Fields, Book], list[Report]]] = {
            **dict.fromkeys("0i", self._accepted),
            **dict.fromkeys("FG", self._fill),
            **dict.fromkeys("Ikm", self._live),
            **dict.fromkeys(fix_rfq.ACK_TYPES, self._rfq_acknowledged),
            "5": self._amended,
            "8": self._rejected,
            "D": self._restated,
            "e": lambda fields, book: [],  # An iceberg was refilled.
            "h": self._iceberg_made_limit,
            "L": self._triggered,
            _BUST: self._bust,
        }

    def _execution_report(self, fields: Fields, frame: bytes) -> list[Report]:
        handler = self._by_exec_type.get(fields.get(tags.EXEC_TYPE), self._other)
        book = self._book(fields)
        reports = handler(fields, book)
        if not book.outright and reports and isinstance(reports[0], Filled):
            reports += self._deals.leg_fills(for_legs(reports[0]), frame)
        if book.units_per_lot > 1 and reports and isinstance(reports[0], (Accepted, Amended, Restated, Live, Filled)):
            total, leaves = _units(fields, tags.ORDER_QTY), _units(fields, tags.LEAVES_QTY)
            reports += order_fractions(_order(fields), book, total, leaves)
        return reports

    def _accepted(self, fields: Fields, book: Book) -> list[Report]:
        accepted = Accepted(
            cl_ord_id=self._request(fields),
            venue_order_id=_order(fields),
            symbol=book.symbol,
            venue_time=wire.instant(fields.get(codes.BOOK_IN_TIME)),
            side=_SIDES.get(fields.get(tags.SIDE)),
            quantity=_quantity(fields, book, tags.ORDER_QTY),
            price=_price(fields, book),
            open_quantity=book.quantity_from_wire(wire.open_quantity(fields)),
            type=_TYPES.get(fields.get(tags.ORD_TYPE)),
        )
        return [accepted]

    def _rfq_acknowledged(self, fields: Fields, book: Book) -> list[Report]:
        side, quantity = _SIDES.get(fields.get(tags.SIDE)), _quantity(fields, book, tags.ORDER_QTY)
        accepted = Accepted(cl_ord_id=self._request(fields), side=side, quantity=quantity, **_subject(fields, book))
        return rfq.ACKS[fix_rfq.ACK_TYPES[fields[tags.EXEC_TYPE]]](accepted, book)

    def _amended(self, fields: Fields, book: Book) -> list[Report]:
        leaves = _quantity(fields, book, tags.LEAVES_QTY)
        return [Amended(cl_ord_id=self._request(fields), leaves_quantity=leaves, **_subject(fields, book))]

    def _restated(self, fields: Fields, book: Book) -> list[Report]:
        leaves, request = _quantity(fields, book, tags.LEAVES_QTY), fields.get(tags.CL_ORD_ID)
        return [Restated(cl_ord_id=request, open_quantity=leaves, price=_price(fields, book), **_subject(fields, book))]

    def _triggered(self, fields: Fields, book: Book) -> list[Report]:
        if fields.get(tags.ORD_STATUS) in _JOINED_AN_AUCTION:
            return []
        return [Converted(cl_ord_id=self._request(fields), price=_price(fields, book), **_subject(fields, book))]

    def _iceberg_made_limit(self, fields: Fields, book: Book) -> list[Report]:
        """Decode an iceberg's conversion.

        It stands in for the ack of an order or of a replace, and does not say which.
        """
        request = self._answer(fields.get(tags.CL_ORD_ID, ""))
        amends = request.amends if request else tags.CL_ORD_ID in fields and tags.ORIG_CL_ORD_ID in fields
        answer = self._amended(fields, book) if amends else self._accepted(fields, book)
        return [*answer, Converted(price=_price(fields, book), **_subject(fields, book))]

    def _live(self, fields: Fields, book: Book) -> list[Report]:
        self._answer(fields.get(tags.MASS_STATUS_REQ_ID, ""))
        live = Live(
            # The message's own ClOrdID is that of the status request, not of the order.
            cl_ord_id=fields.get(tags.ORIG_CL_ORD_ID),
            side=_SIDES.get(fields.get(tags.SIDE)),
            price=_price(fields, book),
            quantity=_quantity(fields, book, tags.ORDER_QTY),
            open_quantity=_quantity(fields, book, tags.LEAVES_QTY),
            type=_TYPES.get(fields.get(tags.ORD_TYPE)),
            **_subject(fields, book),
        )
        return [live]

    def _fill(self, fields: Fields, book: Book) -> list[Report]:
        trade, side = _id(fields.get(tags.EXEC_ID, _NOT_A_TRADE)), _SIDES.get(fields.get(tags.SIDE))
        quantity = _quantity(fields, book, tags.LAST_QTY)
        if (side is None and not book.outright) or not quantity or trade in ("", _NOT_A_TRADE):
            units = _units(fields, tags.LAST_QTY) or fields.get(tags.LAST_QTY)
            return [CheckTrades(shown(unbookable_text(trade, _order(fields), book, fields.get(tags.SIDE), units)))]
        price = _price(fields, book, tags.LAST_PX)
        qualifier = fields.get(codes.TRADE_QUALIFIER, "")
        off_book = fields[tags.EXEC_TYPE] == _BY_MARKET_OPERATIONS or qualifier.startswith("1", _OFF_BOOK_BIT)
        fill = Filled(
            cl_ord_id=self._request(fields),
            venue_order_id=_order(fields),
            symbol=book.symbol,
            venue_time=wire.instant(fields.get(tags.TRANSACT_TIME)),
            trade_id=trade,
            side=side,
            quantity=quantity,
            price=price or 0,
            priced=price is not None,
            open_quantity=None if off_book else _quantity(fields, book, tags.LEAVES_QTY),
            off_book=off_book,
        )
        reports = self._evaluated(fill, fields, book)
        if price is None:
            reports.append(CheckTrades(shown(unpriced_text(trade, book.symbol, fields.get(tags.LAST_PX)))))
        return reports

    def _evaluated(self, fill: Filled, fields: Fields, book: Book) -> list[Report]:
        """A fill, as provisional or final if it is at an index's close. Only its TradeType tells which."""
        text = fields.get(codes.TRADE_TYPE)
        evaluated = text in _PROVISIONAL or codes.EVALUATED_PRICE in fields or codes.FINAL_SECURITY_ID in fields
        if not evaluated or (kind := wire.number(text)) is None:
            return [fill]
        price, index = _price(fields, book, codes.EVALUATED_PRICE), wire.number(fields.get(codes.FINAL_SECURITY_ID))
        return at_close(self._instruments, fill, kind, price, index, _id(fields.get(codes.FINAL_EXEC_ID, "")) or None)

    def _bust(self, fields: Fields, book: Book) -> list[Report]:
        trade = _id(fields.get(tags.EXEC_REF_ID) or fields[tags.EXEC_ID])
        # On a strategy's leg, it is not published whether Side is the leg's or the order's.
        side = None if deals.PARENT_EXEC_ID in fields else _SIDES.get(fields.get(tags.SIDE))
        return [Busted(trade_id=trade, side=side, **_subject(fields, book))]

    def _other(self, fields: Fields, book: Book) -> list[Report]:
        kind = fields.get(tags.EXEC_TYPE, "")
        if kind in _ALSO_TRADES and fields.get(tags.EXEC_ID, _NOT_A_TRADE) != _NOT_A_TRADE:
            return self._fill(fields, book)
        if kind == _CROSS_ACCEPTED:
            return self._accepted(fields, book)
        code, status = codes.KILL_REASONS.get(kind), fields.get(tags.ORD_STATUS)
        if code == KillReason.CANCELLED:
            code = _EXPIRY_STATUSES.get(status, code)
        if code is None and status not in _FINISHED:
            return [Notice(shown(f"the venue sent ExecType {kind} for order {_order(fields)} in {book.symbol}"))]
        reason = kill_text(code) if code else f"removed by the venue (ExecType {shown(kind)})"
        return [
            Ended(cl_ord_id=self._request(fields), reason=reason, expired=code in EXPIRIES, **_subject(fields, book))
        ]

    def _rejected(self, fields: Fields, book: Book) -> list[Report]:
        """Decode a rejection. With no ClOrdID, a collar has thrown out an order that was accepted."""
        request = self._request(fields)
        if request is None and _order(fields) is None:
            return [unnamed_rejection(_reason(fields, book))]
        return rfq.refused(_rejection(request, fields, book), integer(fields.get(codes.ERROR_CODE)), book)

    def _quote_request_refusal(self, fields: Fields, frame: bytes) -> list[Report]:
        """Decode a QuoteRequestReject. It has no tag for an error code, so the text stands in."""
        return self._refusal({codes.ERROR_CODE: fields.get(tags.TEXT, ""), **fields}, frame)

    def _refusal(self, fields: Fields, frame: bytes) -> list[Report]:
        book = self._book(fields)
        request = fields.get(tags.CL_ORD_ID) or fields.get(codes.REQUEST_ID)
        if fields[tags.MSG_TYPE] == codes.REQUEST_ACK and not integer(fields.get(codes.ERROR_CODE)):
            if request and fields.get(tags.REF_MSG_TYPE) == deals.IMPLIED_REQUEST:
                self._answer(request)
                return [Completed(cl_ord_id=request)]
            return [Notice(shown(f"the venue acknowledged request {request}"))]
        if not request:
            return [unnamed_rejection(_reason(fields, book))]
        self._answer(request)
        return [_rejection(request, fields, book)]

    def _completion(self, fields: Fields, frame: bytes) -> list[Report]:
        affected = integer(fields.get(codes.TOTAL_AFFECTED_ORDERS))
        if affected == IN_PROGRESS:
            return []
        self._answer(fields[tags.CL_ORD_ID])
        return [Completed(cl_ord_id=fields[tags.CL_ORD_ID], affected=affected)]

    def _risk_answer(self, fields: Fields, frame: bytes) -> list[Report]:
        request = fields[codes.REQUEST_ID]
        self._answer(request)
        if fields[codes.ACK_STATUS] == _ACCEPT:
            return [Completed(cl_ord_id=request, details=riskguard.controls(frame, self._instruments))]
        return [rejected(request, integer(fields.get(codes.ERROR_CODE)))]

    def _user_notification(self, fields: Fields, frame: bytes) -> list[Report]:
        decoded, count_tag = message.decode(frame), int(codes.NO_PARTY_IDS)
        parties = {
            integer(party.get(int(codes.PARTY_ROLE))): integer(party.get(int(codes.PARTY_ID)))
            for party in decoded.group(count_tag, codes.GROUPS[count_tag])
        }
        scope = codes.INSTRUMENT_SCOPE_SECURITY_ID
        indexes: list[int | None] = [int(value) for tag, value in wire.pairs(frame) if tag == scope]
        return [
            report
            for index in indexes or [None]
            for report in user_notification(
                int(fields[codes.USER_STATUS]) - codes.USER_STATUS_OFFSET,
                self._instruments,
                own_access=self._access,
                access=integer(fields.get(codes.LOGICAL_ACCESS_ID)),
                index=index,
                execution_within_firm=parties.get(codes.EXECUTING_TRADER_ROLE),
                client_identification=parties.get(codes.CLIENT_ROLE),
                size_limit=integer(fields.get(codes.ORDER_SIZE_LIMIT)),
                amount_limit=integer(fields.get(codes.ORDER_AMOUNT_LIMIT)),
            )
        ]

    def _synchronisation_list(self, fields: Fields, frame: bytes) -> list[Report]:
        indexes = [_required(value) for tag, value in wire.pairs(frame) if tag == tags.SECURITY_ID]
        self._recovery.lists.add(_required(fields[codes.RESYNCHRONIZATION_ID]), indexes)
        return []

    def _synchronisation_time(self, fields: Fields, frame: bytes) -> list[Report]:
        last_book_in = wire.instant(fields[codes.LAST_BOOK_IN_TIME])
        if last_book_in is None:
            raise KeyError(codes.LAST_BOOK_IN_TIME)
        return self._recovery.synchronise(_required(fields[codes.RESYNCHRONIZATION_ID]), last_book_in)

    def _clear_book(self, fields: Fields, frame: bytes) -> list[Report]:
        index, mechanism = _required(fields[tags.SECURITY_ID]), _required(fields.get(codes.EMM, _CENTRAL))
        return [book_cleared(self._instruments, index, mechanism)]

    def _book(self, fields: Fields) -> Book:
        text = fields.get(tags.SECURITY_ID, "")
        index = wire.number(text)
        return Book(f"?{shown(text)}", -1, 1) if index is None else self._instruments.reported(index)

    def _request(self, fields: Fields) -> str | None:
        """Settle the request that a report answers, and return its ClOrdID.

        Failing that, return the order's first ClOrdID, which a drop copy always gives.
        """
        if request := fields.get(tags.CL_ORD_ID):
            self._answer(request)
        return request or fields.get(tags.ORIG_CL_ORD_ID) or None


def _required(text: str) -> int:
    if (value := wire.number(text)) is None:
        raise ValueError("not a number")
    return value


def _id(text: str) -> str:
    """An id without leading zeros, as SBE spells it, so that a drop copy and the session that it copies agree."""
    return text.lstrip("0") or text[:1]


def _order(fields: Fields) -> str | None:
    order_id, mechanism = fields.get(tags.ORDER_ID), fields.get(codes.EMM, _CENTRAL)
    if not order_id:
        return None
    return _id(order_id) if mechanism == _CENTRAL else order_name(_id(order_id), wire.number(mechanism) or 0)


def _price(fields: Fields, book: Book, tag: str = tags.PRICE) -> int | None:
    return book.from_wire(integer(fields.get(tag)))


def _units(fields: Fields, tag: str) -> int | None:
    """A quantity in wire units, which can have more digits than `wire.quantity` reads."""
    text = fields.get(tag)
    units = wire.quantity(text)
    return integer(text) if units is None else units


def _quantity(fields: Fields, book: Book, tag: str) -> int | None:
    return book.quantity_from_wire(_units(fields, tag))


def _subject(fields: Fields, book: Book) -> Subject:
    return {
        "venue_order_id": _order(fields),
        "symbol": book.symbol if tags.SECURITY_ID in fields else None,
        "venue_time": wire.instant(fields.get(codes.BOOK_IN_TIME)),
    }


def _reason(fields: Fields, book: Book) -> str:
    collar = collar_text(integer(fields.get(codes.COLLAR_REJ_TYPE)), _price(fields, book, codes.BREACHED_COLLAR_PRICE))
    return error_text(integer(fields.get(codes.ERROR_CODE))) + collar


def _rejection(request: str | None, fields: Fields, book: Book) -> Rejected:
    refusal = refusal_of(integer(fields.get(codes.ERROR_CODE)))
    return Rejected(cl_ord_id=request, reason=_reason(fields, book), refusal=refusal, **_subject(fields, book))
