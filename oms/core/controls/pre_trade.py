"""The pre-trade check of every request that can add exposure: limits, kills, prices and blocks. No cancel takes it."""

from collections.abc import Collection

from oms.core.controls.dead_man import DeadManSwitch
from oms.core.controls.kills import Kills
from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.state import Component, State, VenueSession
from oms.core.state.catalogue import EXPIRED, GONE
from oms.core.values.facts import LimitNeared, plain
from oms.core.values.market import STALE, MarketStatus
from oms.errors import Unavailable
from oms_adapters.instrument import Instrument
from oms_adapters.terms import Terms
from oms_adapters.units import Instant
from oms_risk import Denial, Request, Usage, Waiver


class PreTradeCheck(Component):
    def __init__(self, state: State, kills: Kills, venue: VenueBlocks, dead_man: DeadManSwitch) -> None:
        super().__init__(state)
        self.suspended: str | None = None
        self._kills = kills
        self._venue = venue
        self._dead_man = dead_man
        self._instruments = self._catalogue.instruments
        self._untradable = self._catalogue.untradable

    def suspend(self, reason: str | None) -> None:
        """Refuse all that adds exposure, as when the disk is full. With no reason, take it again."""
        self.suspended = reason

    def check(
        self, session: VenueSession, request: Request, terms: Terms, now: Instant, waived: Collection[Waiver]
    ) -> Denial | None:
        """The first reason to deny a request. It changes nothing."""
        if self.suspended is not None:
            raise Unavailable(self.suspended, "journal_unavailable")
        denial = self._risk.check(request, now, waived)
        # A limit's verdict means little on a price that is stale, so that is the reason to give.
        if (self._prices.any or self._untradable) and (denial is None or denial.code != "killed"):
            untradable = self.untradable(self._instruments[request.symbol], now)
            if untradable is not None and not self._risk.only_reduces(request):
                return untradable
        return (
            denial
            or (self._kills.denial(session) if self._kills.active else None)
            or (self._dead_man.denial(request.user) if self._dead_man.armed else None)
            or (self._venue.denial(session, terms) if self._venue.closed or self._venue.suspensions else None)
        )

    def untradable(self, instrument: Instrument, now: Instant) -> Denial | None:
        """Why an instrument or one of its legs takes no orders: it has gone, expired or closed, or its price is old."""
        denial = self._untradable.get(instrument.symbol) or self._prices.denial(instrument, now)
        for symbol in [leg.symbol for leg in instrument.legs] if instrument.legs else ():
            if (leg := self._instruments.get(symbol)) is None:
                return Denial(GONE, f"symbol:{symbol}", None, symbol, f"its leg {symbol} is no longer listed")
            denial = denial or self.untradable(leg, now)
        return denial

    def market_status(self, instrument: Instrument, now: Instant) -> MarketStatus:
        prices, symbol = self._prices, instrument.symbol
        denial, stale = self.untradable(instrument, now), prices.denial(instrument, now)
        closed = "instrument_closed" if symbol in self._venue.closed else None
        code = EXPIRED if self._catalogue.expired(instrument) else denial.code if denial else closed
        return MarketStatus(
            code, *prices.source(instrument), stale is not None and stale.code == STALE,
            prices.reference(instrument), prices.last(symbol), prices.feeds.levels.get(symbol, {}),
        )  # fmt: skip

    def warn(self, usage: Usage, now: Instant) -> None:
        """Emit the warning that a limit has come near."""
        figures = plain(usage.limit), plain(usage.used), usage.symbol
        self._ledger.emit(LimitNeared(self._ledger.next_event, now, usage.scope, usage.name, *figures))
