"""Commands as SBE frames. Orders, amendments and cancels take the specialised codec, and the rest the general one."""

import struct
from collections.abc import Callable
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
from oms_adapters.optiq import enums, requests, rules
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK, ExecutionInstruction
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.optiq.requests import Profile, RequestChecker
from oms_adapters.optiq.rules import executor
from oms_adapters.optiq.sbe.deals import DealEncoder
from oms_adapters.optiq.sbe.fields import Fields, number
from oms_adapters.optiq.sbe.layouts import NULL_I32, NULL_I64, NULL_U8, NULL_U16, NULL_U64
from oms_adapters.optiq.sbe.parties import mifid_indicators, posting, short_codes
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
)
from oms_adapters.units import Instant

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

_HEAD: Final = "clMsgSeqNum sendingTime clientOrderID symbolIndex"
_ADDRESS: Final = "eMM orderID origClientOrderID"
_PROFILE: Final = """orderSide orderType timeInForce accountType lPRole executionInstruction miFIDIndicators sTPID
    executionWithinFirmShortCode"""


class _EncodedProfile(NamedTuple):
    """A `Profile` as SBE spells it."""

    message: str
    values: tuple[int, ...]
    """Those of `_PROFILE`, and then the trading capacity of an order or the client's short code of a replace."""
    groups: dict[str, list[Fields]]
    encoded_groups: bytes
    once_triggered: int | None


class RequestEncoder:
    """Encodes each command as an SBE frame."""

    def __init__(self, codec: Codec, settings: OptiqSettings, instruments: InstrumentTable) -> None:
        self._codec = codec
        self._settings = settings
        self._instruments = instruments
        self._checker = RequestChecker(settings.defaults, instruments, self._encode_profile, _signature)

        def writer(name: str, varying: str) -> Writer:
            return Writer(codec.schema, name, f"{_HEAD} {varying}", firmID=settings.firm_id, eMM=CENTRAL_ORDER_BOOK)

        self._order_writer = writer("NewOrder", f"orderPx orderQty {_PROFILE} tradingCapacity")
        self._replace_writer = writer(
            "CancelReplace", f"{_ADDRESS} orderPx orderQty {_PROFILE} clientIdentificationShortcode"
        )
        self._cancel_writer = writer(
            "CancelRequest",
            f"{_ADDRESS} orderSide orderType orderCategory executionWithinFirmShortCode clientIdentificationShortcode",
        )
        self._cancel_groups = codec.encode_groups("CancelRequest", {})
        self._encoders: dict[type, Callable[[Any, int, Instant], tuple[bytes, int]]] = {
            AmendOrder: self._amend,
            CancelOrder: self._cancel,
            MassCancel: self._mass_cancel,
            StatusRequest: self._status_request,
            TakeOwnership: self._take_ownership,
            VenueRiskCommand: self._risk_command,
            GlobalCancel: self._global_cancel,
            **QuoteEncoder(codec, settings, instruments).encoders,
            **DealEncoder(codec, settings, instruments).encoders,
            **RfqEncoder(codec, settings.defaults, instruments, self._new_order, self._request).encoders,
        }

    def encode(self, command: Command, sequence: int, now: Instant) -> tuple[bytes, int]:
        """The frame and the symbol index that it names, or `Unsupported`."""
        try:
            if type(command) is NewOrder:
                return self._new_order(command, sequence, now)
            encoder = self._encoders.get(type(command))
            if encoder is None:
                raise Unsupported(f"Optiq SBE has no {type(command).__name__}")
            return encoder(command, sequence, now)
        except (Unencodable, struct.error) as error:
            raise Unsupported(f"a value does not fit Optiq's field: {error}") from None

    def _new_order(self, command: NewOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        terms = command.terms
        book = self._instruments.book(terms.symbol)
        profile, price, quantity, optional = self._checker.order(terms, terms.type, book, True)
        groups = self._with_optional(profile, terms, terms.type, book, now) if optional else profile.encoded_groups
        price = NULL_I64 if price is None else price
        values = (sequence, now, number(command.cl_ord_id), book.index, price, quantity)
        return self._order_writer.frame(values + profile.values, groups), book.index

    def _amend(self, command: AmendOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        terms = command.terms
        book, order_type, (mechanism, order_id) = self._checker.amendment(command)
        profile, price, quantity, optional = self._checker.order(terms, order_type, book, False)
        groups = self._with_optional(profile, terms, order_type, book, now) if optional else profile.encoded_groups
        price = NULL_I64 if price is None else price
        request, (order, first) = number(command.cl_ord_id), _ids(order_id, command.target)
        values = (sequence, now, request, book.index, mechanism, order, first, price, quantity)
        return self._replace_writer.frame(values + profile.values, groups), book.index

    def _cancel(self, command: CancelOrder, sequence: int, now: Instant) -> tuple[bytes, int]:
        target = command.target
        index, order_type, category, (mechanism, order_id) = self._checker.cancel(target)
        request, (order, first) = number(command.cl_ord_id), _ids(order_id, target)
        side = rules.SIDES[target.terms.side]
        values = (sequence, now, request, index, mechanism, order, first, side, order_type, category or NULL_U8)
        signature = self._checker.signature(target.terms.clearing)
        return self._cancel_writer.frame(values + signature, self._cancel_groups), index

    def _global_cancel(self, command: GlobalCancel, sequence: int, now: Instant) -> tuple[bytes, int]:
        if command.what not in _SWEEPS:
            raise Unsupported(
                f"Optiq sessions take no global cancel of {command.what} alone. Cancel them by symbol or id"
            )
        mass_cancel = MassCancel(command.cl_ord_id, contract=command.contract)
        return self._mass_cancel(mass_cancel, sequence, now, **_SWEEPS[command.what])

    def _mass_cancel(self, command: MassCancel, sequence: int, now: Instant, **narrowed: int) -> tuple[bytes, int]:
        index, signer = self._checker.mass_cancel(command)
        frame = self._codec.encode(
            "MassCancel",
            self._request(command, signer, index, sequence, now) | narrowed,
            orderSide=rules.side_code(command.side),
            targetExecutionWithinFirmShortCode=command.execution_within_firm,
            logicalAccessID=self._settings.logical_access_id,
            oEPartitionID=self._settings.partition_id,
        )
        return frame, index

    def _status_request(self, command: StatusRequest, sequence: int, now: Instant) -> tuple[bytes, int]:
        index, target = self._checker.status_request(command)
        order_id, first_cl_ord_id = _ids(target.venue_order_id, target)
        name = {"origClientOrderID": first_cl_ord_id} if order_id == NULL_U64 else {"orderID": order_id}
        request = self._request(command, target.terms.clearing, index, sequence, now)
        return self._codec.encode("OpenOrderRequest", request | name), index

    def _take_ownership(self, command: TakeOwnership, sequence: int, now: Instant) -> tuple[bytes, int]:
        index = self._instruments.book(command.symbol).index
        frame = self._codec.encode(
            "OwnershipRequest",
            self._request(command, Clearing(), index, sequence, now),
            logicalAccessID=command.logical_access_id,
            oEPartitionID=command.partition_id,
        )
        return frame, index

    def _risk_command(self, command: VenueRiskCommand, sequence: int, now: Instant) -> tuple[bytes, int]:
        raise Unsupported("Optiq takes RiskGuard commands over FIX only. Send this on an optiq-fix session")

    def _request(self, command: Command, signer: Clearing, index: int, sequence: int, now: Instant) -> Fields:
        execution, client = self._checker.signature(signer)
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

    def _with_optional(
        self, profile: _EncodedProfile, terms: Terms, order_type: OrderType, book: Book, now: Instant
    ) -> bytes:
        """The profile's groups together with the group of optional fields."""
        fields: Fields = {
            "stopPx": requests.stop_price(terms, order_type, book),
            "disclosedQty": requests.display_quantity(terms, order_type, book),
            "stopTriggeredTimeInForce": profile.once_triggered,
        }
        if expiry := requests.expiry(terms, now):
            fields["orderExpirationDate"] = expiry.month * 100 + expiry.day
        if profile.message == "NewOrder":
            fields["minOrderQty"] = requests.min_quantity(terms, book)
        return self._codec.encode_groups(profile.message, profile.groups | {"OptionalFields": _entry(fields)})

    def _encode_profile(self, profile: Profile) -> _EncodedProfile:
        clearing, handling = profile.clearing, profile.handling
        assert clearing.account_type is not None
        assert clearing.trading_capacity is not None
        execution, client = _signature(clearing)
        groups = _clearing_groups(clearing, profile.cash, profile.legs)
        if profile.entry:
            groups["MiFIDShortcodes"] = _entry(short_codes(clearing))
        persistence = 0 if profile.cancel_on_disconnect else ExecutionInstruction.NO_CANCEL_ON_DISCONNECT
        values = (
            profile.side,
            handling.order_type,
            handling.time_in_force,
            rules.ACCOUNT_TYPES[clearing.account_type],
            enums.MARKET_MAKER_ROLE if clearing.account_type is AccountType.LIQUIDITY_PROVIDER else NULL_U8,
            _SELF_TRADE[profile.self_trade] | persistence,
            mifid_indicators(clearing),
            NULL_U16 if profile.stp_id is None else profile.stp_id,
            execution,
            rules.CAPACITIES[clearing.trading_capacity] if profile.entry else client,
        )
        name = "NewOrder" if profile.entry else "CancelReplace"
        return _EncodedProfile(name, values, groups, self._codec.encode_groups(name, groups), handling.once_triggered)


def _signature(clearing: Clearing) -> tuple[int, int]:
    """The short codes of the executing trader and of the client."""
    client = clearing.client_identification
    return executor(clearing), NULL_I32 if client is None else client


def _ids(order_id: str | None, target: Target) -> tuple[int, int]:
    """The values of orderID and origClientOrderID, one of which is null."""
    if order_id is None:
        return NULL_U64, number(target.first_cl_ord_id)
    return number(order_id), NULL_I64


def _entry(fields: Fields) -> list[Fields]:
    """A group with these fields as its one entry, or with no entry if all are null."""
    return [fields] if any(value is not None for value in fields.values()) else []


def _clearing_groups(clearing: Clearing, cash: bool, legs: int) -> dict[str, list[Fields]]:
    return {
        "FreeTextSection": _entry({"freeText": clearing.text}),
        # Cash markets have their own field for the client, and it gets a derivatives order rejected.
        "ClearingFields": _entry(posting(clearing, legs) | {"clientID": clearing.long_client_id if cash else None}),
        "AdditionalInfos": _entry({"longClientID": None if cash else clearing.long_client_id}),
    }
