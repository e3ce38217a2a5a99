"""Has the venue create a spread or a flexible series, and lists it under a symbol of ours."""

from operator import attrgetter
from typing import Final

from msgspec.structs import replace

from oms.core.entry.terms import on_tick
from oms.core.outbound import Outbound
from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import DefinitionSent
from oms.core.values.family_tickets import LegTicket, SeriesTicket, StrategyTicket
from oms.core.values.tickets import scaled
from oms.errors import Conflict, InvalidRequest
from oms_adapters.families.strategies import DefineInstrument, InstrumentDefined
from oms_adapters.instrument import Instrument, Kind, Leg
from oms_adapters.reports import Completed
from oms_adapters.units import Instant

MAX_CREATED: Final = 10_000
_VENUE_NAMES: Final = ("symbol_index", "root", "group_id", "instrument_id")
_book: Final = attrgetter("session", "kind", "expiry", "strike", "put_call", *_VENUE_NAMES)


class Spreads(Component):
    def __init__(self, state: State, outbound: Outbound) -> None:
        super().__init__(state)
        self._instructions = outbound.instructions
        self._pending = outbound.pending

    def define(self, user: str, ticket: StrategyTicket | SeriesTicket, now: Instant) -> str:
        """Ask the venue for a spread or a flexible series. Returns the ClOrdID that its answer will bear."""
        if isinstance(ticket, StrategyTicket):
            return self._ask(user, self._draft_spread(ticket), ticket.structure, now)
        return self._ask(user, self._draft_series(ticket), None, now)

    def _draft_spread(self, ticket: StrategyTicket) -> Instrument:
        parts = [self._outright(leg.symbol) for leg in ticket.legs]
        if len({part.session for part in parts}) > 1:
            raise InvalidRequest("the legs of a strategy must trade on one session")
        legs = tuple(map(_leg, ticket.legs, parts))
        priced = [part for leg, part in zip(legs, parts, strict=True) if leg.hedge_price is None]
        if not priced:
            raise InvalidRequest("a strategy needs a leg that is not a hedge")
        tick = min(p.tick_size for p in priced) if ticket.tick_size is None else scaled("tick_size", ticket.tick_size)
        if not 0 < tick <= max(part.tick_size for part in priced):  # Price limits are counted in ticks.
            raise InvalidRequest("tick_size must be above zero, and no coarser than the legs'")
        return replace(
            priced[0], symbol=ticket.symbol, kind=Kind.STRATEGY, tick_size=tick, legs=legs, reference_price=None,
            expiry=None, strike=None, put_call=None, symbol_index=None, instrument_id=None, tick_table=None,
        )  # fmt: skip

    def _draft_series(self, ticket: SeriesTicket) -> Instrument:
        like = self._outright(ticket.like)
        if like.kind is not Kind.OPTION and (ticket.strike is not None or ticket.put_call is not None):
            raise InvalidRequest(f"{like.symbol} is not an option, so it takes no strike or put_call")
        strike = like.strike if ticket.strike is None else scaled("strike", ticket.strike)
        return replace(
            like, symbol=ticket.symbol, expiry=ticket.expiry, strike=strike, put_call=ticket.put_call or like.put_call,
            symbol_index=None, instrument_id=None,
        )  # fmt: skip

    def _outright(self, symbol: str) -> Instrument:
        instrument = self._catalogue.find(symbol)
        if instrument.legs:
            raise InvalidRequest(f"{symbol} is a strategy itself")
        return instrument

    def _ask(self, user: str, draft: Instrument, structure: str | None, now: Instant) -> str:
        if self._taken(draft):
            raise Conflict(f"{draft.symbol} is another instrument already", "symbol_in_use")
        if draft.symbol not in self._catalogue.created and (use := self._other_use(draft)):
            raise Conflict(f"{draft.symbol} is {use}: choose another symbol", "symbol_in_use")
        if len(self._catalogue.created) >= MAX_CREATED:
            raise Conflict(f"{MAX_CREATED} instruments have been created already", "too_many_instruments")
        session = self._catalogue.route(draft)
        sent = self._instructions.send(session, DefineInstrument("", draft, structure), now)
        asked = DefinitionSent(sent.cl_ord_id, sent.sequence, session.day, user, draft, True, session.name)
        self._pending.add(session, asked)
        return sent.cl_ord_id

    def _other_use(self, draft: Instrument) -> str | None:
        """What a symbol already means to risk, if anything. A spread's own name spares its legs no check."""
        symbol = draft.symbol
        if any(each.contract == symbol for each in self._catalogue.instruments.values()):
            return "the name of a contract"
        if symbol in self._positions.symbols_held():
            return "the symbol of a position"
        if not draft.legs and (self._risk.permits_by_name(symbol) or f"symbol:{symbol}" in self._risk.limits()):
            return "named in the limits"
        return None

    def _taken(self, draft: Instrument) -> bool:
        earlier = self._catalogue.created.get(draft.symbol)
        return draft.symbol in self._catalogue.instruments and (earlier is None or earlier.asked != draft)

    def defined(self, session: VenueSession, report: InstrumentDefined, now: Instant) -> None:
        if not isinstance(asked := self._pending.match(session, report.cl_ord_id, report.sequence), DefinitionSent):
            return
        names = {name: value for name in _VENUE_NAMES if (value := getattr(report, name)) is not None}
        instrument = replace(asked.draft, legs=report.legs or asked.draft.legs, **names)
        # Under two symbols, one book's fills would all be booked to one of them.
        book = _book(instrument)
        twin = next((i for i in self._catalogue.instruments.values() if _book(i) == book), None)
        listed = self._catalogue.instruments.get(instrument.symbol, instrument)
        if twin is None and (self._taken(asked.draft) or listed.legs != instrument.legs):
            reason = f"it was created, but {instrument.symbol} is listed as another instrument"
            self._instructions.refused(session, asked, reason, now)
            return
        self._pending.remove(session, asked)
        if twin is None:
            self._catalogue.record(instrument, asked.draft, asked.user, now)
        details = ({"symbol": (twin or instrument).symbol, "outcome": report.outcome},)
        self._instructions.completed(session, Completed(cl_ord_id=asked.cl_ord_id, details=details), now)


def _leg(ticket: LegTicket, instrument: Instrument) -> Leg:
    price = None if ticket.hedge_price is None else on_tick("hedge_price", ticket.hedge_price, instrument)
    return Leg(ticket.symbol, ticket.side, ticket.ratio, price)
