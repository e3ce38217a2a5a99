"""Market making over SBE. Quotes and their acknowledgements are on the order path, and take the specialised codec."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Final

from msgspec.structs import asdict, replace

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.specialised import GroupReader, GroupWriter, Reader, Writer
from oms_adapters.families.quotes import (
    Protect,
    ProtectionAction,
    ProtectionStatus,
    QuoteResult,
    QuotesAnswered,
    SendQuotes,
    SignIn,
)
from oms_adapters.optiq import enums, rules
from oms_adapters.optiq.contracts import Contracts
from oms_adapters.optiq.enums import CENTRAL_ORDER_BOOK
from oms_adapters.optiq.errors import error_text
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.optiq.pending import PendingRequests
from oms_adapters.optiq.rules import executor
from oms_adapters.optiq.sbe.fields import Fields, instant, number, required
from oms_adapters.optiq.sbe.layouts import NULL_I64, NULL_U16, NULL_U64
from oms_adapters.optiq.sbe.parties import mifid_indicators, posting, short_codes
from oms_adapters.optiq.settings import OptiqSettings
from oms_adapters.reports import Completed, Report
from oms_adapters.session import Unsupported
from oms_adapters.terms import AccountType, Clearing, Side
from oms_adapters.units import Instant

MAX_INSTRUMENTS: Final = 30
MAX_PROFILES: Final = 1024

_REQUEST_TYPES: Final = {ProtectionAction.SET: 1, ProtectionAction.GET: 2, ProtectionAction.ADJUST: 3}
_PROTECTION_TYPES: Final = {"delta": 1, "volume": 2}
_MEASURES: Final = {code: measure for measure, code in _PROTECTION_TYPES.items()}
_NO_ERROR: Final = (NULL_U16, 0)
"""The values of an error code that mean none. Euronext's documents show both."""


class QuoteEncoder:
    """Encodes bulk quotes, sign-ins and market-maker protection requests."""

    def __init__(self, codec: Codec, settings: OptiqSettings, instruments: InstrumentTable) -> None:
        self._codec = codec
        self._settings = settings
        self._instruments = instruments
        self._contracts = Contracts(instruments)
        self._profile = lru_cache(MAX_PROFILES)(self._make_profile)
        self._writer = Writer(
            codec.schema,
            "Quotes",
            "clMsgSeqNum sendingTime clientOrderID executionWithinFirmShortCode tradingCapacity miFIDIndicators",
            firmID=settings.firm_id,
            accountType=enums.AccountType.LIQUIDITY_PROVIDER,
            lPRole=enums.MARKET_MAKER_ROLE,
            rFEAnswer=0,
        )
        self._entries = GroupWriter(codec.schema, "Quotes", "QuotesRep", fields=6)
        self.encoders: dict[type, Callable[[Any, int, Instant], tuple[bytes, int]]] = {
            SendQuotes: self._quotes,
            SignIn: self._sign_in,
            Protect: self._protect,
        }

    def _quotes(self, command: SendQuotes, sequence: int, now: Instant) -> tuple[bytes, int]:
        values, before, after = self._profile(command.clearing)
        rows: dict[int, list[int]] = {}
        listed, here = self._instruments.listed, (None, self._settings.partition_id)
        for entry in command.entries:
            book = self._instruments.book(entry.symbol)
            row = rows.get(book.index)
            if row is None:
                if book.cash:
                    raise Unsupported(f"the gateway quotes Optiq's derivatives only, and {book.symbol} is not one")
                row = rows[book.index] = [NULL_U64, NULL_I64, NULL_U64, NULL_I64, book.index, CENTRAL_ORDER_BOOK]
            # A withdrawal is always tried: the quote stands at the venue, whatever our instruments say since.
            if (partition := listed[entry.symbol].partition_id) not in here and entry.quantity:
                raise self._wrong_partition(entry.symbol, partition)
            at = 0 if entry.side is Side.BUY else 2
            row[at], row[at + 1] = book.quantity_to_wire(entry.quantity, least=0), book.to_wire(entry.price)
        if not 0 < len(rows) <= MAX_INSTRUMENTS:
            raise Unsupported(f"one Optiq message quotes 1 to {MAX_INSTRUMENTS} instruments, not {len(rows)}")
        groups = before + self._entries.group(rows.values()) + after
        return self._writer.frame((sequence, now, number(command.cl_ord_id), *values), groups), next(iter(rows))

    def _make_profile(self, given: Clearing) -> tuple[tuple[int, ...], bytes, bytes]:
        """What a market maker repeats: values of the root, and the groups before and after the quotes."""
        clearing = replace(self._cleared(given), account_type=AccountType.LIQUIDITY_PROVIDER)
        rules.check_clearing(clearing)
        assert clearing.trading_capacity is not None
        # The clearing group stays empty. On derivatives that data belongs to the sign-in.
        groups = self._codec.encode_groups("Quotes", {"MiFIDShortcodes": [short_codes(clearing)]})
        values = executor(clearing), rules.CAPACITIES[clearing.trading_capacity], mifid_indicators(clearing)
        return values, *self._entries.around(groups)

    def _sign_in(self, command: SignIn, sequence: int, now: Instant) -> tuple[bytes, int]:
        clearing = self._cleared(command.clearing)
        request = self._request(command, sequence, now) | posting(clearing)
        frame = self._codec.encode(
            "MMSignIn",
            request,
            logicalAccessID=self._settings.logical_access_id,
            oEPartitionID=self._settings.partition_id,
            freeText=clearing.text,
            longClientID=clearing.long_client_id,
        )
        return frame, request["symbolIndex"]

    def _protect(self, command: Protect, sequence: int, now: Instant) -> tuple[bytes, int]:
        if command.action not in _REQUEST_TYPES:
            raise Unsupported("Optiq arms protection when its thresholds are set: set them again")
        given = {name: value for name, value in asdict(command.thresholds).items() if value is not None}
        pull = int(given.pop("pull"))
        if lacking := given.keys() - _PROTECTION_TYPES.keys():
            raise Unsupported(f"Optiq protects by delta and volume only, not by {', '.join(sorted(lacking))}")
        book = self._contracts.book(command.contract)
        section: list[Fields] = [
            {
                "protectionType": _PROTECTION_TYPES[measure],
                "protectionThreshold": book.quantity_to_wire(threshold, measure, least=0),
                "breachAction": pull,
            }
            for measure, threshold in given.items()
        ]
        if command.action is ProtectionAction.GET:  # The group may not be empty, so a query names both counts.
            section = [{"protectionType": code} for code in _MEASURES]
        request = self._request(command, sequence, now)
        frame = self._codec.encode(
            "MMProtectionRequest", request, requestType=_REQUEST_TYPES[command.action], MMPSection=section
        )
        return frame, request["symbolIndex"]

    def _request(self, command: SignIn | Protect, sequence: int, now: Instant) -> Fields:
        if (partition := self._contracts.elsewhere(command.contract, self._settings.partition_id)) is not None:
            raise self._wrong_partition(command.contract, partition)
        return {
            "clMsgSeqNum": sequence,
            "firmID": self._settings.firm_id,
            "sendingTime": now,
            "clientOrderID": number(command.cl_ord_id),
            "symbolIndex": self._instruments.contract_index(command.contract),
            "eMM": CENTRAL_ORDER_BOOK,
            "executionWithinFirmShortCode": executor(self._cleared(command.clearing)),
        }

    def _wrong_partition(self, name: str, theirs: int | None) -> Unsupported:
        ours = self._settings.partition_id
        return Unsupported(
            f"{name} is on partition {theirs}, and Optiq passes no market-making message on from partition {ours}. "
            f"Add a session with partition_of and partition_id = {theirs}"
        )

    def _cleared(self, given: Clearing) -> Clearing:
        clearing = rules.completed(given, self._settings.defaults)
        rules.check_clearing_values(clearing)
        return clearing


class QuoteDecoder:
    """Decodes the answers to bulk quotes, sign-ins and market-maker protection requests."""

    def __init__(self, codec: Codec, instruments: InstrumentTable, pending: PendingRequests) -> None:
        self._codec = codec
        self._instruments = instruments
        self._contracts = Contracts(instruments)
        self._pending = pending
        self._read_root = Reader(codec.schema, "QuoteAck", "bookIn clientOrderID").read
        self._read_entries = GroupReader(
            codec.schema, "QuoteAck", "QuoteAcks", "bidOrderID offerOrderID symbolIndex bidErrorCode offerErrorCode"
        ).read
        self.handlers: dict[str, Callable[[bytes], list[Report]]] = {
            "QuoteAck": self._quote_ack,
            "MMSignInAck": self._signed_in,
            "MMProtectionAck": self._protection,
        }

    def _quote_ack(self, frame: bytes) -> list[Report]:
        time, request = self._read_root(frame)
        results = []
        for bid, offer, index, bid_error, offer_error in self._read_entries(frame):
            symbol = self._instruments.reported(index).symbol
            for side, order_id, error in ((Side.BUY, bid, bid_error), (Side.SELL, offer, offer_error)):
                if error not in _NO_ERROR:
                    results.append(QuoteResult(symbol=symbol, side=side, refused=error_text(error)))
                elif order_id != NULL_U64:
                    results.append(QuoteResult(symbol=symbol, side=side, venue_order_id=str(order_id)))
        self._pending.answer(str(request))
        return [QuotesAnswered(cl_ord_id=str(request), results=tuple(results), venue_time=instant(time))]

    def _signed_in(self, frame: bytes) -> list[Report]:
        return [self._completed(required(self._codec.decode(frame).fields, "clientOrderID"))]

    def _protection(self, frame: bytes) -> list[Report]:
        """Decode an MMProtectionAck, which answers a request and also follows each trade."""
        fields = self._codec.decode(frame).fields
        contract = self._instruments.contract(required(fields, "symbolIndex"))
        book = self._contracts.book(contract)
        reports: list[Report] = [
            ProtectionStatus(
                contract=contract,
                measure=_MEASURES.get(count["protectionType"], f"type {count['protectionType']}"),
                threshold=_signed_lots(count["protectionThreshold"], book),
                position=_signed_lots(count["currentMMPPosition"], book),
                breached=bool(count["breachStatus"]),
            )
            for count in fields["MMPSection2"]
        ]
        return reports if fields["clientOrderID"] is None else [*reports, self._completed(fields["clientOrderID"])]

    def _completed(self, request: int) -> Completed:
        self._pending.answer(str(request))
        return Completed(cl_ord_id=str(request))


def _signed_lots(units: int | None, book: Book) -> int | None:
    """A count of protection in lots, or None if it is null or has a fraction."""
    return None if units is None or units % book.units_per_lot else units // book.units_per_lot
