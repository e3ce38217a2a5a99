"""The venue's side of spreads, crosses and trade proposals over SAIL."""

from typing import Final

from oms_adapters.encodings.sail.general import Message
from oms_adapters.families.proposals import ProposalState, ProposalType
from oms_adapters.instrument import Leg, PutCall
from oms_adapters.sola.sail.memo import read_memo
from oms_adapters.sola.sail.settings import FIRM_SIZE, SailSettings
from oms_adapters.terms import Side, Terms
from oms_simulator.engine import crossing, strategies
from oms_simulator.engine.model import Request
from oms_simulator.engine.proposals import Proposal, ProposalLeg, ProposalNews, Proposals, Step
from oms_simulator.front import Front
from oms_simulator.sola.rules import Rejection
from oms_simulator.sola.sail.reports import Publish, entry_of
from oms_simulator.sola.sail.requests import SIDES, SYNTAX, RequestHandler, look_up, read_date

_VERBS: Final = {side: verb for verb, side in SIDES.items()}
_PUT_CALL: Final = {"": None, "P": PutCall.PUT, "C": PutCall.CALL}
_PROPOSALS: Final = {("BO", "B"): ProposalType.BUNDLE, ("PR", "T"): ProposalType.BROKERED}
_LETTERS: Final = {kind: letter for (_, letter), kind in _PROPOSALS.items()}
_STATUSES: Final = {ProposalState.WAITING: "W", ProposalState.APPROVED: "A", ProposalState.REFUSED: "R"}
_UNKNOWN_PROPOSAL: Final = 9033


class Deals:
    """Handles SAIL's messages for spreads, flexible series, crosses and proposals, and reports on proposals."""

    def __init__(self, front: Front[SailSettings], requests: RequestHandler, publish: Publish) -> None:
        self._front, self._engine, self._requests, self._publish = front, front.engine, requests, publish
        self._proposals = front.engine.part(Proposals)
        requests.handlers |= {
            "ON": self._define_strategy,
            "FS": self._define_series,
            "OX": self._cross,
            "BO": self._propose,
            "PR": self._propose,
            "OB": self._accept,
            "XP": self._refuse,
        }

    def _define_strategy(self, message: Message) -> None:
        legs = [_unprefixed("leg_", leg) for leg in message["legs"]]
        asked = tuple(Leg(self._requests.symbol(leg), _side(leg), leg["ratio"]) for leg in legs)
        strategy, outcome = strategies.define_strategy(self._engine, asked)
        held = [
            self._requests.series(leg.symbol) | {"verb": _VERBS[leg.side], "ratio": leg.ratio} for leg in strategy.legs
        ]
        names = {f"strategy_{name}": value for name, value in self._requests.series(strategy.symbol).items()}
        names["legs"] = [{f"leg_{name}": value for name, value in leg.items()} for leg in held]
        self._defined("KN", message, strategy.symbol, outcome, names)

    def _define_series(self, message: Message) -> None:
        contract = self._requests.contracts(message["group"])[0]
        like = next(each for each in self._front.instruments.values() if each.contract == contract and not each.legs)
        expiry, put_call = read_date(message["expiry"]), look_up(_PUT_CALL, message["put_call"], SYNTAX)
        if expiry is None or not (put_call is None) == (message["strike"] is None) == (like.put_call is None):
            raise Rejection(SYNTAX, "the expiry, strike or put or call is not valid")
        series, outcome = strategies.define_series(self._engine, like.symbol, expiry, message["strike"], put_call)
        self._defined("KF", message, series.symbol, outcome, self._requests.series(series.symbol))

    def _defined(self, answer: str, message: Message, symbol: str, outcome: str, values: Message) -> None:
        self._publish("NI", self._requests.series(symbol) | {"instrument_state": "N"})
        status = {"creation_status": "C" if outcome == "created" else "M"}
        self._publish(answer, values | status | {"user_sequence_id": message["user_sequence_id"]})

    def _cross(self, message: Message) -> None:
        buy, sell = (
            self._member(message | _unprefixed(f"{side}_", message) | {"verb": _VERBS[side]})
            for side in (Side.BUY, Side.SELL)
        )
        crossing.cross(self._engine, buy, sell, acknowledge=True)

    def _member(self, order: Message) -> tuple[Request, Terms]:
        """One side or leg, read as if it were an order."""
        symbol, clearing = self._requests.symbol(order), self._requests.clearing(order)
        terms = Terms(symbol, _side(order), order["quantity"], order["price"], clearing, cancel_on_disconnect=False)
        if cl_ord_id := read_memo(order["memo"])[0]:
            self._front.cl_ord_ids[cl_ord_id] += 1
        return self._requests.request(order), terms

    def _propose(self, message: Message) -> None:
        kind = look_up(_PROPOSALS, (message["message_type"], message["proposal_type"]), SYNTAX)
        if not all(leg["opposite_firm"] for leg in message["legs"]):
            raise Rejection(114)
        members = [(*self._member(message | leg), leg["opposite_firm"]) for leg in message["legs"]]
        self._proposals.propose(kind, members, deferred=message["deferred_publication"] == "D")

    def _accept(self, message: Message) -> None:
        members = {_number(leg["order_id"]): self._member(message | leg) for leg in message["legs"]}
        self._proposals.accept(_number(message["proposal_id"]), members)

    def _refuse(self, message: Message) -> None:
        proposal = look_up(self._proposals.waiting, _number(message["proposal_id"]), _UNKNOWN_PROPOSAL)
        ids = {leg.number for leg in proposal.legs} | {order.number for order in proposal.orders}
        if _number(message["original_order_id"]) not in ids:
            raise Rejection(_UNKNOWN_PROPOSAL)
        self._proposals.refuse(self._requests.request(message), proposal.number, message["refusal_reason"])

    def report(self, news: ProposalNews) -> None:
        if self._front.settings.drop_copy_of or "PN" not in self._front.settings.wire.layouts:
            return
        proposal, asked = news.proposal, news.request.message if news.request else {}
        status = _STATUSES[proposal.state]
        head = {
            "user_sequence_id": asked.get("user_sequence_id"),
            "trader_id": asked.get("trader_id", self._front.settings.trader_id),
            "proposal_id": f"{proposal.number:08}",
            "proposal_status": status,
            "refusal_reason": "".join(each if " " <= each <= "~" else "?" for each in proposal.reason),
        }
        if news.step is Step.REFUSED and asked:
            had_orders = news.initiator or any(leg.acceptance for leg in news.legs)
            self._publish("KX", head | {"status": "A" if had_orders else "W"})
        head |= {"proposal_type": _LETTERS[proposal.type], "deferred_publication": "D" * proposal.deferred}
        own = [self._own(proposal, leg) for leg in news.legs]
        mirrors = [self._mirror(proposal, leg) for leg in news.legs]
        if news.step is Step.PROPOSED:
            self._publish("KB" if news.initiator else "PN", head | {"legs": own * news.initiator + mirrors})
        elif news.step is Step.ACCEPTED and asked:
            self._publish("KB", head | {"proposal_status": "A", "legs": mirrors})
        elif news.initiator or not asked:
            # The script has the initiator told "waiting" even of the last acceptance. The fills say the rest.
            update = {"user_sequence_id": 0, "proposal_status": "R" if news.step is Step.REFUSED else "W"}
            self._publish("PU", head | update | {"legs": own if news.initiator else mirrors})

    def _own(self, proposal: Proposal, leg: ProposalLeg) -> Message:
        """The leg as the initiator sees it."""
        order = leg.order
        return self._requests.series(order.terms.symbol) | {
            "order_id": f"{order.number:08}",
            "status": "A" if proposal.state is ProposalState.REFUSED else "" if leg.acceptance else "W",
            "verb": _VERBS[order.terms.side],
            "quantity": order.terms.quantity,
            "price": order.price,
            "entering_firm": proposal.firm[:FIRM_SIZE],
            "opposite_firm": leg.firm[:FIRM_SIZE],
            "memo": entry_of(order.request)["memo"],
        }

    def _mirror(self, proposal: Proposal, leg: ProposalLeg) -> Message:
        """The leg as the firm that it names sees it."""
        return self._own(proposal, leg) | {
            "order_id": f"{leg.acceptance.number if leg.acceptance else leg.number:08}",
            "verb": _VERBS[leg.side],
            "entering_firm": leg.firm[:FIRM_SIZE],
            "opposite_firm": proposal.firm[:FIRM_SIZE],
            "memo": entry_of(leg.acceptance.request)["memo"] if leg.acceptance else "",
        }


def _side(order: Message) -> Side:
    return look_up(SIDES, order["verb"], SYNTAX, "the verb is not valid")


def _number(text: str) -> int:
    if not text.isdecimal():
        raise Rejection(_UNKNOWN_PROPOSAL)
    return int(text)


def _unprefixed(prefix: str, values: Message) -> Message:
    return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
