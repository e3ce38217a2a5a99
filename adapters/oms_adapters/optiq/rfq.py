"""What SBE and FIX share of requests for quote: the codes, the rules, and what an acknowledgement means.

On a cash market a QuoteRequest opens a private auction among liquidity providers. On derivatives the same message
only tells the market that prices are wanted.
"""

from collections.abc import Callable, Mapping
from enum import IntEnum, IntFlag
from typing import Final

from msgspec.structs import replace

from oms_adapters.families.rfq import AnnounceInterest, AnswerRfq, ConfirmRfq, RequestQuotes, RfqConfirmed, RfqSpent
from oms_adapters.optiq import rules
from oms_adapters.optiq.enums import AckType
from oms_adapters.optiq.instruments import Book, InstrumentTable
from oms_adapters.reports import Accepted, Completed, Notice, Rejected, Report
from oms_adapters.session import Unsupported
from oms_adapters.terms import AccountType, Clearing, OrderRole, OrderType, Side, Terms

AVERAGE_PRICE: Final = 9
"""The order type of a confirmation, in SBE."""
PROVIDER_ROLE: Final = 12
NOTHING_WITHIN_TERMS: Final = 2029
MAX_REFERENCE: Final = 2**64 - 2
ORDER_CATEGORIES: Final[Mapping[OrderRole | None, int]] = {OrderRole.RFQ: 3, OrderRole.RFQ_ANSWER: 4}
"""The order category of a request and of an answer. A cancel finds them only if it gives this."""


class RfqType(IntEnum):
    """Whether the requester or the venue confirms a request."""

    MANUAL = 1
    AUTOMATIC = 2


class DarkInstruction(IntFlag):
    """The bits of darkExecutionInstruction."""

    DARK = 1 << 0
    SWEEP = 1 << 3
    MIN_PER_FILL = 1 << 4


class Origin(IntEnum):
    """Where an order in an audit came from."""

    BOOK = 1
    ANSWER = 2


def dark_instruction(min_per_fill: bool, *, sweep: bool = True) -> int:
    """The bits of darkExecutionInstruction.

    A request and its confirmation must be lit, and sweep the dark pool. An answer sweeps nothing.
    """
    return DarkInstruction.SWEEP.value * sweep | DarkInstruction.MIN_PER_FILL.value * min_per_fill


def as_order(command: RequestQuotes, book: Book) -> Terms:
    """An order with the request's parties and sizes, which Optiq spells alike and holds to the same rules."""
    if not book.cash:
        raise Unsupported(f"Optiq takes requests for quote on cash markets only. In {book.symbol}, announce interest")
    side = command.side or Side.BUY
    terms = Terms(command.symbol, side, command.quantity, None, command.clearing, OrderType.MARKET)
    return replace(terms, min_quantity=command.min_quantity)


def interest(instruments: InstrumentTable, command: AnnounceInterest) -> tuple[int, int | None, int]:
    """The symbol index, side and quantity of a QuoteRequest on derivatives. Zero stands for no quantity."""
    book = instruments.book(command.symbol)
    if book.cash:
        raise Unsupported(f"Optiq announces interest on derivatives only. In {book.symbol}, request quotes")
    quantity = 0 if command.quantity is None else book.quantity_to_wire(command.quantity)
    return book.index, rules.side_code(command.side), quantity


def check_answer(command: AnswerRfq, defaults: Clearing) -> None:
    if (command.terms.clearing.account_type or defaults.account_type) is not AccountType.LIQUIDITY_PROVIDER:
        raise Unsupported(f"Optiq takes an answer only with the account_type {AccountType.LIQUIDITY_PROVIDER}")


def reference_of(command: AnswerRfq | ConfirmRfq, book: Book) -> int:
    """The venue's id of the request that an answer or a confirmation is for, or `Unsupported`."""
    text = command.reference
    if not book.cash:
        raise Unsupported(f"Optiq takes answers on cash markets only. In {book.symbol}, send an order or a quote")
    if not (
        text.isascii() and text.isdecimal() and len(text) <= len(str(MAX_REFERENCE)) and int(text) <= MAX_REFERENCE
    ):
        raise Unsupported(f"{text!a} is not the reference of a request at Optiq, which is a whole number")
    return int(text)


def acknowledged(accepted: Accepted, book: Book) -> list[Report]:
    """The reports of a QuoteRequest's acknowledgement, once it has been read as an order's."""
    return [accepted] if book.cash else [Completed(cl_ord_id=accepted.cl_ord_id)]


def confirmed(accepted: Accepted, book: Book) -> list[Report]:
    """The reports of the acknowledgement with which the venue confirms an automatic request."""
    if (order := accepted.venue_order_id) is None:
        return [Notice(f"the venue confirmed a request for quote in {book.symbol}, and gave no order id")]
    return [RfqConfirmed(book.symbol, order, order, accepted.cl_ord_id)]


ACKS: Final[Mapping[int, Callable[[Accepted, Book], list[Report]]]] = {
    AckType.RFQ: acknowledged,
    AckType.AUTO_RFQ_CONFIRMED: confirmed,
}


def refused(rejected: Rejected, code: int | None, book: Book | None) -> list[Report]:
    """The reports of a rejection.

    A confirmation that can trade nothing ends its request, and the venue need not say so apart.
    """
    if code == NOTHING_WITHIN_TERMS and book is not None and book.cash and rejected.cl_ord_id is not None:
        return [rejected, RfqSpent(rejected.cl_ord_id)]
    return [rejected]
