"""SOLA's FIX 4.2 gateway: an order-routing session, or a drop copy of others."""

from collections.abc import Mapping
from itertools import count
from typing import Any, Final

from msgspec.structs import replace

from oms_adapters.encodings.fix import names
from oms_adapters.instrument import Instrument
from oms_adapters.sola.fix.settings import SolaFixSettings
from oms_adapters.terms import Terms
from oms_adapters.units import Instant
from oms_simulator.engine import model
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Announced, Ended, Event, News, OrderEvent
from oms_simulator.engine.model import SOLA, Order, Refused, Scope
from oms_simulator.engine.proposals import ProposalNews, Proposals
from oms_simulator.fix.acceptor import FixAcceptor, LogoutCause
from oms_simulator.fix.dictionary import Fault, Reason, Request
from oms_simulator.fix.outbound import Fields
from oms_simulator.front import Front
from oms_simulator.sola import rules
from oms_simulator.sola.crosses import Crosses
from oms_simulator.sola.fix import reports
from oms_simulator.sola.fix.deals import Deals
from oms_simulator.sola.fix.dictionary import DICTIONARY
from oms_simulator.sola.fix.terms import COMMITTED, IMPROVEMENT, SIDES, Listing, Tags, read_terms
from oms_simulator.sola.rules import Rejection

MIN_HEARTBEAT_SECONDS: Final = 30
MASS_STATUS_REQUESTS_PER_DAY: Final = 5

_UNKNOWN_SECURITY: Final = 2
_QUOTE_REQUEST_REJECTED: Final = 5
_DUPLICATE_ORDER: Final = 6
"""FIX's own OrdRejReason for a repeated ClOrdID, since SOLA has no code for it."""


class SolaFixFront(FixAcceptor[SolaFixSettings]):
    """The venue's side of a SOLA FIX session."""

    rules = SOLA
    begin_string = "FIX.4.2"
    dictionary = DICTIONARY

    def __init__(self, name: str, settings: SolaFixSettings, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        super().__init__(name, settings, engine, peers)
        self.mass_status_requests = 0
        """How many mass status requests have come today, refused ones included."""
        self._listing = Listing(self.instruments.values())
        self._used: dict[str, int | None] = {}
        """Today's ClOrdIDs, each with the number of the order that it entered, if it did."""
        self._rejections = count(1)
        self._deals = Deals(self, self._listing, self._claim)

    @property
    def firm(self) -> str:
        return self.settings.sender_comp_id

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self._listing.add(instrument)

    def start_day(self, now: Instant) -> None:
        super().start_day(now)
        self.mass_status_requests = 0
        self._used.clear()

    # The session

    def comp_ids(self) -> tuple[str, str]:
        return self.settings.target_comp_id, self.settings.sender_comp_id

    def check_logon(self, logon: Request) -> LogoutCause | None:
        return LogoutCause.INVALID_HEARTBEAT if 0 < int(logon[108]) < MIN_HEARTBEAT_SECONDS else None

    def logout_fields(self, why: LogoutCause) -> Fields:
        expected = f", expecting {self.next_inbound}" if why is LogoutCause.NUMBER_TOO_LOW else ""
        return [(58, why.value + expected)]

    def reject_fields(self, request: Request, fault: Fault) -> Fields:
        reason = Reason(fault.reason)
        # The reasons past this one came with later versions of FIX.
        code = int(reason) if reason <= Reason.INVALID_MSGTYPE else None
        words = reason.name.replace("_", " ").capitalize()
        return (45, request[34]), (371, fault.tag), (372, request[35] or None), (373, code), (58, words)

    def screen(self, request: Request) -> Fault | None:
        for tag in (50, 57) if request[35] == names.ORDER_MASS_STATUS_REQUEST else ():
            if tag in request:
                return Fault(Reason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)
        return None

    # Requests

    def handle(self, request: Request) -> None:
        if 11 in request and request[35] not in self._deals.handlers:
            self.cl_ord_ids[request[11]] += 1
        if self.settings.drop_copy_of:
            self._refuse_business(request, 3, "a drop copy takes no requests")
        elif request[35] == names.NEW_ORDER_SINGLE:
            self._enter(request)
        elif request[35] == names.ORDER_MASS_STATUS_REQUEST:
            self._list_orders(request)
        elif request[35] in self._deals.handlers:
            self._deal(request)
        else:
            self._change(request)

    def _enter(self, request: Request) -> None:
        if request.get(97) == "Y" and (held := self._used.get(request[11])) is not None:
            self._send_status(self.engine.orders[held], None)
            return
        try:
            asking = self._claim(request)
            terms = read_terms(request, self._listing.symbol(request))
            self._used[request[11]] = self._place(request, asking, terms).number
        except Rejection as rejection:
            self._reject_order(request, rejection)

    def _place(self, request: Request, asking: model.Request, terms: Terms) -> Order:
        counterparty = request.get(337) if request[40] in (COMMITTED, IMPROVEMENT) else None
        if request[40] == COMMITTED and counterparty is None:
            raise Rejection(114)
        if request[40] != IMPROVEMENT:
            return rules.enter(self.engine, asking, terms, counterparty=counterparty)
        crosses = self.engine.part(Crosses)
        try:
            return (
                crosses.park_committed(asking, terms, counterparty) if counterparty else crosses.improve(asking, terms)
            )
        except Refused as refused:
            raise Rejection.of(refused) from None

    def _reject_order(self, request: Request, rejection: Rejection) -> None:
        exec_id = f"J{next(self._rejections)}"
        self.send(names.EXECUTION_REPORT, reports.order_reject(request, rejection, exec_id, self.engine.now))

    def _deal(self, request: Request) -> None:
        try:
            self._deals.handlers[request[35]](request)
        except (Refused, Rejection) as error:
            rejection = Rejection.of(error) if isinstance(error, Refused) else error
            if request[35] == "s":
                self._reject_order(request, rejection)
            elif request[35] == "R":
                self.send("b", [(131, request.get(131)), (297, _QUOTE_REQUEST_REJECTED), (300, rejection.code)])
            else:
                self._refuse_business(request, _UNKNOWN_SECURITY if request[35] == "c" else 0, rejection.text)

    def _change(self, request: Request) -> None:
        order = self._find(request)
        try:
            asking = self._claim(request)
            if order is None:
                raise Rejection(103)
            if SIDES[request[54]] is not order.terms.side:
                raise Rejection(102)
            if request[35] == names.ORDER_CANCEL_REQUEST:
                rules.cancel(self.engine, asking, order)
                return
            terms = replace(read_terms(request, order.terms.symbol), min_quantity=order.terms.min_quantity)
            if terms == replace(order.terms, quantity=order.open):
                raise Rejection(rules.NO_PUBLISHED_CODE, "the replace changes nothing")
            rules.amend(self.engine, asking, order, terms)
        except Rejection as rejection:
            self.send(names.ORDER_CANCEL_REJECT, reports.cancel_reject(request, rejection, order))

    def _claim(self, request: Tags) -> model.Request:
        """Use up the request's ClOrdID for the day, whatever becomes of the request."""
        if request[11] in self._used:
            raise Rejection(_DUPLICATE_ORDER, "the ClOrdID has been used today")
        self._used[request[11]] = None
        return model.Request(self.name, request[11], request, request.get(1390) == "2")

    def _find(self, request: Request) -> Order | None:
        """The live order that a cancel or replace names. Only its latest ClOrdID and OrderID do."""
        try:
            order = self.engine.find(self.firm, self._listing.symbol(request), cl_ord_id=request[41])
        except (Refused, Rejection):
            return None
        order_id = reports.order_id(order)
        return order if (order.request.cl_ord_id, order_id) == (request[41], request.get(37, order_id)) else None

    def _list_orders(self, request: Request) -> None:
        self.mass_status_requests += 1
        if self.mass_status_requests > MASS_STATUS_REQUESTS_PER_DAY:
            self._refuse_business(request, 0, f"only {MASS_STATUS_REQUESTS_PER_DAY} status requests a day are allowed")
            return
        for order in self.engine.live(Scope(firm=self.firm)):
            self._send_status(order, request.get(584))

    def _refuse_business(self, request: Request, reason: int, text: str) -> None:
        reference = next((request[tag] for tag in (320, 1041, 11, 584) if tag in request), "NONE")
        fields = (45, request[34]), (372, request[35]), (379, reference), (380, reason), (58, text)
        self.send(names.BUSINESS_MESSAGE_REJECT, fields)

    # Reports

    def report(self, event: Event) -> None:
        # SOLA's FIX has no message for a halt, a suspension or a limit. A member learns of them by its rejections.
        if isinstance(event, OrderEvent):
            for fields in reports.event_reports(event, self.engine):
                self.send(names.EXECUTION_REPORT, fields)
            if isinstance(event, Ended):
                self.engine.part(Proposals).lapse(event.order, event.cause)
        elif isinstance(event, ProposalNews):
            self._deals.report(event)
        elif isinstance(event, Announced) and event.news is News.CROSS_STARTED and not self.settings.drop_copy_of:
            self._deals.announce(event)

    def _send_status(self, order: Order, mass_status_req_id: str | None) -> None:
        instrument = self.engine.books[order.terms.symbol].instrument
        fields = reports.status_report(order, instrument, self.engine.now, mass_status_req_id)
        self.send(names.EXECUTION_REPORT, fields)
