"""Requests for quote, answers and confirmations as SBE frames.

Each starts from the fields of a plain order, so that parties and clearing data are checked and spelt in one place.
"""

from collections.abc import Callable
from typing import Any

from oms_adapters.commands import NewOrder
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.families.rfq import AnnounceInterest, AnswerRfq, ConfirmRfq, RequestQuotes
from oms_adapters.optiq import requests, rfq, rules
from oms_adapters.optiq.enums import ExecutionInstruction
from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.sbe.parties import mifid_indicators
from oms_adapters.terms import Clearing, Terms
from oms_adapters.units import Instant


class RfqEncoder:
    """Encodes requests for quote, their answers and their confirmations."""

    def __init__(
        self,
        codec: Codec,
        defaults: Clearing,
        instruments: InstrumentTable,
        new_order: Callable[[NewOrder, int, Instant], tuple[bytes, int]],
        signed: Callable[[AnnounceInterest, Clearing, int, int, Instant], dict[str, Any]],
    ) -> None:
        self._codec = codec
        self._defaults = defaults
        self._instruments = instruments
        self._new_order = new_order
        self._signed = signed
        self.encoders: dict[type, Callable[[Any, int, Instant], tuple[bytes, int]]] = {
            AnnounceInterest: self._announce,
            RequestQuotes: self._request,
            AnswerRfq: self._answer,
            ConfirmRfq: self._confirm,
        }

    def _announce(self, command: AnnounceInterest, sequence: int, now: Instant) -> tuple[bytes, int]:
        index, side, quantity = rfq.interest(self._instruments, command)
        signer = rules.enquirer(command.clearing, self._defaults)
        fields = self._signed(command, signer, index, sequence, now) | {"miFIDIndicators": mifid_indicators(signer)}
        return self._codec.encode("QuoteRequest", fields, orderQty=quantity, orderSide=side), index

    def _request(self, command: RequestQuotes, sequence: int, now: Instant) -> tuple[bytes, int]:
        book = self._instruments.book(command.symbol)
        order = self._order(command.cl_ord_id, rfq.as_order(command, book), sequence, now)
        for group in ("MiFIDShortcodes", "OptionalFields", "ClearingFields"):
            order |= next(iter(order[group]), {})
        shared = (*self._codec.schema.by_name["QuoteRequest"].root.by_name, "FreeTextSection")
        fields = {name: order[name] for name in shared if name in order} | {
            "orderSide": rules.side_code(command.side),
            "firmIDPublication": int(command.disclose_firm),
            "darkExecutionInstruction": rfq.dark_instruction(command.min_per_fill),
            "rFQType": rfq.RfqType.AUTOMATIC if command.automatic else rfq.RfqType.MANUAL,
        }
        if automatic := command.automatic:
            conditions = {
                "limitMatchingPrice": book.to_wire(automatic.limit_price),
                "minimumNumberOfLPs": automatic.min_providers,
                "expirationDelay": automatic.seconds,
            }
            fields["RFQOptionalFields"] = [conditions]
        return self._codec.encode("QuoteRequest", fields), book.index

    def _answer(self, command: AnswerRfq, sequence: int, now: Instant) -> tuple[bytes, int]:
        fields = self._tied(command, ExecutionInstruction.RFQ_ANSWER, sequence, now)
        rfq.check_answer(command, self._defaults)
        dark = rfq.dark_instruction(command.min_per_fill, sweep=False)
        frame = self._codec.encode("NewOrder", fields, lPRole=rfq.PROVIDER_ROLE, darkExecutionInstruction=dark)
        return frame, fields["symbolIndex"]

    def _confirm(self, command: ConfirmRfq, sequence: int, now: Instant) -> tuple[bytes, int]:
        fields = self._tied(command, ExecutionInstruction.RFQ_CONFIRMATION, sequence, now)
        dark = rfq.dark_instruction(command.min_per_fill)
        frame = self._codec.encode("NewOrder", fields, orderType=rfq.AVERAGE_PRICE, darkExecutionInstruction=dark)
        return frame, fields["symbolIndex"]

    def _tied(self, command: AnswerRfq | ConfirmRfq, flag: int, sequence: int, now: Instant) -> dict[str, Any]:
        """An order that names its request."""
        book = self._instruments.book(command.terms.symbol)
        reference = rfq.reference_of(command, book)
        fields = self._order(command.cl_ord_id, command.terms, sequence, now)
        fields["executionInstruction"] |= flag
        fields["OptionalFields"] = [
            {"quoteReqID": reference, "minOrderQty": requests.min_quantity(command.terms, book)}
        ]
        return fields

    def _order(self, cl_ord_id: str, terms: Terms, sequence: int, now: Instant) -> dict[str, Any]:
        frame, _ = self._new_order(NewOrder(cl_ord_id, terms), sequence, now)
        return self._codec.decode(frame).fields
