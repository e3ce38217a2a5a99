"""Trade proposals (bundles and brokered trades): held off the book, and traded once every firm named has accepted."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from oms_adapters.families.proposals import ProposalState, ProposalType
from oms_adapters.terms import OrderRole, Side, Terms
from oms_simulator.engine.crossing import hold
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Accepted, SessionEvent
from oms_simulator.engine.model import OPPOSITE, Cause, Fault, Order, Phase, Refused, Request

MAX_LEGS: Final = 4


class ProposalLeg(Struct, frozen=True):
    """One leg of a trade proposal, and the firm that is asked to take it."""

    order: Order
    """The initiator's order, as it was entered."""
    firm: str
    side: Side
    """The side that the firm is asked to take."""
    number: int
    """The id under which the firm is shown the leg."""
    acceptance: Order | None = None


class Proposal(Struct, frozen=True):
    """A bundle or a brokered trade, and how far it has been accepted."""

    number: int
    type: ProposalType
    request: Request
    firm: str
    legs: tuple[ProposalLeg, ...]
    deferred: bool
    state: ProposalState = ProposalState.WAITING
    reason: str = ""

    def legs_of(self, firm: str) -> tuple[ProposalLeg, ...]:
        return tuple(leg for leg in self.legs if leg.firm == firm)

    @property
    def orders(self) -> list[Order]:
        return [order for leg in self.legs for order in (leg.order, leg.acceptance) if order is not None]


class Step(StrEnum):
    """What has just been done to a proposal."""

    PROPOSED = "proposed"
    ACCEPTED = "accepted"
    REFUSED = "refused"


class ProposalNews(SessionEvent, frozen=True, gc=False):
    """A proposal was made, accepted or refused.

    It goes to the initiator and to the sessions of the firms named, ahead of what it does to their orders.
    """

    proposal: Proposal
    step: Step
    legs: tuple[ProposalLeg, ...]
    """The legs that the step concerns, as far as this session may see them."""
    initiator: bool
    request: Request | None
    """The request that took the step, for the session that sent it."""


class Proposals:
    """Keeps the waiting proposals, and takes each firm's acceptance or refusal."""

    def __init__(self, engine: Engine) -> None:
        self.waiting: dict[int, Proposal] = {}
        self._engine = engine

    def propose(
        self, kind: ProposalType, members: Sequence[tuple[Request, Terms, str]], *, deferred: bool = False
    ) -> Proposal:
        """Enter a proposal.

        Each member names a firm: a bundle's counterparty, or the firm for which a broker proposes that side.
        """
        engine, terms = self._engine, [terms for _, terms, _ in members]
        brokered, distinct = kind is ProposalType.BROKERED, {(each.symbol, each.side) for each in terms}
        if not 0 < len(terms) == len(distinct) <= MAX_LEGS:
            raise Refused(Fault.LEGS)
        if brokered and (len(terms) != 2 or len({(each.symbol, each.quantity, each.price) for each in terms}) > 1):
            raise Refused(Fault.LEGS)
        self._check_open(terms)
        number = engine.ledger.next_number()
        orders = hold(engine, OrderRole.PROPOSAL, [each[:2] for each in members], reference=number, acknowledge=False)
        sides = [each.side if brokered else OPPOSITE[each.side] for each in terms]
        legs = tuple(
            ProposalLeg(order, firm, side, engine.ledger.next_number())
            for order, side, (_, _, firm) in zip(orders, sides, members, strict=True)
        )
        proposal = self.waiting[number] = Proposal(number, kind, members[0][0], orders[0].firm, legs, deferred)
        self._tell(proposal, Step.PROPOSED, legs, proposal.request)
        engine.ledger.events.extend(Accepted(engine.ledger.time, order) for order in orders)
        engine.conclude()
        return proposal

    def accept(self, number: int, members: Mapping[int, tuple[Request, Terms]]) -> Proposal:
        """Accept all of a firm's legs, by their ids and on the terms proposed."""
        engine, proposal = self._engine, self._find(number)
        request = next((request for request, _ in members.values()), None)
        asked = () if request is None else proposal.legs_of(engine.members[request.session].firm)
        wanted = {leg.number: _key(leg.order.terms, leg.side) for leg in asked if leg.acceptance is None}
        if request is None or wanted != {leg: _key(terms, terms.side) for leg, (_, terms) in members.items()}:
            raise Refused(Fault.NO_SUCH_DEAL)
        self._check_open([leg.order.terms for leg in proposal.legs])
        orders = hold(engine, OrderRole.ACCEPTANCE, list(members.values()), reference=number, acknowledge=False)
        by_leg = dict(zip(members, orders, strict=True))
        legs = tuple(replace(leg, acceptance=by_leg.get(leg.number, leg.acceptance)) for leg in proposal.legs)
        state = ProposalState.APPROVED if all(leg.acceptance for leg in legs) else ProposalState.WAITING
        proposal = self.waiting[number] = replace(proposal, legs=legs, state=state)
        self._tell(proposal, Step.ACCEPTED, tuple(leg for leg in legs if leg.number in by_leg), request)
        engine.ledger.events.extend(Accepted(engine.ledger.time, order) for order in orders)
        if state is ProposalState.APPROVED:
            del self.waiting[number]
            for leg in legs:
                self._trade(proposal, leg)
        engine.conclude()
        return proposal

    def refuse(self, request: Request, number: int, reason: str) -> None:
        """End a proposal for all its parties. The initiator does so by withdrawing, and the others by declining."""
        engine, proposal = self._engine, self._find(number)
        firm = engine.members[request.session].firm
        if not (legs := proposal.legs if firm == proposal.firm else proposal.legs_of(firm)):
            raise Refused(Fault.NO_SUCH_DEAL)
        del self.waiting[number]
        engine.ledger.stamp()
        self._tell(replace(proposal, state=ProposalState.REFUSED, reason=reason), Step.REFUSED, legs, request)
        engine.remove(proposal.orders, Cause.CANCELLED)

    def lapse(self, order: Order, cause: Cause) -> None:
        """End all of a proposal's orders when something else has ended one, with no news of the proposal itself."""
        if (proposal := self.waiting.pop(order.reference or 0, None)) is not None:
            self._engine.remove(proposal.orders, cause)

    def _find(self, number: int) -> Proposal:
        proposal = self.waiting.get(number)
        if proposal is None or not all(self._engine.orders[order.number].open for order in proposal.orders):
            raise Refused(Fault.NO_SUCH_DEAL)
        return proposal

    def _check_open(self, terms: Sequence[Terms]) -> None:
        if any(self._engine.book(each.symbol).phase is not Phase.CONTINUOUS for each in terms):
            raise Refused(Fault.PHASE)

    def _trade(self, proposal: Proposal, leg: ProposalLeg) -> None:
        """Trade one accepted leg.

        Each firm trades with the initiator, so a broker buys from the seller what it sells to the buyer.
        """
        assert leg.acceptance is not None
        terms = leg.acceptance.terms
        mirror = terms.symbol, OPPOSITE[terms.side]
        other = next(each.order for each in proposal.legs if (each.order.terms.symbol, each.order.terms.side) == mirror)
        buy, sell = (leg.acceptance, other) if terms.side is Side.BUY else (other, leg.acceptance)
        book = self._engine.books[terms.symbol]
        self._engine.matcher.trade(book, buy, sell, terms.quantity, terms.price or 0, negotiated=True)

    def _tell(self, proposal: Proposal, step: Step, legs: tuple[ProposalLeg, ...], request: Request) -> None:
        ledger = self._engine.ledger
        for session, member in self._engine.members.items():
            answering = request if session == request.session else None
            initiator = session == proposal.request.session
            theirs = proposal.legs_of(member.firm)
            if initiator or (answering and not theirs):
                ledger.events.append(ProposalNews(ledger.time, session, proposal, step, legs, True, answering))
            elif theirs and (answering or step is not Step.ACCEPTED):
                ledger.events.append(ProposalNews(ledger.time, session, proposal, step, theirs, False, answering))


def _key(terms: Terms, side: Side) -> tuple[object, ...]:
    return terms.symbol, side, terms.quantity, terms.price
