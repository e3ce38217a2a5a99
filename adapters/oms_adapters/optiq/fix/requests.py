"""Commands as the bodies of FIX messages. What a strategy repeats from order to order is checked and spelt once."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Final, TypeAlias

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
from oms_adapters.optiq import crosses, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.fix import codes, parties, riskguard
from oms_adapters.optiq.fix.deals import DealRequests
from oms_adapters.optiq.fix.rfq import CATEGORIES, RfqRequests
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.optiq.instruments import MAX_INDEX, Book, Listing
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OrderType, SelfTradePrevention, Side, Terms, TimeInForce, Trigger

MAX_PROFILES: Final = 4096
MAX_PARTITION_ID: Final = 2**16 - 2
NO_INSTRUMENT: Final = -1

_ONE_INSTRUMENT: Final = 1
_ONE_CONTRACT: Final = 3
"""As the conformance script demands. Euronext's older specifications have 1 for a contract too."""
_SINGLE_ORDER: Final = 101
_BOOK: Final = join((tags.SECURITY_IDSOURCE, codes.SYMBOL_INDEX), (codes.EMM, CENTRAL_ORDER_BOOK))
_SIDES: Final = {side: join((tags.SIDE, code)) for side, code in rules.SIDES.items()}
_TYPES: Final = {kind: join((tags.ORD_TYPE, codes.ORDER_TYPES[code])) for kind, code in rules.ORDER_TYPES.items()}

Encoded: TypeAlias = tuple[str, str, int]
"""The MsgType, the body and the symbol index that it names."""


class Requests:
    def __init__(self, settings: OptiqFixSettings, listing: Listing) -> None:
        self._settings = settings
        self._listing = listing
        self._profile = lru_cache(MAX_PROFILES)(self._make_profile)
        self._signature = lru_cache(MAX_PROFILES)(self._make_signature)
        self._encoders: dict[type, Callable[[Any, str], Encoded]] = {
            NewOrder: self._new_order,
            AmendOrder: self._amend,
            CancelOrder: self._cancel,
            MassCancel: self._mass_cancel,
            StatusRequest: self._status_request,
            TakeOwnership: self._take_ownership,
            VenueRiskCommand: self._risk_command,
            **dict.fromkeys((quotes.SignIn, quotes.SendQuotes, quotes.Protect), self._market_making),
            **DealRequests(settings, listing).encoders,
            **RfqRequests(settings, listing, self._new_order, self._signature).encoders,
        }

    def encode(self, command: Command, time: str) -> Encoded:
        encoder = self._encoders.get(type(command))
        if encoder is None:
            raise Unsupported(f"Optiq FIX has no {type(command).__name__}")
        _check_id(command.cl_ord_id)
        return encoder(command, time)

    def _new_order(self, command: NewOrder, time: str) -> Encoded:
        terms = command.terms
        book = self._listing.book(terms.symbol)
        order = self._order(terms, terms.type, book, time, True)
        return names.NEW_ORDER_SINGLE, f"60={time}\x0111={command.cl_ord_id}\x01{order}", book.index

    def _amend(self, command: AmendOrder, time: str) -> Encoded:
        terms, target = command.terms, command.target
        if target.role in crosses.MECHANISMS:
            return self._off_the_book(command, time)
        book = self._listing.book(terms.symbol)
        rules.check_amendment(target.terms, terms, cash=book.cash)
        # A replace erases whatever it leaves out, so it restates the whole order.
        order = self._order(terms, rules.current_type(target), book, time, False)
        body = f"60={time}\x0111={command.cl_ord_id}\x01{_name(target)}{order}"
        return names.ORDER_CANCEL_REPLACE_REQUEST, body, book.index

    def _cancel(self, command: CancelOrder, time: str) -> Encoded:
        target = command.target
        if target.role in crosses.MECHANISMS:
            return self._off_the_book(command, time)
        terms = target.terms
        index = self._listing.book(terms.symbol).index
        order_type = _TYPES.get(rules.current_type(target))
        if order_type is None:
            raise Unsupported(f"Optiq has no {terms.type} orders")
        body = (
            f"60={time}\x0111={command.cl_ord_id}\x01{_name(target)}48={index}\x01{_BOOK}"
            f"{_SIDES[terms.side]}{order_type}{CATEGORIES.get(target.role, '')}{self._signature(terms.clearing)}"
        )
        return names.ORDER_CANCEL_REQUEST, body, index

    def _off_the_book(self, command: crosses.Addressed, time: str) -> Encoded:
        plain, mechanism = crosses.as_plain(command)
        kind, body, index = self.encode(plain, time)
        return (
            kind,
            body.replace(_BOOK, join((tags.SECURITY_IDSOURCE, codes.SYMBOL_INDEX), (codes.EMM, mechanism))),
            index,
        )

    def _market_making(self, command: Command, time: str) -> Encoded:
        raise Unsupported("Optiq takes market makers' quotes and protection over SBE only. Use an optiq-sbe session")

    def _mass_cancel(self, command: MassCancel, time: str) -> Encoded:
        if command.symbol is not None:
            index = self._listing.book(command.symbol).index
        elif command.contract is not None:
            index = self._listing.contract_index(command.contract)
        else:
            raise Unsupported("an Optiq mass cancel must name a symbol or a contract")
        rules.check_clearing_values(Clearing(execution_within_firm=command.execution_within_firm))
        # The trader whose orders are to go can sign, if the session has no short code of its own.
        unsigned = self._settings.defaults.execution_within_firm is None
        signer = Clearing(execution_within_firm=command.execution_within_firm if unsigned else None)
        fields = join(
            (tags.TRANSACT_TIME, time),
            (tags.CL_ORD_ID, command.cl_ord_id),
            (codes.MASS_CANCEL_REQUEST_TYPE, _ONE_CONTRACT if command.symbol is None else _ONE_INSTRUMENT),
            (tags.SECURITY_ID, index),
            (tags.SIDE, command.side and rules.SIDES[command.side]),
            (codes.TARGET_PARTY_ID, command.execution_within_firm),
            # Without these two it would reach the whole firm's orders.
            (codes.OE_PARTITION_ID, self._settings.partition_id),
            (codes.LOGICAL_ACCESS_ID, self._settings.logical_access_id),
        )
        return codes.MASS_CANCEL_REQUEST, fields + _BOOK + self._signature(signer), index

    def _status_request(self, command: StatusRequest, time: str) -> Encoded:
        target = command.target
        if target is None:
            raise Unsupported("Optiq answers for one order at a time, so a status request must name one")
        index = self._listing.book(target.terms.symbol).index
        fields = join(
            (tags.MASS_STATUS_REQ_ID, command.cl_ord_id),
            (tags.MASS_STATUS_REQ_TYPE, _SINGLE_ORDER),
            (tags.SECURITY_ID, index),
        )
        body = fields + _BOOK + _name(target) + self._signature(target.terms.clearing)
        return names.ORDER_MASS_STATUS_REQUEST, body, index

    def _take_ownership(self, command: TakeOwnership, time: str) -> Encoded:
        index = self._listing.book(command.symbol).index
        if not (0 <= command.logical_access_id <= MAX_INDEX and 0 <= (command.partition_id or 0) <= MAX_PARTITION_ID):
            raise Unsupported(f"Optiq's logical accesses are 0 to {MAX_INDEX}, and partitions 0 to {MAX_PARTITION_ID}")
        fields = join(
            (tags.CL_ORD_ID, command.cl_ord_id),
            (codes.OE_PARTITION_ID, command.partition_id),
            (codes.LOGICAL_ACCESS_ID, command.logical_access_id),
            (tags.SECURITY_ID, index),
        )
        return codes.OWNERSHIP_REQUEST, fields + _BOOK + self._signature(Clearing()), index

    def _risk_command(self, command: VenueRiskCommand, time: str) -> Encoded:
        return *riskguard.encode(command, self._settings.firm_id, self._listing), NO_INSTRUMENT

    def _order(self, terms: Terms, order_type: OrderType, book: Book, time: str, entry: bool) -> str:
        profile = self._profile(
            entry,
            terms.clearing,
            book.cash,
            terms.side,
            order_type,
            terms.time_in_force,
            terms.trigger,
            terms.cancel_on_disconnect,
            terms.self_trade_prevention,
            terms.stp_id,
        )
        rules.check_quantity("quantity", terms.quantity)
        varying = f"44={book.to_wire(_given(terms.price, 'price'))}\x01" if order_type in rules.PRICED else ""
        if order_type is not OrderType.LIMIT or terms.time_in_force is TimeInForce.GTD or terms.min_quantity:
            varying += _optional_fields(terms, order_type, book, time, entry)
        return f"48={book.index}\x01{_BOOK}38={terms.quantity}\x01{varying}{profile}"

    def _make_profile(
        self,
        entry: bool,
        given: Clearing,
        cash: bool,
        side: Side,
        order_type: OrderType,
        validity: TimeInForce,
        trigger: Trigger,
        cancel_on_disconnect: bool,
        self_trade: SelfTradePrevention | None,
        stp_id: int | None,
    ) -> str:
        handling = rules.handling(order_type, validity, trigger)
        clearing = rules.with_defaults(given, self._settings.defaults)
        rules.check_clearing(clearing)
        rules.check_stp_id(stp_id)
        fields = join(
            (tags.ORD_TYPE, codes.ORDER_TYPES[handling.order_type]),
            (tags.TIME_IN_FORCE, handling.time_in_force),
            (codes.TRIGGERED_STOP_TIME_IN_FORCE, handling.once_triggered),
            (tags.LAST_CAPACITY, codes.CAPACITIES[clearing.trading_capacity] if entry else None),
            (codes.STP_AGGRESSOR_INDICATOR, codes.PREVENTIONS.get(self_trade)),
            (codes.SELF_MATCH_PREVENTION_ID, stp_id),
            (codes.CANCEL_ON_DISCONNECTION_INDICATOR, int(not cancel_on_disconnect)),
            (codes.ORDER_ORIGINATION, codes.DIRECT_ACCESS if clearing.direct_access else None),
        )
        sides = join((tags.NO_SIDES, 1 if entry else None)) + _SIDES[side]
        return fields + self._signature(given) + sides + parties.clearing_fields(clearing, cash=cash, entry=entry)

    def _make_signature(self, given: Clearing) -> str:
        return parties.signature(rules.with_defaults(given, self._settings.defaults))


def _check_id(text: str) -> str:
    if not (text.isascii() and text.removeprefix("-").isdecimal()):
        raise Unsupported(f'"{wire.shown(text)}" is not an id that Optiq takes, which is a whole number')
    return text


def _name(target: Target) -> str:
    """The order id, or until there is one the first ClOrdID, which an order keeps through every replace."""
    if target.venue_order_id is None:
        return f"41={_check_id(target.first_cl_ord_id)}\x01"
    return f"37={_check_id(target.venue_order_id)}\x01"


def _given(value: int | None, name: str) -> int:
    if value is None:
        raise Unsupported(f"Optiq needs a {name} on this order")
    return value


def _optional_fields(terms: Terms, order_type: OrderType, book: Book, time: str, entry: bool) -> str:
    fields: list[tuple[str, object]] = []
    if order_type in rules.STOPS:
        fields.append((tags.STOP_PX, book.to_wire(_given(terms.stop_price, "stop_price"))))
    if order_type is OrderType.ICEBERG:
        rules.check_quantity("display_quantity", _given(terms.display_quantity, "display_quantity"))
        fields.append((codes.DISPLAY_QTY, terms.display_quantity))
    if terms.time_in_force is TimeInForce.GTD:
        if terms.expire_date is None:
            raise Unsupported("Optiq needs an expire_date on this order")
        rules.check_expiry(terms.expire_date, wire.instant(time) or 0)
        fields.append((tags.EXPIRE_DATE, f"{terms.expire_date:%Y%m%d}"))
    # The minimum applies on entry, and a replace has no field for it.
    if entry and terms.min_quantity:
        rules.check_quantity("min_quantity", terms.min_quantity)
        fields.append((tags.MIN_QTY, terms.min_quantity))
    return join(*fields)
