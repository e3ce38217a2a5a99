"""What Optiq's order entry gateway does with application messages, in whichever encoding they come."""

import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final, TypeVar

from msgspec.structs import replace

from oms_adapters.instrument import Instrument
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.units import SECOND, Instant
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import (
    Event,
    FailedOver,
    LimitsChanged,
    OrderEvent,
    ProtectionCounted,
    QuotesAnswered,
    SuspensionChanged,
)
from oms_simulator.engine.model import OPTIQ, Order, Refused, Request
from oms_simulator.engine.rfq_events import ConfirmationRefused, RfqEvent
from oms_simulator.engine.wholesale import WholesaleEntered
from oms_simulator.front import Front
from oms_simulator.optiq import codes, deals, messages, orders, quotes, replies, rfq
from oms_simulator.optiq.codes import ErrorCode, Provisional
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, MiFIDIndicators, OrderCategory
from oms_simulator.optiq.messages import Fields, Inbound, Invalid, Outbound, one_of, required
from oms_simulator.optiq.synchronisation import Synchronisation

SEQUENCE_JUMP: Final = 1000
"""How far a mirror moves the venue's numbering on when it takes over."""
THROTTLE_QUEUE_SECONDS: Final = 5

FIRM_ID_WIDTH: Final = 8
IDS_PER_ISV: Final = 10**16
"""A vendor's client order ids are a minus, its number and 16 digits."""

_SOFTWARE_PROVIDER: Final = re.compile(r"([0-9]{3})[ -~]{5}")

OptiqSettingsT = TypeVar("OptiqSettingsT", bound=OptiqSettings)


class OptiqFront(Front[OptiqSettingsT]):
    """The base class of Optiq's fronts: the throttle, the handling of requests and the reporting of events.

    A subclass runs the session: it calls `begin` at each logon and `submit` for each request, and gets `tell`.
    """

    rules = OPTIQ

    def __init__(self, name: str, settings: OptiqSettingsT, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        super().__init__(name, settings, engine, peers)
        for each in self.instruments.values():
            if each.symbol_index is None or each.price_decimals is None:
                raise ValueError(f"instrument {each.symbol} needs a symbol_index and price_decimals to trade on Optiq")
        self.by_index = {each.symbol_index: each for each in self.instruments.values()}
        self._members = {
            each.contract_index: each for each in self.instruments.values() if each.contract_index is not None
        }
        """An instrument of each contract, by the contract's index."""
        self.contracts = {index: each.contract for index, each in self._members.items()}
        self.unavailable: set[str] = set()
        """Symbols whose partition staff have taken down. Requests on them are rejected until it fails over."""
        self._synchronisation = engine.part(Synchronisation)
        self._opening = list(self.by_index.values())
        """The instruments that the day began with, which are all that the synchronization lists can name."""
        self._isv_id = settings.isv_id or 0
        self._queueing = settings.queueing
        self._queue: deque[Inbound] = deque()
        self._allowance = settings.messages_per_second * SECOND
        """The throttle's token bucket, in billionths of a message. It holds one second's worth."""
        self._allowed_at = engine.now

    @property
    def firm(self) -> str:
        return self.settings.firm_id.rjust(FIRM_ID_WIDTH, "0")

    @abstractmethod
    def tell(self, message: Outbound) -> None:
        """Number and store a message, and write it if logged on. The firm and sequence number are not in it yet."""

    @abstractmethod
    def throttled(self, request: Inbound, *, queue_full: bool) -> None:
        """Refuse a request for exceeding the rate, in the way of the session layer."""

    def taken(self, request: Inbound) -> None:
        """Hook called just before a request is acted on. One still queued when the connection ends never is."""

    def knows(self, logical_access_id: int | None, partition_id: int | None) -> bool:
        """Whether a logical access and a partition are this session's."""
        return (logical_access_id, partition_id) == (self.settings.logical_access_id, self.settings.partition_id)

    @staticmethod
    def valid_provider(software_provider: str | None) -> bool:
        """Whether the optional software provider field is well formed.

        It has three digits for the vendor, zeros if in-house, and five characters for the version.
        """
        return software_provider is None or _SOFTWARE_PROVIDER.fullmatch(software_provider) is not None

    def begin(self, software_provider: str | None, *, queueing: bool) -> None:
        """Apply a logon's options, once it has been answered and what the member missed has been replayed."""
        self._isv_id = int(software_provider[:3]) if software_provider else self.settings.isv_id or 0
        self._queueing = queueing
        self._announce()

    def logged_off(self) -> None:
        self._queue.clear()
        super().logged_off()

    def start_day(self, now: Instant) -> None:
        self._synchronisation.told.discard(self.name)
        self._opening = list(self.by_index.values())

    def tick(self, now: Instant) -> None:
        while self._queue and self._admit(now):
            self._act(self._queue.popleft())

    def submit(self, request: Inbound) -> None:
        """Take one of `REQUESTS` through the throttle."""
        if "securityReqID" in request.fields:
            request.fields["clientOrderID"] = request.fields["securityReqID"]  # A Reject gives it back as that.
        if request.fields.get("clientOrderID") is not None:
            self.cl_ord_ids[str(request.fields["clientOrderID"])] += 1
        if not self._queue and self._admit(request.arrived):
            self._act(request)
        elif self._queueing and len(self._queue) < THROTTLE_QUEUE_SECONDS * self.settings.messages_per_second:
            self._queue.append(replace(request, queued=True))
        else:
            self.throttled(request, queue_full=self._queueing)

    def _admit(self, now: Instant) -> bool:
        rate = self.settings.messages_per_second
        self._allowance = min(self._allowance + max(now - self._allowed_at, 0) * rate, rate * SECOND)
        self._allowed_at = now
        if self._allowance < SECOND:
            return False
        self._allowance -= SECOND
        return True

    def _act(self, request: Inbound) -> None:
        self.taken(request)
        fields = request.fields
        if self._elsewhere(fields.get("symbolIndex") or fields.get("contractSymbolIndex")):
            request = replace(request, forwarded=True)
        try:
            if required(fields, "firmID") != self.firm:
                raise Invalid(Provisional.FIRM)
            required(fields, "sendingTime")
            if request.malformed or fields.get("orderCategory") not in (None, *OrderCategory):
                raise Invalid(Provisional.INVALID)
            cl_ord_id = required(fields, "clientOrderID")
            if not (-cl_ord_id // IDS_PER_ISV == self._isv_id if self._isv_id else cl_ord_id >= 0):
                raise Invalid(Provisional.CLIENT_ORDER_ID)
            if request.name != "SecurityDefinitionRequest":
                required(fields, "executionWithinFirmShortCode")
            if (fields.get("miFIDIndicators") or 0) & MiFIDIndicators.DEA.value:
                required(fields, "clientIdentificationShortcode")
            REQUESTS[request.name](self, Request(self.name, str(cl_ord_id), request), fields)
        except Invalid as invalid:
            self._reject(request, invalid.code)
        except Refused as refused:
            self._reject(request, codes.ERROR_CODES[refused.fault])

    def _reject(self, request: Inbound, code: int) -> None:
        fields = replies.echo(request, self.engine.ledger.stamp()) | request.pick("symbolIndex", "eMM", "orderID")
        if request.name == "NewOrder" and code in codes.BUSINESS_RULES:
            fields["orderID"] = messages.order_id(self.engine.ledger.next_number(), self.day)
        self.tell(Outbound("Reject", {**fields, "errorCode": code}, answers=request))

    def hosts(self, symbol: str) -> bool:
        return self.engine.books[symbol].instrument.partition_id == self.settings.partition_id

    def failing_with(self, symbols: Sequence[str]) -> Sequence[str]:
        return self._synchronisation.failing_with(symbols)

    def _elsewhere(self, index: int | None) -> bool:
        """Whether an index is that of an instrument or a contract on another partition."""
        instrument = None if index is None else self.by_index.get(index) or self._members.get(index)
        return instrument is not None and not self.hosts(instrument.symbol)

    def contract(self, fields: Fields, name: str) -> str:
        return one_of(self.contracts, required(fields, name), Provisional.UNKNOWN_INSTRUMENT)

    def member_of(self, contract: str) -> Instrument:
        """One of a contract's instruments. They all have its decimals and its partition."""
        return next(each for each in self.by_index.values() if each.contract == contract)

    def instrument(self, fields: Fields, mechanism: int = CENTRAL_ORDER_BOOK) -> Instrument:
        instrument = self.by_index.get(required(fields, "symbolIndex"))
        if instrument is None or required(fields, "eMM") != mechanism:
            raise Invalid(Provisional.UNKNOWN_INSTRUMENT)
        if instrument.symbol in self.unavailable:
            raise Invalid(Provisional.SYSTEM_UNAVAILABLE)
        return instrument

    def named_order(self, fields: Fields) -> Order:
        """The live order that a request names.

        That is by the venue's id if it is given, or else by the order's first ClOrdID: a replace starts no chain.
        """
        mechanism = fields["eMM"] if fields.get("eMM") in codes.MECHANISMS.values() else CENTRAL_ORDER_BOOK
        symbol, wire_id = self.instrument(fields, mechanism).symbol, fields.get("orderID")
        if wire_id is not None:
            order = self.engine.find(self.firm, symbol, order_id=messages.order_number(wire_id))
            named = messages.order_id(order.number, order.day) == wire_id
        else:
            cl_ord_id = str(required(fields, "origClientOrderID"))
            order = self.engine.find(self.firm, symbol, cl_ord_id=cl_ord_id)
            named = order.first_cl_ord_id == cl_ord_id
        if (
            not named
            or mechanism != replies.mechanism(order)
            or not rfq.in_category(order, fields.get("orderCategory"))
        ):
            raise Invalid(ErrorCode.UNKNOWN_ORDER)
        if order.terms.clearing.direct_access and order.origin == self.name:
            required(fields, "clientIdentificationShortcode")  # A cancel has no flag, so the order shows who is asking.
        return order

    def sessions_of(self, logical_access_id: int | None, partition_id: int | None = None) -> list[str]:
        """The Optiq sessions that match whichever of the two is given."""
        return [
            name
            for name, peer in self.peers.items()
            if isinstance(peer, OptiqFront)
            and logical_access_id in (None, peer.settings.logical_access_id)
            and partition_id in (None, peer.settings.partition_id)
        ]

    def report(self, event: Event) -> None:
        """Send the message for an event.

        Phases and the use of limits are not reported: Optiq gives the first in market data, and not the second.
        """
        if isinstance(event, OrderEvent):
            self._announce()
            if message := replies.reply_with_legs(event, self.engine):
                self.tell(message)
        elif isinstance(event, QuotesAnswered):
            self.tell(quotes.quote_ack(event))
        elif isinstance(event, ProtectionCounted):
            self.tell(quotes.protection_notice(self, event))
        elif isinstance(event, WholesaleEntered):
            self.tell(deals.wholesale_accepted(self, event))
        elif isinstance(event, SuspensionChanged | LimitsChanged):
            self._announce()
            self._notify(event)
        elif isinstance(event, ConfirmationRefused):
            self._reject(event.request.message, codes.ERROR_CODES[event.fault])
        elif isinstance(event, RfqEvent):
            self._announce()
            self.tell(rfq.news(event, self.instruments[event.rfq.terms.symbol]))
        elif isinstance(event, FailedOver):
            self._announce()
            self.unavailable.difference_update(event.symbols)
            for message in self._synchronisation.times(event.symbols, event.last_book_in):
                self.tell(message)

    def _announce(self) -> None:
        """Send the synchronization lists, if that has not been done today.

        They are the day's first messages, and are never sent again.
        """
        if self.name not in self._synchronisation.told:
            self._synchronisation.told.add(self.name)
            for message in self._synchronisation.lists(self._opening):
                self.tell(message)

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self.by_index[instrument.symbol_index] = instrument

    def _notify(self, event: SuspensionChanged | LimitsChanged) -> None:
        scope = event.scope
        member = next((each for each in self.by_index.values() if each.contract == scope.contract), None)
        fields = {
            "userStatus": codes.user_status(event),
            "executionWithinFirmShortCode": scope.execution_within_firm,
            "clientIdentificationShortcode": scope.client_identification,
            "logicalAccessID": None if scope.session is None else self.peers[scope.session].settings.logical_access_id,
            # Where the instruments file gives a contract no index, one of its instruments stands for it.
            "symbolIndex": member and (member.contract_index or member.symbol_index),
        }
        if isinstance(event, LimitsChanged) and event.limits is not None:
            limit = event.limits.max_order_quantity
            fields["orderSizeLimit"] = limit if member is None else messages.units(limit, member)
        self.tell(Outbound("UserNotification", fields))


REQUESTS: Final[Mapping[str, Callable[[OptiqFront[Any], Request, Fields], None]]] = {
    **orders.REQUESTS,
    **quotes.REQUESTS,
    **deals.REQUESTS,
}
