"""SOLA's ExecutionReport and OrderCancelReject as reports.

ExecType and OrdStatus cannot be taken at their word: a bust says "cancelled" of an order that is still open, and a
corrected trade says "new". So ExecTransType (20) and tag 847 are read first.
"""

from collections.abc import Callable, Mapping
from typing import Final, TypeAlias, TypedDict

from msgspec.structs import replace

from oms_adapters.encodings.fix import tags, wire
from oms_adapters.encodings.fix.rejects import Fault
from oms_adapters.encodings.fix.wire import Fields, shown
from oms_adapters.reports import (
    Accepted,
    Amended,
    Busted,
    Converted,
    Ended,
    Filled,
    Live,
    Notice,
    Reduced,
    Refusal,
    Rejected,
    Report,
    Restated,
)
from oms_adapters.sola import errors
from oms_adapters.sola.fix import codes
from oms_adapters.sola.fix.instruments import InstrumentTable
from oms_adapters.terms import Side
from oms_adapters.units import Instant

SIDES: Final[Mapping[str | None, Side]] = {code: side for side, code in codes.SIDES.items()}
_NO_ORDER: Final = "NONE"
_STRATEGY_LEG: Final = "2"
_TRADE_CANCELLED, _TRADE_AMENDED = "1", "2"
_FILLED, _REPLACED, _REJECTED, _EXPIRED, _SELF_EXECUTION = "2", "5", "8", "C", "Z"
_UNKNOWN_ORDER: Final = 5


class _Subject(TypedDict):
    """What every report says about its order."""

    cl_ord_id: str | None
    venue_order_id: str | None
    symbol: str | None
    venue_time: Instant | None


_Reader: TypeAlias = Callable[[Fields, _Subject], list[Report]]


def execution_report(fields: Fields, symbol: str | None, symbols: InstrumentTable) -> list[Report]:
    """The reports of an ExecutionReport about `symbol`."""
    get = fields.get
    order_id = get(tags.ORDER_ID)
    subject: _Subject = {
        "cl_ord_id": get(tags.CL_ORD_ID) or get(tags.ORIG_CL_ORD_ID) or None,
        "venue_order_id": order_id if order_id and order_id != _NO_ORDER else None,
        "symbol": symbol,
        "venue_time": wire.instant(get(tags.TRANSACT_TIME)),
    }
    read = (
        _BY_TRANSACTION.get(get(tags.EXEC_TRANS_TYPE))
        or _BY_AMENDMENT.get(get(codes.CANCELLATION_AND_AMENDMENTS))
        or _BY_EXEC_TYPE.get(get(tags.EXEC_TYPE), _unlisted)
    )
    reports = read(fields, subject)
    return _leg(fields, reports, symbols) if get(tags.MULTI_LEG_REPORTING_TYPE) == _STRATEGY_LEG else reports


def cancel_reject(fields: Fields) -> list[Report]:
    """The report of an OrderCancelReject.

    The reason comes only as text, so the order's id and status have to show whether it is still there.
    """
    reason = shown(fields.get(tags.TEXT, "")) or "refused by the venue"
    if not (request := fields.get(tags.CL_ORD_ID)):
        return [Notice(f"The venue refused a cancel or amendment without saying which: {reason}")]
    status = fields.get(tags.ORD_STATUS)
    gone = fields.get(tags.ORDER_ID) == _NO_ORDER or status == _FILLED or status in codes.ENDINGS
    return [Rejected(cl_ord_id=request, reason=reason, refusal=Refusal.UNKNOWN_ORDER if gone else Refusal.INVALID)]


def _accepted(fields: Fields, subject: _Subject) -> list[Report]:
    get = fields.get
    if get(tags.ORD_STATUS) in codes.ENDINGS:
        return _removed(fields, subject)
    price = wire.price(get(tags.PRICE))
    accepted = Accepted(
        cl_ord_id=subject["cl_ord_id"],
        venue_order_id=subject["venue_order_id"],
        symbol=subject["symbol"],
        venue_time=subject["venue_time"],
        side=SIDES.get(get(tags.SIDE)),
        quantity=wire.quantity(get(tags.ORDER_QTY)),
        price=price,
        open_quantity=wire.open_quantity(fields),
    )
    # A stop that fires is accepted a second time, under the type that it has become.
    if codes.STOP_PX_CONDITION in fields and get(tags.ORD_TYPE, "4") not in codes.WAITING_ORDER_TYPES:
        return [accepted, Converted(price=price, **subject)]
    return [accepted]


def _replaced(fields: Fields, subject: _Subject) -> list[Report]:
    open_quantity = wire.quantity(fields.get(tags.LEAVES_QTY) or fields.get(tags.ORDER_QTY))
    return [Amended(open_quantity=open_quantity, leaves_quantity=open_quantity, **subject)]


def _restated(fields: Fields, subject: _Subject) -> list[Report]:
    if wire.quantity(fields.get(tags.LAST_QTY)) or fields.get(tags.ORD_STATUS) in {*codes.ENDINGS, _REJECTED}:
        return _unlisted(fields, subject)
    open_quantity, price = wire.quantity(fields.get(tags.LEAVES_QTY)), wire.price(fields.get(tags.PRICE))
    return [Restated(open_quantity=open_quantity, price=price, **subject)]


def _trade(fields: Fields, subject: _Subject, *, off_book: bool = False) -> Filled:
    side = SIDES.get(fields.get(tags.SIDE))
    quantity = wire.quantity(fields.get(tags.LAST_QTY))
    price = wire.price(fields.get(tags.LAST_PX))
    if side is None and fields.get(tags.MULTI_LEG_REPORTING_TYPE) == _STRATEGY_LEG:  # It need not be the order's.
        raise Fault.in_field(fields, tags.SIDE)
    if not quantity:
        raise Fault.in_field(fields, tags.LAST_QTY)
    if price is None:
        raise Fault.in_field(fields, tags.LAST_PX)
    return Filled(
        cl_ord_id=subject["cl_ord_id"],
        venue_order_id=subject["venue_order_id"],
        symbol=subject["symbol"],
        venue_time=subject["venue_time"],
        # The message's own number is no name that another connection shares, but it keeps the fill from being lost.
        trade_id=fields.get(tags.EXEC_ID) or f"?{fields[tags.MSG_SEQ_NUM]}",
        side=side,
        quantity=quantity,
        price=price,
        open_quantity=None if off_book else wire.quantity(fields.get(tags.LEAVES_QTY)),
        off_book=off_book,
    )


def _leg(fields: Fields, reports: list[Report], symbols: InstrumentTable) -> list[Report]:
    """Mark a report as that of a spread's leg.

    Legs come under the spread order's ids. They move positions, but must not fill or end that order.
    """
    strategy = symbols.strategy(fields.get(codes.SECURITY_ALT_ID, ""))
    unnamed: dict[str, None] = dict.fromkeys(("cl_ord_id", "venue_order_id"))
    whole = {"strategy": strategy, "strategy_trade_id": fields.get(tags.SECONDARY_EXEC_ID)} if strategy else unnamed
    return [
        replace(report, open_quantity=None, **whole) if isinstance(report, Filled) else replace(report, **unnamed)
        for report in reports
        if isinstance(report, Filled | Busted)
    ]


def _filled(fields: Fields, subject: _Subject) -> list[Report]:
    fill = _trade(fields, subject)
    if fields.get(tags.ORD_STATUS) in codes.ENDINGS:
        return [fill, *_removed(fields, subject)]
    return [fill]


def _busted(fields: Fields, subject: _Subject) -> list[Report]:
    if not (trade_id := fields.get(tags.EXEC_REF_ID)):
        raise Fault.in_field(fields, tags.EXEC_REF_ID)
    return [Busted(trade_id=trade_id, side=SIDES.get(fields.get(tags.SIDE)), **subject)]


def _rebooked(fields: Fields, subject: _Subject) -> list[Report]:
    """The second half of a correction, after the bust."""
    return [_trade(fields, subject, off_book=True)]


def _corrected(fields: Fields, subject: _Subject) -> list[Report]:
    """The standard's correction, in one message."""
    return _busted(fields, subject) + _rebooked(fields, subject)


def _cancelled(fields: Fields, subject: _Subject) -> list[Report]:
    """Decode a cancellation, which is of a trade if the report names one, even where ExecTransType does not say so."""
    return _busted(fields, subject) if fields.get(tags.EXEC_REF_ID, "0").strip("0 ") else _removed(fields, subject)


def _removed(fields: Fields, subject: _Subject) -> list[Report]:
    status = fields.get(tags.ORD_STATUS, "")
    if status in (_REPLACED, _SELF_EXECUTION):
        if open_quantity := wire.quantity(fields.get(tags.LEAVES_QTY)):
            return [Reduced(open_quantity=open_quantity, reason="reduced by self-execution prevention", **subject)]
        status = _SELF_EXECUTION
    elif fields.get(tags.EXEC_TYPE) == _EXPIRED:
        status = _EXPIRED
    reason = codes.ENDINGS.get(status) or f"removed by the venue (OrdStatus {shown(status)})"
    return [Ended(reason=reason, expired=status == _EXPIRED, **subject)]


def _rejected(fields: Fields, subject: _Subject) -> list[Report]:
    text = shown(fields.get(tags.TEXT, ""))
    code = wire.number(fields.get(tags.ORD_REJ_REASON))
    if code is None:
        return [Rejected(reason=text or "refused by the venue", **subject)]
    if code in codes.ORDER_REJECT_REASONS:
        refusal = Refusal.UNKNOWN_ORDER if code == _UNKNOWN_ORDER else Refusal.INVALID
        reason = f"{text or codes.ORDER_REJECT_REASONS[code]} (OrdRejReason {code})"
        return [Rejected(reason=reason, refusal=refusal, **subject)]
    rejected = Rejected(reason=errors.explain(code, text), refusal=errors.refusal(code), **subject)
    return [rejected, *errors.consequences(code)]


def _status(fields: Fields, subject: _Subject) -> list[Report]:
    """The answer to a mass status request. It repeats the order's last ExecType, but nothing has happened."""
    status = fields.get(tags.ORD_STATUS)
    if status in codes.ENDINGS:
        return _removed(fields, subject)
    if status in (_FILLED, _REJECTED):
        return [_notice(fields, subject)]
    live = Live(
        side=SIDES.get(fields.get(tags.SIDE)),
        price=wire.price(fields.get(tags.PRICE)),
        open_quantity=wire.quantity(fields.get(tags.LEAVES_QTY)),
        **subject,
    )
    return [live]


def _unlisted(fields: Fields, subject: _Subject) -> list[Report]:
    """Decode an ExecType that we do not know, which may still tell of a trade, or of the order's end."""
    if wire.quantity(fields.get(tags.LAST_QTY)):
        return _filled(fields, subject)
    if fields.get(tags.ORD_STATUS) in codes.ENDINGS:
        return _removed(fields, subject)
    if fields.get(tags.ORD_STATUS) == _REJECTED:
        return _rejected(fields, subject)
    return [_notice(fields, subject)]


def _notice(fields: Fields, subject: _Subject) -> Notice:
    state = f"ExecType {fields.get(tags.EXEC_TYPE)} and OrdStatus {fields.get(tags.ORD_STATUS)}"
    return Notice(shown(f"The venue reported {state} on order {subject['cl_ord_id'] or subject['venue_order_id']}"))


_BY_TRANSACTION: Final[Mapping[str | None, _Reader]] = {"1": _busted, "2": _corrected, "3": _status}
_BY_AMENDMENT: Final[Mapping[str | None, _Reader]] = {_TRADE_CANCELLED: _busted, _TRADE_AMENDED: _rebooked}
_BY_EXEC_TYPE: Final[Mapping[str | None, _Reader]] = {
    "0": _accepted,
    "A": _accepted,  # Parked for a price improvement period.
    "1": _filled,
    "2": _filled,
    "F": _filled,
    "4": _cancelled,
    "C": _removed,
    "5": _replaced,
    "8": _rejected,
    "D": _restated,
}
