"""Spreads, crosses and committed orders over SAIL. Each side's ClOrdID travels in its own memo."""

from collections.abc import Mapping
from typing import Final

from oms_adapters.encodings.sail.fields import Malformed
from oms_adapters.encodings.sail.general import Message
from oms_adapters.families.crosses import CommittedOrder, NewCross
from oms_adapters.families.strategies import DefineInstrument, InstrumentDefined
from oms_adapters.instrument import Leg, PutCall
from oms_adapters.reports import Rejected, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.orders import VERBS
from oms_adapters.sola.sail.reports import SIDES, Reader
from oms_adapters.sola.sail.requests import RequestEncoder, Writer
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import Side, Terms, TimeInForce

_COMMITTED: Final = "C"
DEFERRED: Final = "D"
_OUTCOMES: Final = {"C": "created", "M": "modified"}
_PUT_CALL: Final = {None: "", PutCall.PUT: "P", PutCall.CALL: "C"}


class DealCodec:
    """Encodes instrument definitions, crosses and committed orders, and decodes the answers to definitions."""

    def __init__(self, settings: SailSettings, instruments: InstrumentTable, requests: RequestEncoder) -> None:
        self._settings, self._instruments, self._requests = settings, instruments, requests
        self._write = requests.write
        self.writers: Mapping[type, Writer] = {
            DefineInstrument: self._define,
            NewCross: self._cross,
            CommittedOrder: self._commit,
        }
        self.readers: Mapping[str, Reader] = {
            "KN": self._strategy_defined,
            "KF": self._series_defined,
        }

    # Instruments

    def _define(self, command: DefineInstrument, time: str, sequence: int) -> bytes:
        draft = command.draft
        if not draft.legs:
            series = {"expiry": f"{draft.expiry:%Y%m%d}", "strike": draft.strike, "put_call": _PUT_CALL[draft.put_call]}
            return self._write("FS", {"group": draft.group_id, **series}, time, sequence)
        if any(leg.hedge_price is not None for leg in draft.legs):
            raise Unsupported("a SOLA strategy has no leg with a hedge_price")
        legs = [
            {**self._instruments.named(leg.symbol), "verb": VERBS[leg.side], "ratio": leg.ratio} for leg in draft.legs
        ]
        return self._write("ON", {"legs": [_prefixed("leg", leg) for leg in legs]}, time, sequence)

    def _strategy_defined(self, message: Message) -> list[Report]:
        legs = tuple(
            Leg(
                self._instruments.symbol(leg["leg_group"], leg["leg_instrument"]),
                leg_side(leg["leg_verb"]),
                leg["leg_ratio"],
            )
            for leg in message["legs"]
        )
        if unknown := [leg.symbol for leg in legs if leg.symbol not in self._instruments.listed]:
            reason = f"the venue's strategy has the leg {unknown[0]}, which is not listed here"
            return [Rejected(sequence=message["user_sequence_id"], reason=reason)]
        return _defined(message, message["strategy_group"], message["strategy_instrument"], legs or None)

    def _series_defined(self, message: Message) -> list[Report]:
        return _defined(message, message["group"], message["instrument"], None)

    # Crosses

    def _cross(self, command: NewCross, time: str, sequence: int) -> bytes:
        _no_auction(command.auction)
        buyer, seller = (self._owner(side.terms, side.cl_ord_id) for side in (command.buy, command.sell))
        trader_id = one_trader([buyer, seller])
        terms = command.buy.terms
        trade = {**self._instruments.named(terms.symbol), "quantity": terms.quantity, "price": terms.price}
        values = trader_id | trade | _prefixed("buy", buyer) | _prefixed("sell", seller)
        return self._write("OX", values | self.publication("OX", command.deferred), time, sequence)

    def _commit(self, command: CommittedOrder, time: str, sequence: int) -> bytes:
        _no_auction(command.auction)
        values = self.order_fields(command.terms, command.cl_ord_id) | {
            "price_type": _COMMITTED,
            "duration_type": self._settings.wire.codes["duration_type"][TimeInForce.DAY],
            "executing_participant": command.counterparty,
        }
        return self._write("OE", values | self.publication("OE", command.deferred), time, sequence)

    def publication(self, message_type: str, deferred: bool) -> Message:
        """The field that defers a trade's publication, or `Unsupported` if the dialect has none."""
        if deferred and not self._requests.layout(message_type).field("deferred_publication"):
            raise Unsupported(f'SAIL dialect "{self._settings.dialect}" has no deferred publication')
        return {"deferred_publication": DEFERRED} if deferred else {}

    def _owner(self, terms: Terms, cl_ord_id: str) -> Message:
        return self._requests.orders.owner(terms.clearing, cl_ord_id)

    def order_fields(self, terms: Terms, cl_ord_id: str) -> Message:
        """The instrument, side, quantity, price and owner of one side or leg."""
        trade = {"verb": VERBS[terms.side], "quantity": terms.quantity, "price": terms.price}
        return {**self._instruments.named(terms.symbol), **trade, **self._owner(terms, cl_ord_id)}


def _defined(message: Message, group: str, instrument: str, legs: tuple[Leg, ...] | None) -> list[Report]:
    sequence, outcome = message["user_sequence_id"], _OUTCOMES.get(message["creation_status"], "modified")
    return [InstrumentDefined(sequence=sequence, group_id=group, instrument_id=instrument, legs=legs, outcome=outcome)]


def leg_side(verb: str) -> Side:
    if verb not in SIDES:
        raise Malformed("a leg has no side")
    return SIDES[verb]


def _prefixed(prefix: str, values: Message) -> Message:
    return {f"{prefix}_{name}": value for name, value in values.items()}


def one_trader(sides: list[Message]) -> Message:
    """Move the trader from the sides to the header, which has room for one."""
    trader_id, *others = {side.pop("trader_id") for side in sides}
    if others:
        raise Unsupported("on SAIL all sides of a deal have one trader_id")
    return {"trader_id": trader_id}


def _no_auction(auction: bool) -> None:
    if auction:
        raise Unsupported("SAIL has no price improvement period: leave out auction")
