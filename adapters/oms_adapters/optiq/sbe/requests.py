"""Commands as SBE frames. Orders, amendments and cancels take the specialised codec, and the rest the general one."""

import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, Final, NamedTuple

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
from oms_adapters.encodings.sbe.codec import Codec, Unencodable
from oms_adapters.encodings.sbe.specialised import Writer
from oms_adapters.families.quotes import GlobalCancel, Sweep
from oms_adapters.optiq import crosses, enums, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, ExecutionInstruction
from oms_adapters.optiq.instruments import Book, Listing
from oms_adapters.optiq.rfq import ORDER_CATEGORIES
from oms_adapters.optiq.sbe.deals import DealEncoder
from oms_adapters.optiq.sbe.fields import executor, mifid_indicators, number, posting, short_codes
from oms_adapters.optiq.sbe.layouts import NULL_I32, NULL_I64, NULL_U8, NULL_U16, NULL_U64
from oms_adapters.optiq.sbe.quotes import QuoteEncoder
from oms_adapters.optiq.sbe.rfq import RfqEncoder
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.session import Unsupported
from oms_adapters.terms import (
    AccountType,
    Clearing,
    OrderType,
    SelfTradePrevention,
    Terms,
    TimeInForce,
    Trigger,
)
from oms_adapters.units import Instant

MAX_PROFILES: Final = 4096
CASH_CLIENT_ID_WIDTH: Final = 8

_SELF_TRADE: Final = {
    None: 0,
    SelfTradePrevention.CANCEL_RESTING: ExecutionInstruction.STP_RESTING,
    SelfTradePrevention.CANCEL_INCOMING: ExecutionInstruction.STP_INCOMING,
    SelfTradePrevention.CANCEL_BOTH: ExecutionInstruction.STP_BOTH,
}
_SWEEPS: Final[dict[Sweep, dict[str, int]]] = {
    # In a contract that it quotes, a liquidity provider has nothing else that rests.
    Sweep.QUOTES: {"accountType": enums.AccountType.LIQUIDITY_PROVIDER},
    Sweep.ORDERS_AND_QUOTES: {},
}

_ADDRESS: Final = "clMsgSeqNum sendingTime clientOrderID symbolIndex orderSide"
_PROFILE: Final = """orderType timeInForce accountType lPRole executionInstruction miFIDIndicators sTPID
    executionWithinFirmShortCode"""


class _Profile(NamedTuple):
    """The part of an order or a replace that a strategy repeats from one to the next, checked and encoded once."""

    values: tuple[int, ...]
    """Those of `_PROFILE`, and then the trading capacity of an order or the client's short code of a replace."""
    groups: dict[str, list[dict[str, Any]]]
    encoded_groups: bytes
    once_triggered: int | None
    plain: bool
    """Neither its type nor its validity needs the group of optional fields."""


class RequestEncoder:
    def __init__(self, codec: Codec, settings: OptiqSettings, listing: Listing) -> None:
        self._codec = codec
        self._settings = settings
        self._listing = listing
        self._profile = lru_cache(MAX_PROFILES)(self._make_profile)
        self._signature = lru_cache(MAX_PROFILES)(self._make_signature)

        def writer(name: str, varying: str) -> Writer:
            return Writer(codec.schema, name, f"{_ADDRESS} {varying}", firmID=settings.firm_id, eMM=CENTRAL_ORDER_BOOK)

        self._order_writer = writer("NewOrder", f"orderPx orderQty {_PROFILE} tradingCapacity")
        self._replace_writer = writer(
            "CancelReplace", f"orderID origClientOrderID orderPx orderQty {_PROFILE} clientIdentificationShortcode"
        )
        self._cancel_writer = writer(
            "CancelRequest",
            """orderID origClientOrderID orderType orderCategory executionWithinFirmShortCode
            clientIdentificationShortcode""",
        )
        self._cancel_groups = codec.encode_groups("CancelRequest", {})
        self._encoders: dict[type, Callable[[Any, int, Instant], tuple[bytes, int]]] = {
            NewOrder: self._new_order,
            AmendOrder: self._amend,
            CancelOrder: self._cancel,
            MassCancel: self._mass_cancel,
            StatusRequest: self._status_request,
            TakeOwnership: self._take_ownership,
            VenueRiskCommand: self._risk_command,
            GlobalCancel: self._global_cancel,
            **QuoteEncoder(codec, settings, listing).encoders,
            **DealEncoder(codec, settings, listing).encoders,
            **RfqEncoder(codec, settings.defaults, listing, self._new_order, self._request).encoders,
        }

    def encode(self, command: Command, sequence: int, now: Instant) -> tuple[bytes, int]:
        """The frame and the symbol index that it names, or `Unsupported`."""
        encoder = self._encoders.get(type(command))
        if encoder is None:
            raise Unsupported(f"Optiq SBE has no {type(command).__name__}")
        try:
            return encoder(command, sequence, now)
        except (Unencodable, struct.error) as error:
            raise Unsupported(f"a value does not fit Optiq's field: {error}") from None

    def _new_order(self, command: NewOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        terms = command.terms
        book = self._listing.book(terms.symbol)
        values, groups = self._order("NewOrder", terms, terms.type, book, now)
        address = (sequence, now, number(command.cl_ord_id), book.index, rules.SIDES[terms.side])
        return self._order_writer.frame(address + values, groups), book.index

    def _amend(self, command: AmendOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        terms, target = command.terms, command.target
        if target.role in crosses.MECHANISMS:
            return self._off_the_book(command, sequence, now)
        book = self._listing.book(terms.symbol)
        rules.check_amendment(target.terms, terms, cash=book.cash)
        # A replace erases whatever it leaves out, so it restates the whole order.
        values, groups = self._order("CancelReplace", terms, rules.current_type(target), book, now)
        address = (sequence, now, number(command.cl_ord_id), book.index, rules.SIDES[terms.side])
        return self._replace_writer.frame(address + _names(target) + values, groups), book.index

    def _cancel(self, command: CancelOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        target = command.target
        if target.role in crosses.MECHANISMS:
            return self._off_the_book(command, sequence, now)
        terms = target.terms
        index = self._listing.book(terms.symbol).index
        order_type = rules.ORDER_TYPES.get(rules.current_type(target))
        if order_type is None:
            raise Unsupported(f"Optiq has no {terms.type} orders")
        address = (sequence, now, number(command.cl_ord_id), index, rules.SIDES[terms.side])
        category = ORDER_CATEGORIES.get(target.role, NULL_U8)
        values = (*address, *_names(target), order_type, category, *self._signature(terms.clearing))
        return self._cancel_writer.frame(values, self._cancel_groups), index

    def _off_the_book(self, command: crosses.Addressed, sequence: int, now: Instant) -> tuple[bytes, int]:
        plain, mechanism = crosses.as_plain(command)
        frame, index = self.encode(plain, sequence, now)
        return self._codec.encode(*self._codec.decode(frame), eMM=mechanism), index

    def _global_cancel(self, command: GlobalCancel, sequence: int, now: Instant) -> tuple[bytes, int]:
        if command.what not in _SWEEPS:
            raise Unsupported(
                f"Optiq sessions take no global cancel of {command.what} alone. Cancel them by symbol or id"
            )
        mass_cancel = MassCancel(command.cl_ord_id, contract=command.contract)
        return self._mass_cancel(mass_cancel, sequence, now, **_SWEEPS[command.what])

    def _mass_cancel(self, command: MassCancel, sequence: int, now: Instant, **narrowed: int) -> tuple[bytes, int]:
        if command.symbol is not None:
            index = self._listing.book(command.symbol).index
        elif command.contract is not None:
            index = self._listing.contract_index(command.contract)
        else:
            raise Unsupported("an Optiq mass cancel must name a symbol or a contract")
        # The trader whose orders are to go can sign, if the session has no short code of its own.
        unsigned = self._settings.defaults.execution_within_firm is None
        signer = Clearing(execution_within_firm=command.execution_within_firm if unsigned else None)
        frame = self._codec.encode(
            "MassCancel",
            self._request(command, signer, index, sequence, now) | narrowed,
            orderSide=command.side and rules.SIDES[command.side],
            targetExecutionWithinFirmShortCode=command.execution_within_firm,
            # Without these two it would reach the whole firm's orders.
            logicalAccessID=self._settings.logical_access_id,
            oEPartitionID=self._settings.partition_id,
        )
        return frame, index

    def _status_request(self, command: StatusRequest, sequence: int, now: Instant) -> tuple[bytes, int]:
        if command.target is None:
            raise Unsupported("Optiq answers for one order at a time, so a status request must name one")
        terms = command.target.terms
        index = self._listing.book(terms.symbol).index
        order_id, first_cl_ord_id = _names(command.target)
        name = {"origClientOrderID": first_cl_ord_id} if order_id == NULL_U64 else {"orderID": order_id}
        request = self._request(command, terms.clearing, index, sequence, now)
        return self._codec.encode("OpenOrderRequest", request | name), index

    def _take_ownership(self, command: TakeOwnership, sequence: int, now: Instant) -> tuple[bytes, int]:
        index = self._listing.book(command.symbol).index
        frame = self._codec.encode(
            "OwnershipRequest",
            self._request(command, Clearing(), index, sequence, now),
            logicalAccessID=command.logical_access_id,
            oEPartitionID=command.partition_id,
        )
        return frame, index

    def _risk_command(self, command: VenueRiskCommand, sequence: int, now: Instant) -> tuple[bytes, int]:
        raise Unsupported("Optiq takes RiskGuard commands over FIX only. Send this on an optiq-fix session")

    def _request(self, command: Command, signer: Clearing, index: int, sequence: int, now: Instant) -> dict[str, Any]:
        execution, client = self._signature(signer)
        return {
            "clMsgSeqNum": sequence,
            "firmID": self._settings.firm_id,
            "sendingTime": now,
            "executionWithinFirmShortCode": execution,
            "clientIdentificationShortcode": None if client == NULL_I32 else client,
            "clientOrderID": number(command.cl_ord_id),
            "symbolIndex": index,
            "eMM": CENTRAL_ORDER_BOOK,
        }

    def _order(
        self, name: str, terms: Terms, order_type: OrderType, book: Book, now: Instant
    ) -> tuple[tuple[int, ...], bytes]:
        """The price, quantity and profile of an order or a replace, and its groups."""
        profile = self._profile(
            name,
            terms.clearing,
            book.cash,
            order_type,
            terms.time_in_force,
            terms.trigger,
            terms.cancel_on_disconnect,
            terms.self_trade_prevention,
            terms.stp_id,
        )
        rules.check_quantity("quantity", terms.quantity)
        price = book.to_wire(_given(terms.price, "price")) if order_type in rules.PRICED else NULL_I64
        groups = profile.encoded_groups
        if not profile.plain or terms.min_quantity is not None:
            optional = _optional_fields(terms, order_type, book, now) | {
                "stopTriggeredTimeInForce": profile.once_triggered,
                # The minimum applies on entry, and a replace has no field for it.
                **({"minOrderQty": terms.min_quantity} if name == "NewOrder" else {}),
            }
            groups = self._codec.encode_groups(name, profile.groups | {"OptionalFields": _entry(optional)})
        return (price, terms.quantity, *profile.values), groups

    def _make_profile(
        self,
        name: str,
        given: Clearing,
        cash: bool,
        order_type: OrderType,
        validity: TimeInForce,
        trigger: Trigger,
        cancel_on_disconnect: bool,
        self_trade: SelfTradePrevention | None,
        stp_id: int | None,
    ) -> _Profile:
        handling = rules.handling(order_type, validity, trigger)
        clearing = rules.with_defaults(given, self._settings.defaults)
        rules.check_clearing(clearing)
        rules.check_stp_id(stp_id)
        assert clearing.account_type is not None
        assert clearing.trading_capacity is not None
        execution, client = self._signature(given)
        groups = _clearing_groups(clearing, cash)
        if name == "NewOrder":
            groups["MiFIDShortcodes"] = _entry(short_codes(clearing))
        values = (
            handling.order_type,
            handling.time_in_force,
            rules.ACCOUNT_TYPES[clearing.account_type],
            enums.MARKET_MAKER_ROLE if clearing.account_type is AccountType.LIQUIDITY_PROVIDER else NULL_U8,
            _SELF_TRADE[self_trade] | (0 if cancel_on_disconnect else ExecutionInstruction.NO_CANCEL_ON_DISCONNECT),
            mifid_indicators(clearing),
            NULL_U16 if stp_id is None else stp_id,
            execution,
            rules.CAPACITIES[clearing.trading_capacity] if name == "NewOrder" else client,
        )
        plain = order_type not in (*rules.STOPS, OrderType.ICEBERG) and validity is not TimeInForce.GTD
        return _Profile(values, groups, self._codec.encode_groups(name, groups), handling.once_triggered, plain)

    def _make_signature(self, given: Clearing) -> tuple[int, int]:
        """The two short codes that every request carries. Nothing else about clearing may hold up a cancel."""
        clearing = rules.with_defaults(given, self._settings.defaults)
        client = clearing.client_identification
        return executor(clearing), NULL_I32 if client is None else client


def _names(target: Target) -> tuple[int, int]:
    """The order id, or until there is one the first ClOrdID, which an order keeps through every replace."""
    if target.venue_order_id is None:
        return NULL_U64, number(target.first_cl_ord_id)
    return number(target.venue_order_id), NULL_I64


def _given(value: int | None, name: str) -> int:
    if value is None:
        raise Unsupported(f"Optiq needs a {name} on this order")
    return value


def _entry(fields: dict[str, Any]) -> list[dict[str, Any]]:
    """A group with these fields as its one entry, or with no entry if all are null."""
    return [fields] if any(value is not None for value in fields.values()) else []


def _optional_fields(terms: Terms, order_type: OrderType, book: Book, now: Instant) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if order_type in rules.STOPS:
        fields["stopPx"] = book.to_wire(_given(terms.stop_price, "stop_price"))
    if order_type is OrderType.ICEBERG:
        fields["disclosedQty"] = _given(terms.display_quantity, "display_quantity")
    if terms.time_in_force is TimeInForce.GTD:
        if terms.expire_date is None:
            raise Unsupported("Optiq needs an expire_date on this order")
        rules.check_expiry(terms.expire_date, now)
        fields["orderExpirationDate"] = terms.expire_date.month * 100 + terms.expire_date.day
    return fields


def _clearing_groups(clearing: Clearing, cash: bool) -> dict[str, list[dict[str, Any]]]:
    if cash and len(clearing.long_client_id or "") > CASH_CLIENT_ID_WIDTH:
        raise Unsupported(f"long_client_id must be at most {CASH_CLIENT_ID_WIDTH} characters on Optiq's cash markets")
    return {
        "FreeTextSection": _entry({"freeText": clearing.text}),
        # Cash markets have their own field for the client, and it gets a derivatives order rejected.
        "ClearingFields": _entry(posting(clearing) | {"clientID": clearing.long_client_id if cash else None}),
        "AdditionalInfos": _entry({"longClientID": None if cash else clearing.long_client_id}),
    }
