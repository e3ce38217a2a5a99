"""What SOLA's staff and other firms can do about quotes, crosses and proposals."""

from collections.abc import Sequence

from oms_adapters.families.proposals import ProposalType
from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import Price
from oms_simulator.engine import quoting
from oms_simulator.engine.engine import Engine, Member
from oms_simulator.engine.events import Ended, Event
from oms_simulator.engine.model import Cause, Order, Request, Trade
from oms_simulator.engine.proposals import Proposal, Proposals
from oms_simulator.sola.crosses import Crosses
from oms_simulator.sola.obligations import Obligation, Obligations
from oms_simulator.sola.sail.quoting import maker_of


class SolaStaff:
    """The actions of staff and of other firms that only SOLA has.

    A `firm` is any id that is not a configured session's. The simulator plays it.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def pull_quotes(self, trader_id: str) -> int:
        return quoting.pull(self._engine, maker_of(trader_id), None, Cause.MARKET_OPERATIONS)

    def impose(self, trader_id: str, contract: str, obligation: Obligation) -> None:
        self._engine.part(Obligations).impose(maker_of(trader_id), contract, obligation)

    def declare_stress(self, contract: str) -> None:
        self._engine.part(Obligations).stressed.add(contract)

    def require_approval(self, symbol: str) -> None:
        self._engine.part(Crosses).needs_approval.add(symbol)

    def approve(self, trade: Trade) -> None:
        self._engine.part(Crosses).approve(trade)

    def request_quote(self, symbol: str, quantity: int | None = None) -> None:
        quoting.request_quote(self._engine, symbol, quantity)

    def mirror(self, order: Order, *, auction: bool = False) -> Order:
        """As the firm that a committed order names, enter its other side."""
        if order.counterparty is None:
            raise ValueError(f"order {order.first_cl_ord_id} is not a committed order")
        side = Side.SELL if order.terms.side is Side.BUY else Side.BUY
        request, terms = self._as(order.counterparty), _terms(order.terms.symbol, side, order.open, order.price)
        if auction:
            return self._engine.part(Crosses).park_committed(request, terms, order.firm)
        return self._engine.enter(request, terms, counterparty=order.firm)

    @property
    def proposals(self) -> list[Proposal]:
        """The proposals that are waiting, oldest first."""
        return list(self._engine.part(Proposals).waiting.values())

    def propose(self, firm: str, kind: ProposalType, legs: Sequence[tuple[str, Side, int, Price, str]]) -> Proposal:
        """Make a proposal as another firm.

        Each leg has a symbol, the proposer's side, a quantity, a price and the firm that it names.
        """
        members = [(self._as(firm), _terms(symbol, Side(side), lots, at), to) for symbol, side, lots, at, to in legs]
        return self._engine.part(Proposals).propose(ProposalType(kind), members)

    def accept(self, firm: str, proposal: Proposal) -> None:
        members = {
            leg.number: (self._as(firm), _terms(leg.order.terms.symbol, leg.side, leg.order.open, leg.order.price))
            for leg in proposal.legs_of(firm)
        }
        self._engine.part(Proposals).accept(proposal.number, members)

    def refuse(self, firm: str, proposal: Proposal, reason: str) -> None:
        self._engine.part(Proposals).refuse(self._as(firm), proposal.number, reason)

    def _as(self, firm: str) -> Request:
        self._engine.members.setdefault(session := f"({firm})", Member(firm, None, self._on_event))
        return Request(session, "")

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Ended):
            self._engine.part(Proposals).lapse(event.order, event.cause)


def _terms(symbol: str, side: Side, quantity: int, price: Price | None) -> Terms:
    return Terms(symbol, side, quantity, price, Clearing(), cancel_on_disconnect=False)
