"""Commands as the bodies of FIX messages."""

from collections.abc import Callable
from typing import Any, Final

from oms_adapters.commands import (
    AmendOrder,
    CancelOrder,
    Command,
    MassCancel,
    NewOrder,
    StatusRequest,
    TakeOwnership,
    Target,
    VenueRiskCommand,
)
from oms_adapters.encodings.fix import names, tags, wire
from oms_adapters.encodings.fix.wire import join
from oms_adapters.families import quotes
from oms_adapters.optiq import crosses, requests, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.fix import codes, parties, riskguard
from oms_adapters.optiq.fix.codes import Encoded
from oms_adapters.optiq.fix.deals import DealEncoder
from oms_adapters.optiq.fix.rfq import ORDER_CATEGORY, RfqEncoder
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.optiq.instruments import MAX_INDEX, Book, InstrumentTable
from oms_adapters.optiq.requests import Profile, RequestChecker
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OrderType, Terms

MAX_PARTITION_ID: Final = 2**16 - 2
NO_INSTRUMENT: Final = -1

_ONE_INSTRUMENT: Final = 1
_SINGLE_ORDER: Final = 101
_MECHANISMS: Final = {
    mechanism: join((tags.SECURITY_IDSOURCE, codes.SYMBOL_INDEX), (codes.EMM, mechanism))
    for mechanism in (CENTRAL_ORDER_BOOK, *crosses.MECHANISMS.values())
}
"""What follows SecurityID, by market mechanism."""
_BOOK: Final = _MECHANISMS[CENTRAL_ORDER_BOOK]
_SIDES: Final = {side: join((tags.SIDE, code)) for side, code in rules.SIDES.items()}
_TYPES: Final = {order_type: join((tags.ORD_TYPE, code)) for order_type, code in codes.ORDER_TYPES.items()}


class RequestEncoder:
    """Encodes each command as the body of a FIX message."""

    def __init__(self, settings: OptiqFixSettings, instruments: InstrumentTable) -> None:
        self._settings = settings
        self._instruments = instruments
        self._checker = RequestChecker(settings.defaults, instruments, _encode_profile, parties.cancel_signature)
        self._encoders: dict[type, Callable[[Any, str], Encoded]] = {
            AmendOrder: self._amend,
            CancelOrder: self._cancel,
            MassCancel: self._mass_cancel,
            StatusRequest: self._status_request,
            TakeOwnership: self._take_ownership,
            VenueRiskCommand: self._risk_command,
            **dict.fromkeys((quotes.SignIn, quotes.SendQuotes, quotes.Protect), self._market_making),
            **DealEncoder(settings, instruments).encoders,
            **RfqEncoder(settings, instruments, self._new_order).encoders,
        }

    def encode(self, command: Command, time: str) -> Encoded:
        if type(command) is NewOrder:
            _check_id(command.cl_ord_id)
            return self._new_order(command, time)
        encoder = self._encoders.get(type(command))
        if encoder is None:
            raise Unsupported(f"Optiq FIX has no {type(command).__name__}")
        _check_id(command.cl_ord_id)
        return encoder(command, time)

    def _new_order(self, command: NewOrder, time: str) -> Encoded:
        terms = command.terms
        book = self._instruments.book(terms.symbol)
        order = self._order(terms, terms.type, book, time, True)
        body = f"60={time}\x0111={command.cl_ord_id}\x0148={book.index}\x01{_BOOK}{order}"
        return names.NEW_ORDER_SINGLE, body, book.index

    def _amend(self, command: AmendOrder, time: str) -> Encoded:
        book, order_type, (mechanism, order_id) = self._checker.amendment(command)
        order = self._order(command.terms, order_type, book, time, False)
        body = (
            f"60={time}\x0111={command.cl_ord_id}\x01{_id_field(order_id, command.target)}"
            f"48={book.index}\x01{_MECHANISMS[mechanism]}{order}"
        )
        return names.ORDER_CANCEL_REPLACE_REQUEST, body, book.index

    def _cancel(self, command: CancelOrder, time: str) -> Encoded:
        target, terms = command.target, command.target.terms
        index, order_type, category, (mechanism, order_id) = self._checker.cancel(target)
        body = (
            f"60={time}\x0111={command.cl_ord_id}\x01{_id_field(order_id, target)}"
            f"48={index}\x01{_MECHANISMS[mechanism]}{_SIDES[terms.side]}{_TYPES[order_type]}"
            f"{join((ORDER_CATEGORY, category)) if category else ''}{self._checker.signature(terms.clearing)}"
        )
        return names.ORDER_CANCEL_REQUEST, body, index

    def _market_making(self, command: Command, time: str) -> Encoded:
        raise Unsupported("Optiq takes market makers' quotes and protection over SBE only. Use an optiq-sbe session")

    def _mass_cancel(self, command: MassCancel, time: str) -> Encoded:
        index, signer = self._checker.mass_cancel(command)
        rules.check_clearing_values(Clearing(execution_within_firm=command.execution_within_firm))
        scope = self._settings.contract_mass_cancel_type if command.symbol is None else _ONE_INSTRUMENT
        fields = join(
            (tags.TRANSACT_TIME, time),
            (tags.CL_ORD_ID, command.cl_ord_id),
            (codes.MASS_CANCEL_REQUEST_TYPE, scope),
            (tags.SECURITY_ID, index),
            (tags.SIDE, rules.side_code(command.side)),
            (codes.TARGET_PARTY_ID, command.execution_within_firm),
            (codes.OE_PARTITION_ID, self._settings.partition_id),
            (codes.LOGICAL_ACCESS_ID, self._settings.logical_access_id),
        )
        return codes.MASS_CANCEL_REQUEST, fields + _BOOK + self._checker.signature(signer), index

    def _status_request(self, command: StatusRequest, time: str) -> Encoded:
        index, target = self._checker.status_request(command)
        fields = join(
            (tags.MASS_STATUS_REQ_ID, command.cl_ord_id),
            (tags.MASS_STATUS_REQ_TYPE, _SINGLE_ORDER),
            (tags.SECURITY_ID, index),
        )
        body = (
            fields + _BOOK + _id_field(target.venue_order_id, target) + self._checker.signature(target.terms.clearing)
        )
        return names.ORDER_MASS_STATUS_REQUEST, body, index

    def _take_ownership(self, command: TakeOwnership, time: str) -> Encoded:
        index = self._instruments.book(command.symbol).index
        if not (0 <= command.logical_access_id <= MAX_INDEX and 0 <= (command.partition_id or 0) <= MAX_PARTITION_ID):
            raise Unsupported(f"Optiq's logical accesses are 0 to {MAX_INDEX}, and partitions 0 to {MAX_PARTITION_ID}")
        fields = join(
            (tags.CL_ORD_ID, command.cl_ord_id),
            (codes.OE_PARTITION_ID, command.partition_id),
            (codes.LOGICAL_ACCESS_ID, command.logical_access_id),
            (tags.SECURITY_ID, index),
        )
        return codes.OWNERSHIP_REQUEST, fields + _BOOK + self._checker.signature(Clearing()), index

    def _risk_command(self, command: VenueRiskCommand, time: str) -> Encoded:
        return *riskguard.encode(command, self._settings.firm_id, self._instruments), NO_INSTRUMENT

    def _order(self, terms: Terms, order_type: OrderType, book: Book, time: str, entry: bool) -> str:
        """The fields of an order or a replace from its quantity on."""
        profile, price, quantity, optional = self._checker.order(terms, order_type, book, entry)
        varying = "" if price is None else f"44={price}\x01"
        if optional:
            varying += _optional_fields(terms, order_type, book, time, entry)
        return f"38={quantity}\x01{varying}{profile}"


def _encode_profile(profile: Profile) -> str:
    clearing, handling, entry = profile.clearing, profile.handling, profile.entry
    fields = join(
        (tags.ORD_TYPE, codes.ORDER_TYPES[handling.order_type]),
        (tags.TIME_IN_FORCE, handling.time_in_force),
        (codes.TRIGGERED_STOP_TIME_IN_FORCE, handling.once_triggered),
        (tags.LAST_CAPACITY, codes.CAPACITIES[clearing.trading_capacity] if entry else None),
        (codes.STP_AGGRESSOR_INDICATOR, codes.PREVENTIONS.get(profile.self_trade)),
        (codes.SELF_MATCH_PREVENTION_ID, profile.stp_id),
        (codes.CANCEL_ON_DISCONNECTION_INDICATOR, int(not profile.cancel_on_disconnect)),
        (codes.ORDER_ORIGINATION, codes.DIRECT_ACCESS if clearing.direct_access else None),
    )
    side = join((tags.NO_SIDES, 1 if entry else None), (tags.SIDE, profile.side))
    clearing_fields = parties.clearing_fields(clearing, cash=profile.cash, entry=entry, legs=profile.legs)
    return fields + parties.signature(clearing) + side + clearing_fields


def _check_id(text: str) -> str:
    if not (text.isascii() and text.removeprefix("-").isdecimal()):
        raise Unsupported(f'"{wire.shown(text)}" is not an id that Optiq takes, which is a whole number')
    return text


def _id_field(order_id: str | None, target: Target) -> str:
    """OrderID, or until there is one OrigClOrdID."""
    if order_id is None:
        return f"41={_check_id(target.first_cl_ord_id)}\x01"
    return f"37={_check_id(order_id)}\x01"


def _optional_fields(terms: Terms, order_type: OrderType, book: Book, time: str, entry: bool) -> str:
    expiry = requests.expiry(terms, wire.instant(time) or 0)
    return join(
        (tags.STOP_PX, requests.stop_price(terms, order_type, book)),
        (codes.DISPLAY_QTY, requests.display_quantity(terms, order_type, book)),
        (tags.EXPIRE_DATE, expiry and f"{expiry:%Y%m%d}"),
        (tags.MIN_QTY, requests.min_quantity(terms, book) if entry else None),
    )
