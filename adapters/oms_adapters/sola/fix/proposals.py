"""Bundles and brokered trades over SOLA's FIX: TradeCaptureReport (AE) both ways, and our answer to one (AR).

Every answer must repeat a proposal's type, TradeReportID and FirmTradeID, so its reference is those three together.
Our own FirmTradeID begins with our CompID, which tells news of our proposal from another firm's proposal to us.
"""

from typing import Final

from oms_adapters.commands import CancelOrder
from oms_adapters.encodings.fix import tags, wire
from oms_adapters.encodings.fix.rejects import Fault
from oms_adapters.encodings.fix.wire import Fields, join, plain, shown
from oms_adapters.families.deals import DealAccepted, Member, MemberId
from oms_adapters.families.proposals import (
    AcceptProposal,
    DeclineProposal,
    ProposalReceived,
    ProposalState,
    ProposalType,
    ProposalUpdated,
    Propose,
    ProposedLeg,
)
from oms_adapters.reports import Completed, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola.fix import codes
from oms_adapters.sola.fix.deals import MAX_FIRM_CHARACTERS, publication
from oms_adapters.sola.fix.instruments import InstrumentTable, description, entries, renamed, spell_price
from oms_adapters.sola.fix.reports import SIDES
from oms_adapters.sola.fix.requests import RequestEncoder, account_fields, spell_quantity, trader_header

MAX_UNANSWERED: Final = 1000
MAX_MEMO_CHARACTERS: Final = 50

_PROPOSAL_TYPE, _TRADE_REPORT_ID, _FIRM_TRADE_ID, _ROOT_PARTY_ID = "16453", "571", "1041", "1117"
_TRADE_REPORT_TYPE, _MEMO = "856", "9433"
_LEG_QTY, _LEG_PRICE, _LEG_SIDE, _PARTY_ID = "687", "566", "624", "448"
_ACCEPT, _DECLINE = 2, 3
_BOOKED: Final = "2"
_LETTERS: Final = {ProposalType.BUNDLE: "B", ProposalType.BROKERED: "T"}
_TYPES: Final = {letter: kind for kind, letter in _LETTERS.items()}
_STATES: Final = {"4": ProposalState.REFUSED, "F": ProposalState.APPROVED, "C": ProposalState.EXPIRED}
_SERIES: Final = {
    tags.SYMBOL: "600",
    tags.OPT_ATTRIBUTE: "613",
    tags.SECURITY_TYPE: "609",
    tags.MATURITY_MONTH_YEAR: "610",
    tags.MATURITY_DAY: "16454",
    tags.PUT_OR_CALL: "1358",
    tags.STRIKE_PRICE: "612",
}
_ACCOUNT: Final = {
    tags.ACCOUNT: "577",
    tags.RULE_80A: "581",
    tags.OPEN_CLOSE: tags.OPEN_CLOSE,
    codes.ACCOUNT_PROFILE: codes.ACCOUNT_PROFILE,
    tags.TEXT: _MEMO,
}


class ProposalCodec:
    """Encodes our trade proposals and our answers to other firms', and decodes the venue's messages about them."""

    def __init__(self, comp_id: str, requests: RequestEncoder, symbols: InstrumentTable) -> None:
        self._comp_id, self._requests, self._symbols = comp_id, requests, symbols
        self._declining: dict[str, str] = {}
        """The ClOrdID of each unanswered refusal, for which the wire has no field."""

    def propose(self, command: Propose, time: str) -> str:
        brokered = command.type is ProposalType.BROKERED
        # A broker names the two firms, which give their own clearing data when they accept.
        legs = [self._leg(each, None) + ("" if brokered else _ours(each)) for each in command.members]
        head = join(
            (tags.TRANSACT_TIME, time),
            (_PROPOSAL_TYPE, _LETTERS[command.type]),
            (_ROOT_PARTY_ID, self._comp_id if brokered else None),
            (_FIRM_TRADE_ID, f"{self._comp_id}-{command.cl_ord_id}"),
        )
        header = trader_header(*(each.terms.clearing for each in command.members))
        return header + head + publication(command.deferred) + join((tags.NO_LEGS, len(legs))) + "".join(legs)

    def accept(self, command: AcceptProposal, time: str) -> str:
        pairs = zip(command.members, command.proposal.legs, strict=True)
        legs = [self._leg(member, proposed.venue_order_id) + _ours(member) for member, proposed in pairs]
        header = trader_header(*(each.terms.clearing for each in command.members))
        head = _answer(command.proposal.reference, _ACCEPT, time)
        return header + head + join((tags.NO_LEGS, len(legs))) + "".join(legs)

    def decline(self, command: DeclineProposal, time: str) -> str:
        proposal = command.proposal
        body = _refusal(proposal.reference, proposal.legs[0].venue_order_id, command.reason, time)
        self._declining[proposal.reference] = command.cl_ord_id
        if len(self._declining) > MAX_UNANSWERED:
            del self._declining[next(iter(self._declining))]
        return body

    def withdraw(self, command: CancelOrder, time: str) -> str:
        """Withdraw our proposal with a refusal.

        The guide has no message for it, and SAIL's one message both refuses and withdraws.
        """
        target = command.target
        if target.reference is None:
            raise Unsupported("SOLA names a proposal only by the venue's id, which has not come yet")
        return trader_header(target.terms.clearing) + _refusal(
            target.reference, target.venue_order_id, "withdrawn", time
        )

    def _leg(self, member: Member, order_id: str | None) -> str:
        terms = member.terms
        if (instrument := self._requests.instrument(terms.symbol)).legs:
            raise Unsupported("over SOLA FIX, a proposal's leg cannot be a strategy")
        return renamed(description(instrument), _SERIES) + join(
            (_LEG_QTY, spell_quantity("quantity", terms.quantity)),
            (_LEG_PRICE, spell_price("price", terms.price or 0)),
            (_LEG_SIDE, codes.SIDES[terms.side]),
            (tags.ORDER_ID, order_id),
            (_PARTY_ID, plain("counterparty", member.counterparty, MAX_FIRM_CHARACTERS)),
        )

    def reports(self, fields: Fields, frame: bytes) -> list[Report]:
        firm_trade_id = fields[_FIRM_TRADE_ID]
        reference = f"{fields[_PROPOSAL_TYPE]}/{fields[_TRADE_REPORT_ID]}/{firm_trade_id}"
        listed = entries(frame, _SERIES[tags.SYMBOL])
        legs = tuple(map(self._proposed, listed))
        booked = tuple(leg for leg, entry in zip(legs, listed, strict=True) if entry.get(tags.ORD_STATUS) == _BOOKED)
        state = _STATES.get(fields.get(tags.EXEC_TYPE, ""), ProposalState.WAITING)
        memo = shown(fields.get(_MEMO, "")) or None

        reports: list[Report] = []
        news = bool(booked) or state is not ProposalState.WAITING
        if (cl_ord_id := firm_trade_id.removeprefix(f"{self._comp_id}-")) != firm_trade_id:
            ids = tuple(MemberId(leg.symbol, leg.side, leg.venue_order_id) for leg in legs if leg.venue_order_id)
            reports.append(DealAccepted(cl_ord_id=cl_ord_id, reference=reference, members=ids))
        elif not news:
            kind = _TYPES.get(fields[_PROPOSAL_TYPE], ProposalType.BUNDLE)
            deferred = fields.get(codes.TRADE_PUBLISH_INDICATOR) == codes.DEFERRED
            reports.append(ProposalReceived(reference=reference, type=kind, legs=legs, deferred=deferred, text=memo))
        if news:
            reports.append(ProposalUpdated(reference=reference, state=state, reason=memo, legs=booked or legs))
        if state is ProposalState.REFUSED and (request := self._declining.pop(reference, None)):
            reports.append(Completed(cl_ord_id=request))
        return reports

    def _proposed(self, entry: Fields) -> ProposedLeg:
        quantity, price = wire.quantity(entry.get(_LEG_QTY)), wire.price(entry.get(_LEG_PRICE))
        if not quantity or price is None:
            raise Fault.in_field(entry, _LEG_PRICE if quantity else _LEG_QTY)
        return ProposedLeg(
            symbol=self._symbols.find_as(entry, _SERIES),
            side=SIDES[entry[_LEG_SIDE]],
            quantity=quantity,
            price=price,
            counterparty=shown(entry.get(_PARTY_ID, "")) or None,
            venue_order_id=entry.get(tags.ORDER_ID) or None,
        )


def _ours(member: Member) -> str:
    account = account_fields(member.terms.clearing)
    if account[tags.RULE_80A] == codes.MATCHED_PRINCIPAL:
        raise Unsupported("over SOLA FIX, a proposal's leg cannot be matched_principal")
    return renamed(account, _ACCOUNT) + join((tags.CL_ORD_ID, member.cl_ord_id))


def _answer(reference: str, answer: int, time: str) -> str:
    letter, trade_report_id, firm_trade_id = reference.split("/", 2)
    return join(
        (tags.TRANSACT_TIME, time),
        (_PROPOSAL_TYPE, letter),
        (_TRADE_REPORT_ID, trade_report_id),
        (_TRADE_REPORT_TYPE, answer),
        (_FIRM_TRADE_ID, firm_trade_id),
    )


def _refusal(reference: str, order_id: str | None, reason: str, time: str) -> str:
    why = plain("reason", reason, MAX_MEMO_CHARACTERS)
    return _answer(reference, _DECLINE, time) + join((tags.ORDER_ID, order_id), (_MEMO, why))
