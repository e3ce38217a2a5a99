"""What an Optiq order, amendment, cancel, mass cancel or status request says, over either protocol.

Every decision and check is made here, and raises `Unsupported`. SBE and FIX only spell the result.
"""

from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import Final, Generic, NamedTuple, TypeAlias, TypeVar

from oms_adapters.commands import AmendOrder, MassCancel, StatusRequest, Target
from oms_adapters.optiq import enums, rules
from oms_adapters.optiq.crosses import MECHANISMS
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.optiq.rfq import ORDER_CATEGORIES
from oms_adapters.session import Unsupported
from oms_adapters.terms import (
    Clearing,
    OrderRole,
    OrderType,
    SelfTradePrevention,
    Side,
    Terms,
    TimeInForce,
    Trigger,
)
from oms_adapters.units import Instant

MAX_PROFILES: Final = 4096

ProfileT = TypeVar("ProfileT")
SignatureT = TypeVar("SignatureT")

Address: TypeAlias = tuple[int, str | None]
"""Where a request finds its order: the market mechanism (EMM), and the order id within it.

Until there is an order id, a request gives the first ClOrdID, which an order keeps through every replace.
"""


class Profile(NamedTuple):
    """The part of an order or a replace that a strategy repeats from one to the next, checked."""

    entry: bool
    """It is for a new order, and not for a replace."""
    cash: bool
    legs: int
    """One for an outright."""
    side: enums.OrderSide
    handling: rules.Handling
    cancel_on_disconnect: bool
    self_trade: SelfTradePrevention | None
    stp_id: int | None
    clearing: Clearing
    """With the session's defaults filled in."""


class RequestChecker(Generic[ProfileT, SignatureT]):
    """Checks one session's requests, and works out their values.

    The protocol supplies how it spells a profile and a signature. Each is checked and spelt once, and then cached.
    """

    def __init__(
        self,
        defaults: Clearing,
        instruments: InstrumentTable,
        spell_profile: Callable[[Profile], ProfileT],
        spell_signature: Callable[[Clearing], SignatureT],
    ) -> None:
        self._defaults = defaults
        self._instruments = instruments
        self._spell_profile = spell_profile
        self._spell_signature = spell_signature
        self._profile = lru_cache(MAX_PROFILES)(self._make_profile)
        self.signature = lru_cache(MAX_PROFILES)(self._make_signature)
        """The short codes that every request carries. Nothing else about clearing may hold up a cancel."""

    def order(
        self, terms: Terms, order_type: OrderType, book: Book, entry: bool
    ) -> tuple[ProfileT, int | None, int, bool]:
        """An order's or a replace's profile, its wire price and quantity, and whether it needs optional fields."""
        profile, priced, optional = self._profile(
            entry,
            terms.clearing,
            book.cash,
            1 if book.outright else len(self._instruments.listed[book.symbol].legs),
            terms.side,
            order_type,
            terms.time_in_force,
            terms.trigger,
            terms.cancel_on_disconnect,
            terms.self_trade_prevention,
            terms.stp_id,
        )
        quantity = book.quantity_to_wire(terms.quantity)
        price = book.to_wire(_given(terms.price, "price")) if priced else None
        return profile, price, quantity, optional or terms.min_quantity is not None

    def amendment(self, command: AmendOrder) -> tuple[Book, OrderType, Address]:
        """The book, order type and address of a replace. It erases what it leaves out, so it restates the order."""
        target = command.target
        book = self._instruments.book(command.terms.symbol)
        rules.check_amendment(target.terms, command.terms, cash=book.cash)
        return book, rules.current_type(target), _address(target)

    def cancel(self, target: Target) -> tuple[int, enums.OrderType, int | None, Address]:
        """The symbol index, order type, order category and address of a cancel."""
        index = self._instruments.book(target.terms.symbol).index
        order_type = rules.ORDER_TYPES.get(rules.current_type(target))
        if order_type is None:
            raise Unsupported(f"Optiq has no {target.terms.type} orders")
        if target.role is None:
            return index, order_type, None, (CENTRAL_ORDER_BOOK, target.venue_order_id)
        if target.role is OrderRole.WHOLESALE:
            # Its mechanism takes no other message, and a refusal as an unknown order would pass for its end.
            raise Unsupported("Optiq takes no cancel of a wholesale trade. One side alone waits 15 minutes at most")
        return index, order_type, ORDER_CATEGORIES.get(target.role), _address(target)

    def mass_cancel(self, command: MassCancel) -> tuple[int, Clearing]:
        """The index of the instrument or contract, and who signs.

        The request must also name this logical access and partition, or it would reach the whole firm's orders.
        """
        if command.symbol is not None:
            index = self._instruments.book(command.symbol).index
        elif command.contract is not None:
            index = self._instruments.contract_index(command.contract)
        else:
            raise Unsupported("an Optiq mass cancel must name a symbol or a contract")
        # The trader whose orders are to go can sign, if the session has no short code of its own.
        unsigned = self._defaults.execution_within_firm is None
        return index, Clearing(execution_within_firm=command.execution_within_firm if unsigned else None)

    def status_request(self, command: StatusRequest) -> tuple[int, Target]:
        """The symbol index, and the order that is asked about."""
        if command.target is None:
            raise Unsupported("Optiq answers for one order at a time, so a status request must name one")
        return self._instruments.book(command.target.terms.symbol).index, command.target

    def _make_profile(
        self,
        entry: bool,
        given: Clearing,
        cash: bool,
        legs: int,
        side: Side,
        order_type: OrderType,
        validity: TimeInForce,
        trigger: Trigger,
        cancel_on_disconnect: bool,
        self_trade: SelfTradePrevention | None,
        stp_id: int | None,
    ) -> tuple[ProfileT, bool, bool]:
        """The spelt profile, whether its orders have a price, and whether they need optional fields."""
        handling = rules.handling(order_type, validity, trigger)
        clearing = rules.completed(given, self._defaults)
        rules.check_clearing(clearing)
        rules.check_stp_id(stp_id)
        if cash:
            rules.check_cash_client_id(clearing)
        profile = Profile(
            entry, cash, legs, rules.SIDES[side], handling, cancel_on_disconnect, self_trade, stp_id, clearing
        )
        optional = order_type in rules.STOPS or order_type is OrderType.ICEBERG or validity is TimeInForce.GTD
        return self._spell_profile(profile), order_type in rules.PRICED, optional

    def _make_signature(self, given: Clearing) -> SignatureT:
        return self._spell_signature(rules.completed(given, self._defaults))


def stop_price(terms: Terms, order_type: OrderType, book: Book) -> int | None:
    """The wire stop price of a stop that has not fired."""
    return book.to_wire(_given(terms.stop_price, "stop_price")) if order_type in rules.STOPS else None


def display_quantity(terms: Terms, order_type: OrderType, book: Book) -> int | None:
    """The wire displayed quantity of an order that is still an iceberg."""
    if order_type is not OrderType.ICEBERG:
        return None
    return book.quantity_to_wire(_given(terms.display_quantity, "display_quantity"), "display_quantity")


def min_quantity(terms: Terms, book: Book) -> int | None:
    """The wire minimum quantity. It applies on entry, and a replace has no field for it."""
    return book.quantity_to_wire(terms.min_quantity, "min_quantity") if terms.min_quantity else None


def expiry(terms: Terms, now: Instant) -> date | None:
    """The expiry date of a good-till-date order."""
    if terms.time_in_force is not TimeInForce.GTD:
        return None
    if terms.expire_date is None:
        raise Unsupported("Optiq needs an expire_date on this order")
    rules.check_expiry(terms.expire_date, now)
    return terms.expire_date


def _address(target: Target) -> Address:
    order_id = target.venue_order_id
    if target.role not in MECHANISMS:
        return CENTRAL_ORDER_BOOK, order_id
    # Outside the central book, `order_name` has put the mechanism behind the venue's id.
    return MECHANISMS[target.role], order_id and order_id.partition("/")[0]


def _given(value: int | None, name: str) -> int:
    if value is None:
        raise Unsupported(f"Optiq needs a {name} on this order")
    return value
