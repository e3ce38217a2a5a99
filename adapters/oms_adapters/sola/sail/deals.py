"""Strategies, crosses, committed orders and proposals over SAIL. Each side's ClOrdID travels in its own memo."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.commands import CancelOrder
from oms_adapters.encodings.sail.fields import Malformed
from oms_adapters.encodings.sail.general import Message
from oms_adapters.families.crosses import CommittedOrder, NewCross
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
from oms_adapters.families.strategies import DefineInstrument, InstrumentDefined
from oms_adapters.instrument import Leg, PutCall
from oms_adapters.reports import Completed, Rejected, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola.sail.instruments import Listing
from oms_adapters.sola.sail.memo import read_memo
from oms_adapters.sola.sail.orders import VERBS
from oms_adapters.sola.sail.reports import SIDES, Reader
from oms_adapters.sola.sail.requests import RequestWriter, Writer
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import OrderRole, Side, Terms, TimeInForce

_COMMITTED: Final = "C"
_DEFERRED: Final = "D"
_WITHDRAWN: Final = "A"
_OUTCOMES: Final = {"C": "created", "M": "modified"}
_PUT_CALL: Final = {None: "", PutCall.PUT: "P", PutCall.CALL: "C"}
_PROPOSALS: Final = {ProposalType.BUNDLE: ("BO", "B"), ProposalType.BROKERED: ("PR", "T")}
_TYPES: Final = {letter: kind for kind, (_, letter) in _PROPOSALS.items()}
_STATES: Final = {"A": ProposalState.APPROVED, "R": ProposalState.REFUSED}


class Dealer:
    def __init__(self, settings: SailSettings, listing: Listing, requests: RequestWriter) -> None:
        self._settings, self._listing, self._requests = settings, listing, requests
        self._write = requests.write
        self.writers: Mapping[type, Writer] = {
            CancelOrder: self._cancel,
            DefineInstrument: self._define,
            NewCross: self._cross,
            CommittedOrder: self._commit,
            Propose: self._propose,
            AcceptProposal: self._accept,
            DeclineProposal: self._decline,
        }
        self.readers: Mapping[str, Reader] = {
            "KN": self._strategy_defined,
            "KF": self._series_defined,
            "KB": self._proposal_acknowledged,
            "PN": self._proposal_received,
            "PU": self._proposal_updated,
            "KX": self._proposal_cancelled,
        }

    # Instruments

    def _define(self, command: DefineInstrument, time: str, sequence: int) -> bytes:
        draft = command.draft
        if not draft.legs:
            series = {"expiry": f"{draft.expiry:%Y%m%d}", "strike": draft.strike, "put_call": _PUT_CALL[draft.put_call]}
            return self._write("FS", {"group": draft.group_id, **series}, time, sequence)
        if any(leg.hedge_price is not None for leg in draft.legs):
            raise Unsupported("a SOLA strategy has no leg with a hedge_price")
        legs = [{**self._listing.named(leg.symbol), "verb": VERBS[leg.side], "ratio": leg.ratio} for leg in draft.legs]
        return self._write("ON", {"legs": [_prefixed("leg", leg) for leg in legs]}, time, sequence)

    def _strategy_defined(self, message: Message) -> list[Report]:
        legs = tuple(
            Leg(self._listing.symbol(leg["leg_group"], leg["leg_instrument"]), _side(leg["leg_verb"]), leg["leg_ratio"])
            for leg in message["legs"]
        )
        if unknown := [leg.symbol for leg in legs if leg.symbol not in self._listing.instruments]:
            reason = f"the venue's strategy has the leg {unknown[0]}, which is not listed here"
            return [Rejected(sequence=message["user_sequence_id"], reason=reason)]
        return _defined(message, message["strategy_group"], message["strategy_instrument"], legs or None)

    def _series_defined(self, message: Message) -> list[Report]:
        return _defined(message, message["group"], message["instrument"], None)

    # Crosses

    def _cross(self, command: NewCross, time: str, sequence: int) -> bytes:
        _no_auction(command.auction)
        buyer, seller = (self._owner(side.terms, side.cl_ord_id) for side in (command.buy, command.sell))
        trader_id = _one_trader([buyer, seller])
        terms = command.buy.terms
        trade = {**self._listing.named(terms.symbol), "quantity": terms.quantity, "price": terms.price}
        values = trader_id | trade | _prefixed("buy", buyer) | _prefixed("sell", seller)
        return self._write("OX", values | self._publication("OX", command.deferred), time, sequence)

    def _commit(self, command: CommittedOrder, time: str, sequence: int) -> bytes:
        _no_auction(command.auction)
        values = self._order(command.terms, command.cl_ord_id) | {
            "price_type": _COMMITTED,
            "duration_type": self._settings.wire.codes["duration_type"][TimeInForce.DAY],
            "executing_participant": command.counterparty,
        }
        return self._write("OE", values | self._publication("OE", command.deferred), time, sequence)

    def _cancel(self, command: CancelOrder, time: str, sequence: int) -> bytes:
        target = command.target
        if target.role is None or target.role is OrderRole.COMMITTED:
            return self._requests.orders.cancel(command, time, sequence)
        if target.role is OrderRole.CROSS:
            raise Unsupported("a SOLA cross cannot be withdrawn")
        trader_id = target.terms.clearing.trader_id or self._settings.usual_trader_id
        values = {"trader_id": trader_id, "proposal_id": target.reference, "original_order_id": target.venue_order_id}
        return self._write("XP", values | {"refusal_reason": "withdrawn"}, time, sequence)

    def _publication(self, message_type: str, deferred: bool) -> Message:
        if deferred and not self._requests.layout(message_type).field("deferred_publication"):
            raise Unsupported(f'SAIL dialect "{self._settings.dialect}" has no deferred publication')
        return {"deferred_publication": _DEFERRED} if deferred else {}

    def _owner(self, terms: Terms, cl_ord_id: str) -> Message:
        return self._requests.orders.owner(terms.clearing, cl_ord_id)

    def _order(self, terms: Terms, cl_ord_id: str) -> Message:
        trade = {"verb": VERBS[terms.side], "quantity": terms.quantity, "price": terms.price}
        return {**self._listing.named(terms.symbol), **trade, **self._owner(terms, cl_ord_id)}

    # Proposals

    def _legs(self, members: tuple[Member, ...]) -> Message:
        legs = [self._order(each.terms, each.cl_ord_id) | {"opposite_firm": each.counterparty} for each in members]
        return _one_trader(legs) | {"legs": legs}

    def _propose(self, command: Propose, time: str, sequence: int) -> bytes:
        message_type, letter = _PROPOSALS[command.type]
        values = self._legs(command.members) | {"proposal_type": letter}
        return self._write(message_type, values | self._publication(message_type, command.deferred), time, sequence)

    def _accept(self, command: AcceptProposal, time: str, sequence: int) -> bytes:
        values: Message = self._legs(command.members) | {"proposal_id": command.proposal.reference}
        for leg, proposed in zip(values["legs"], command.proposal.legs, strict=True):
            leg["order_id"] = proposed.venue_order_id
        return self._write("OB", values, time, sequence)

    def _decline(self, command: DeclineProposal, time: str, sequence: int) -> bytes:
        proposal = command.proposal
        names = {"proposal_id": proposal.reference, "original_order_id": proposal.legs[0].venue_order_id}
        return self._write("XP", names | {"refusal_reason": command.reason}, time, sequence)

    def _proposal_acknowledged(self, message: Message) -> list[Report]:
        # The counterparties' mirror images come too, and in a brokered trade only the memo tells them from ours.
        ours = [leg for leg in message["legs"] if read_memo(leg["memo"])[0]]
        accepted = DealAccepted(
            cl_ord_id=read_memo(ours[0]["memo"])[0] if ours else None,
            sequence=None if ours else message["user_sequence_id"],
            reference=message["proposal_id"],
            members=tuple(MemberId(self._symbol(leg), _side(leg["verb"]), leg["order_id"]) for leg in ours),
        )
        return [accepted]

    def _proposal_received(self, message: Message) -> list[Report]:
        received = ProposalReceived(
            reference=message["proposal_id"],
            type=_TYPES.get(message["proposal_type"], ProposalType.BUNDLE),
            legs=self._proposed(message),
            deferred=message["deferred_publication"] == _DEFERRED,
        )
        return [received]

    def _proposal_updated(self, message: Message) -> list[Report]:
        state = _STATES.get(message["proposal_status"], ProposalState.WAITING)
        reason, legs = message["refusal_reason"] or None, self._proposed(message)
        return [ProposalUpdated(reference=message["proposal_id"], state=state, reason=reason, legs=legs)]

    def _proposal_cancelled(self, message: Message) -> list[Report]:
        reason = message["refusal_reason"] or None
        update = ProposalUpdated(reference=message["proposal_id"], state=ProposalState.REFUSED, reason=reason)
        # A withdrawal is answered by the end of its members. A refusal has none.
        return (
            [update] if message["status"] == _WITHDRAWN else [update, Completed(sequence=message["user_sequence_id"])]
        )

    def _proposed(self, message: Message) -> tuple[ProposedLeg, ...]:
        if any(leg["price"] is None for leg in message["legs"]):
            raise Malformed("a proposal's leg has no price")
        return tuple(
            ProposedLeg(
                symbol=self._symbol(leg),
                side=_side(leg["verb"]),
                quantity=leg["quantity"],
                price=leg["price"],
                counterparty=leg["opposite_firm"] or None,
                venue_order_id=leg["order_id"],
            )
            for leg in message["legs"]
        )

    def _symbol(self, leg: Message) -> str:
        return self._listing.symbol(leg["group"], leg["instrument"])


def _defined(message: Message, group: str, instrument: str, legs: tuple[Leg, ...] | None) -> list[Report]:
    sequence, outcome = message["user_sequence_id"], _OUTCOMES.get(message["creation_status"], "modified")
    return [InstrumentDefined(sequence=sequence, group_id=group, instrument_id=instrument, legs=legs, outcome=outcome)]


def _side(verb: str) -> Side:
    if verb not in SIDES:
        raise Malformed("a leg has no side")
    return SIDES[verb]


def _prefixed(prefix: str, values: Message) -> Message:
    return {f"{prefix}_{name}": value for name, value in values.items()}


def _one_trader(sides: list[Message]) -> Message:
    """Move the trader from the sides to the header, which has room for one."""
    trader_id, *others = {side.pop("trader_id") for side in sides}
    if others:
        raise Unsupported("on SAIL all sides of a deal have one trader_id")
    return {"trader_id": trader_id}


def _no_auction(auction: bool) -> None:
    if auction:
        raise Unsupported("SAIL has no price improvement period: leave out auction")
