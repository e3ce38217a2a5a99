"""The venue's side of spreads, crosses, requests for quote and trade proposals over SOLA's FIX."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Final

from oms_adapters.families.proposals import ProposalState, ProposalType
from oms_adapters.instrument import Instrument, Leg, PutCall
from oms_adapters.sola.fix.settings import SolaFixSettings
from oms_adapters.terms import Side, Terms
from oms_adapters.units import price_text
from oms_simulator.engine import crossing, model, quoting, strategies
from oms_simulator.engine.events import Announced
from oms_simulator.engine.proposals import ProposalLeg, ProposalNews, Proposals, Step
from oms_simulator.fix import values
from oms_simulator.fix.acceptor import FixAcceptor
from oms_simulator.fix.dictionary import Request
from oms_simulator.sola import rules
from oms_simulator.sola.crosses import Crosses
from oms_simulator.sola.fix.dictionary import CROSS_SIDE, DEFINITION_ENTRY, PROPOSAL_LEG
from oms_simulator.sola.fix.terms import (
    IMPROVEMENT,
    SIDE_CODES,
    SIDES,
    FieldList,
    Listing,
    Tags,
    instrument_fields,
    read_terms,
)
from oms_simulator.sola.rules import Rejection

# A group's own tag for each of an order's.
_UNDERLYING: Final = {55: 311, 167: 310, 206: 317, 200: 313, 205: 314, 201: 315, 202: 316}
_LEG_SERIES: Final = {55: 600, 206: 613, 167: 609, 200: 610, 205: 16454, 201: 1358, 202: 612}
_LEG_TERMS: Final = {38: 687, 44: 566, 54: 624, 1: 577, 47: 581, 58: 9433}

_RESPONSES: Final = {"created": 1, "modified": 2, "existing": 4}
_PUT_CALL: Final = {None: None, "0": PutCall.PUT, "1": PutCall.CALL}
_TYPES: Final = {"B": ProposalType.BUNDLE, "T": ProposalType.BROKERED}
_LETTERS: Final = {kind: letter for letter, kind in _TYPES.items()}
_STATES: Final = {ProposalState.WAITING: "0", ProposalState.APPROVED: "F", ProposalState.REFUSED: "4"}
_UNKNOWN_PROPOSAL: Final = 9033


class Deals:
    """Handles the requests for spreads, crosses, quotes and proposals.

    Its handlers raise `Rejection` or `Refused`, having changed nothing.
    """

    def __init__(
        self, front: FixAcceptor[SolaFixSettings], listing: Listing, claim: Callable[[Tags], model.Request]
    ) -> None:
        self._front, self._engine, self._listing, self._claim = front, front.engine, listing, claim
        self._proposals = front.engine.part(Proposals)
        self.handlers: Mapping[str, Callable[[Request], None]] = {
            "c": self._define,
            "s": self._cross,
            "R": self._request_quote,
            "AE": self._propose,
            "AR": self._answer,
        }

    def _define(self, request: Request) -> None:
        if request[321] != "1":
            raise Rejection(rules.NO_PUBLISHED_CODE, "the simulator does not list its instruments")
        entries = [_as_an_order(dict(each.fields), _UNDERLYING) for each in request.group(146, DEFINITION_ENTRY.tags)]
        if not (2 <= len(entries) <= 4 if request.get(167) == "STR" else len(entries) == 1):
            raise Rejection(9017)
        if len(entries) == 1:
            instrument, outcome = self._define_series({167: request.get(167, ""), **entries[0]})
        elif all({167, 54, 319} <= entry.keys() for entry in entries):
            legs = tuple(Leg(self._listing.symbol(entry), SIDES[entry[54]], int(entry[319])) for entry in entries)
            instrument, outcome = strategies.define_strategy(self._engine, legs)
        else:
            raise Rejection(9018)
        fields: FieldList = [(320, request[320]), (323, _RESPONSES[outcome]), *instrument_fields(instrument)]
        fields.append((146, len(instrument.legs) or None))
        for leg in instrument.legs:
            fields += [*self._described(leg.symbol, _UNDERLYING), (319, leg.ratio), (54, SIDE_CODES[leg.side])]
        self._front.send("d", fields)

    def _define_series(self, entry: Tags) -> tuple[Instrument, strategies.Outcome]:
        listed = self._front.instruments.values()
        like = next(
            (each for each in listed if instrument_fields(each)[:2] == [(167, entry[167]), (55, entry[55])]), None
        )
        if like is None or like.legs:
            raise Rejection(1001)
        try:
            expiry, put_call = date.fromisoformat(f"{entry[200]}{entry[205]:0>2}"), _PUT_CALL[entry.get(201)]
        except (ValueError, KeyError):
            raise Rejection(9018) from None
        if not (put_call is None) == (202 not in entry) == (like.put_call is None):
            raise Rejection(9018)
        strike = values.price(entry[202]) if 202 in entry else None
        return strategies.define_series(self._engine, like.symbol, expiry, strike, put_call)

    def _described(self, symbol: str, own_tags: Mapping[int, int]) -> FieldList:
        fields = dict(instrument_fields(self._engine.books[symbol].instrument))
        return [(own, fields.get(tag)) for tag, own in own_tags.items()]

    def _cross(self, request: Request) -> None:
        sides = {side[54]: dict(side.fields) for side in request.group(552, CROSS_SIDE.tags)}
        if request[552] != "2" or len(sides) != 2:
            raise Rejection(14, "a cross has one buying and one selling side")
        buy, sell = (self._member(request, CROSS_SIDE.tags, sides[SIDE_CODES[side]]) for side in (Side.BUY, Side.SELL))
        if request.get(40) == IMPROVEMENT:
            self._engine.part(Crosses).park_cross(buy, sell)
        else:
            crossing.cross(self._engine, buy, sell)

    def _member(self, request: Request, grouped: frozenset[int], entry: Tags) -> tuple[model.Request, Terms]:
        """One side or leg, read as if it were an order. A broker's legs have no clearing data and no ClOrdID."""
        order = {40: "2", 47: "F", 77: "O", **{t: v for t, v in request.items() if t not in grouped}, **entry}
        if not {167, 44} <= order.keys():
            raise Rejection(9018)
        if 11 in order:
            self._front.cl_ord_ids[order[11]] += 1
        asking = (
            self._claim(order) if 11 in order else model.Request(self._front.name, "", order, order.get(1390) == "2")
        )
        return asking, read_terms(order, self._listing.symbol(order))

    def _request_quote(self, request: Request) -> None:
        quoting.request_quote(self._engine, self._listing.symbol(request), int(request.get(38, 0)) or None)
        self._front.send("b", [(131, request.get(131)), (297, 0)])

    def _legs(self, request: Request) -> list[tuple[Tags, tuple[model.Request, Terms]]]:
        legs = [
            _as_an_order(dict(leg.fields), _LEG_SERIES | _LEG_TERMS) for leg in request.group(555, PROPOSAL_LEG.tags)
        ]
        return [(leg, self._member(request, PROPOSAL_LEG.tags, leg)) for leg in legs]

    def _propose(self, request: Request) -> None:
        legs = self._legs(request)
        if not all(448 in leg for leg, _ in legs):
            raise Rejection(114)
        members = [(*member, leg[448]) for leg, member in legs]
        self._proposals.propose(_TYPES[request[16453]], members, deferred=request.get(1390) == "2")

    def _answer(self, request: Request) -> None:
        number = _number(request[571].removeprefix("P"))
        if request[856] == "2":
            self._proposals.accept(number, {_number(leg.get(37, "")): member for leg, member in self._legs(request)})
        else:
            self._proposals.refuse(model.Request(self._front.name, "", request), number, request.get(9433, ""))

    def report(self, news: ProposalNews) -> None:
        proposal = news.proposal
        # An acceptance is acknowledged by its legs' execution reports.
        if self._front.settings.drop_copy_of or (news.step is Step.ACCEPTED and not news.initiator):
            return
        asked = proposal.request.message
        legs = proposal.legs if news.initiator else news.legs
        fields: FieldList = [
            (60, values.timestamp(news.time)),
            (16453, _LETTERS[proposal.type]),
            (571, f"P{proposal.number:07}"),
            (1117, proposal.firm if proposal.type is ProposalType.BROKERED else None),
            (150, _STATES[proposal.state]),
            (1041, (asked or {}).get(1041, f"FT{proposal.number:06}")),
            (1390, 2 if proposal.deferred else None),
            (555, len(legs)),
        ]
        for leg in legs:
            fields += self._leg(news, leg)
        self._front.send("AE", fields)

    def _leg(self, news: ProposalNews, leg: ProposalLeg) -> FieldList:
        order, initiator = leg.order, news.initiator
        return [
            *self._described(order.terms.symbol, _LEG_SERIES),
            (687, order.terms.quantity),
            (566, price_text(order.price or 0)),
            (624, SIDE_CODES[order.terms.side if initiator else leg.side]),
            (37, f"{order.number if initiator else leg.number:010}"),
            (448, leg.firm if initiator else news.proposal.firm),
            (9433, news.proposal.reason or None),
            (39, "2" if leg.acceptance else "0"),
            (11, (initiator and order.request.cl_ord_id) or None),
        ]

    def announce(self, event: Announced) -> None:
        """Send the Advertisement of a price improvement period.

        It is provisional: the script says only that it gives the start and the time of a period.
        """
        instrument = self._engine.books[event.symbols[0]].instrument
        terms = {4: "X", 53: event.quantity, 44: price_text(event.price or 0), 60: values.timestamp(event.time)}
        ends = f"CPI until {values.timestamp(event.until or event.time)}"
        self._front.send("7", [(2, event.time), (5, "N"), *instrument_fields(instrument), *terms.items(), (58, ends)])


def _as_an_order(entry: Tags, own_tags: Mapping[int, int]) -> dict[int, str]:
    usual = {own: tag for tag, own in own_tags.items()}
    return {usual.get(tag, tag): value for tag, value in entry.items()}


def _number(text: str) -> int:
    if not (text.isascii() and text.isdecimal()):
        raise Rejection(_UNKNOWN_PROPOSAL)
    return int(text)
