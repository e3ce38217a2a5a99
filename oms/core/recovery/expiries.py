"""Closes positions in instruments that have expired, which could never be traded out."""

from oms.core.state.breaks import Breaks
from oms.core.state.catalogue import Catalogue
from oms.core.state.positions import Positions
from oms.core.state.session import VenueSession
from oms.core.values.facts import GATEWAY, BreakKind
from oms_adapters.instrument import Kind, Settlement
from oms_adapters.units import Instant


class Expiries:
    def __init__(self, catalogue: Catalogue, positions: Positions, breaks: Breaks) -> None:
        self._catalogue = catalogue
        self._positions = positions
        self._breaks = breaks

    def close(self, session: VenueSession, now: Instant) -> None:
        for position in self._positions.on(session.name):
            instrument = self._catalogue.instruments.get(position.symbol)
            if not position.net or instrument is None or not self._catalogue.expired(instrument):
                continue
            expired = f"{position.symbol} expired on {instrument.expiry}"
            self._positions.adjust(position.holder, -position.net, GATEWAY, expired, now)
            if instrument.kind is Kind.OPTION or instrument.settlement is Settlement.PHYSICAL:
                holder = "/".join(filter(None, position.holder))
                detail = (
                    f"{expired}, and the position of {position.net} ({holder}) is closed. "
                    "If exercise or delivery left a position behind, enter it as an adjustment"
                )
                self._breaks.flag(BreakKind.EXPIRED_POSITION, holder, session.name, detail, now)
