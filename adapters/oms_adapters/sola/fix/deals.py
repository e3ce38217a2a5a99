"""Spreads, crosses, committed orders and requests for quote over SOLA's FIX."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.encodings.fix import tags, wire
from oms_adapters.encodings.fix.wire import Fields, join, plain, shown
from oms_adapters.families.crosses import CommittedOrder, CrossAnnounced, CrossResponse, NewCross
from oms_adapters.families.deals import Member
from oms_adapters.families.rfq import AnnounceInterest
from oms_adapters.families.strategies import DefineInstrument, InstrumentDefined
from oms_adapters.instrument import Leg
from oms_adapters.reports import Completed, Notice, Rejected, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola import errors, rules
from oms_adapters.sola.fix import codes
from oms_adapters.sola.fix.instruments import InstrumentTable, description, entries, renamed, spell_price
from oms_adapters.sola.fix.reports import SIDES, execution_report
from oms_adapters.sola.fix.requests import RequestEncoder, account_fields, spell_quantity, trader_header
from oms_adapters.terms import Terms

MAX_FIRM_CHARACTERS: Final = 8
MAX_LEGS: Final = 4

_COMMITTED, _IMPROVEMENT = "C", "R"
_CREATE: Final = 1
_OUTCOMES: Final = {"1": "created", "2": "modified", "4": "existing"}
_QUOTE_REQUEST_ACCEPTED: Final = "0"
_UNDERLYING: Final = {
    tags.SYMBOL: "311",
    tags.SECURITY_TYPE: "310",
    tags.OPT_ATTRIBUTE: "317",
    tags.MATURITY_MONTH_YEAR: "313",
    tags.MATURITY_DAY: "314",
    tags.PUT_OR_CALL: "315",
    tags.STRIKE_PRICE: "316",
}
"""The tags under which a definition's entry describes a series, by an order's tags for the same."""


def publication(deferred: bool) -> str:
    return join((codes.TRADE_PUBLISH_INDICATOR, codes.DEFERRED if deferred else None))


class DealCodec:
    """Encodes these commands and decodes their answers.

    A command's method gives the fields that follow SendingTime, and a message's gives its reports.
    """

    def __init__(self, requests: RequestEncoder, symbols: InstrumentTable) -> None:
        self._requests, self._symbols = requests, symbols

    def define(self, command: DefineInstrument, time: str) -> str:
        draft = command.draft
        if len(draft.legs) > MAX_LEGS or any(leg.hedge_price is not None for leg in draft.legs):
            raise Unsupported(f"a SOLA strategy has up to {MAX_LEGS} legs, and none with a hedge_price")
        legs = [
            renamed(description(self._requests.instrument(leg.symbol)), _UNDERLYING)
            + join((codes.RATIO_QTY, leg.ratio), (tags.SIDE, codes.SIDES[leg.side]))
            for leg in draft.legs
        ] or [renamed(description(draft), _UNDERLYING)]
        return join(
            (codes.SECURITY_REQ_ID, command.cl_ord_id),
            (codes.SECURITY_REQUEST_TYPE, _CREATE),
            (tags.SECURITY_TYPE, codes.STRATEGY if draft.legs else codes.SECURITY_TYPES[draft.kind]),
            (tags.NO_RELATED_SYM, len(legs)),
        ) + "".join(legs)

    def defined(self, fields: Fields, frame: bytes) -> list[Report]:
        request, outcome = fields[codes.SECURITY_REQ_ID], _OUTCOMES.get(fields.get(codes.SECURITY_RESPONSE_TYPE, ""))
        if outcome is None:
            return [Rejected(cl_ord_id=request, reason="the venue would not create it")]
        legs = []
        for entry in entries(frame, _UNDERLYING[tags.SYMBOL]) if fields[tags.SECURITY_TYPE] == codes.STRATEGY else ():
            symbol = self._symbols.find_as(entry, _UNDERLYING)
            ratio = wire.quantity(entry[codes.RATIO_QTY])
            if symbol.startswith("?") or not ratio:
                return [Rejected(cl_ord_id=request, reason=f"the venue's strategy has an unusable leg, {symbol}")]
            legs.append(Leg(symbol, SIDES[entry[tags.SIDE]], ratio))
        root = fields[tags.SYMBOL]
        return [InstrumentDefined(cl_ord_id=request, root=root, legs=tuple(legs) or None, outcome=outcome)]

    def cross(self, command: NewCross, time: str) -> str:
        terms = command.buy.terms
        return (
            trader_header(terms.clearing, command.sell.terms.clearing)
            + self._requests.series(terms.symbol)
            + _trade(terms)
            + join((tags.ORD_TYPE, _IMPROVEMENT if command.auction else None))
            + publication(command.deferred)
            + join((tags.NO_SIDES, 2))
            + _side(command.buy)
            + _side(command.sell)
        )

    def commit(self, command: CommittedOrder, time: str) -> str:
        if command.auction and command.counterparty is None:
            # Without one, it would be an order to trade with whatever cross is in its period.
            raise Unsupported("a committed order with an auction needs a counterparty")
        order = self._order(command.cl_ord_id, command.terms, _IMPROVEMENT if command.auction else _COMMITTED, time)
        firm = plain("counterparty", command.counterparty, MAX_FIRM_CHARACTERS)
        return order + join((codes.CONTRA_TRADER, firm)) + publication(command.deferred)

    def respond(self, command: CrossResponse, time: str) -> str:
        return self._order(command.cl_ord_id, command.terms, _IMPROVEMENT, time)

    def _order(self, cl_ord_id: str, terms: Terms, ord_type: str, time: str) -> str:
        return (
            trader_header(terms.clearing)
            + join((tags.CL_ORD_ID, cl_ord_id))
            + self._requests.series(terms.symbol)
            + join((tags.SIDE, codes.SIDES[terms.side]), (tags.ORD_TYPE, ord_type), (tags.TRANSACT_TIME, time))
            + _trade(terms)
            + join(*account_fields(terms.clearing).items())
        )

    def both_sides(self, fields: Fields, frame: bytes) -> list[Report]:
        """Decode an execution report that has NoSides.

        The certification script shows one report for a whole cross, and the venue's guide one a side.
        """
        sides = [side for side in entries(frame, tags.SIDE) if tags.CL_ORD_ID in side][-2:]
        symbol = self._symbols.find(fields)
        if len({side[tags.SIDE] for side in sides}) < 2:
            return execution_report(fields, symbol, self._symbols)
        whole = {tag: value for tag, value in fields.items() if tag != tags.ORDER_ID}
        apart = (whole | {tag: side[tag] for tag in (tags.SIDE, tags.CL_ORD_ID)} for side in sides)
        return [report for side in apart for report in execution_report(side, symbol, self._symbols)]

    def announced(self, fields: Fields, frame: bytes) -> list[Report]:
        if (symbol := self._symbols.find(fields)) is None:
            return [Notice("The venue announced a price improvement period, without saying in what")]
        quantity, price = wire.quantity(fields.get(codes.SHARES)), wire.price(fields.get(tags.PRICE))
        return [CrossAnnounced(symbol=symbol, quantity=quantity, price=price)]

    def request_quote(self, command: AnnounceInterest, time: str) -> str:
        rules.check_request_for_quote(command)
        return (
            trader_header(command.clearing)
            + join((tags.QUOTE_REQ_ID, command.cl_ord_id), (tags.NO_RELATED_SYM, 1))
            + self._requests.series(command.symbol)
            + join((tags.ORDER_QTY, command.quantity and spell_quantity("quantity", command.quantity)))
        )

    def quote_requested(self, fields: Fields, frame: bytes) -> list[Report]:
        request = fields.get(tags.QUOTE_REQ_ID)
        if fields[codes.QUOTE_ACK_STATUS] == _QUOTE_REQUEST_ACCEPTED:
            return [Completed(cl_ord_id=request)]
        code, text = wire.number(fields.get(codes.QUOTE_REJECT_REASON)), shown(fields.get(tags.TEXT, ""))
        return [Rejected(cl_ord_id=request, reason=errors.explain(code, text) if code else "refused by the venue")]


def _trade(terms: Terms) -> str:
    quantity, price = spell_quantity("quantity", terms.quantity), spell_price("price", terms.price or 0)
    return join((tags.ORDER_QTY, quantity), (tags.PRICE, price))


def _side(member: Member) -> str:
    account: Mapping[str, str | None] = account_fields(member.terms.clearing)
    if account[tags.ACCOUNT] is None:
        raise Unsupported("SOLA FIX needs an account on each side of a cross")
    in_order = (tags.ACCOUNT, codes.ACCOUNT_PROFILE, tags.OPEN_CLOSE, tags.TEXT, tags.RULE_80A)
    names = join((tags.SIDE, codes.SIDES[member.terms.side]), (tags.CL_ORD_ID, member.cl_ord_id))
    return names + join(*((tag, account[tag]) for tag in in_order))
