"""Finding instruments with their live prices, and reloading them from the files."""

import asyncio
import dataclasses
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import chain
from typing import Final

from msgspec import Struct, to_builtins

from oms import model
from oms.core.core import Core
from oms.core.values.market import MarketStatus, seconds
from oms.errors import Conflict, NotFound
from oms.runtime import threads
from oms.service.base import Caller, Name, Paging, Service, Why
from oms.settings import ConfigError
from oms.settings.configuration import reload_instruments
from oms.views import amount, optional_amount
from oms_adapters.feeds import events as feed
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.units import Instant

SEARCH_SLICE: Final = 1000
VIEW_SLICE: Final = 25
"""How many instruments are searched, and how many are described, before orders get a turn."""
SWITCH_SECONDS: Final = 0.0002

log = logging.getLogger(__name__)


class InstrumentFilter(Paging, frozen=True, kw_only=True):
    """The query of a listing of instruments."""

    search: Name | None = None
    """Words that the symbol must all contain, in any letter case."""
    session: Name | None = None
    contract: Name | None = None
    kind: Kind | None = None
    expiry: date | None = None
    put_call: PutCall | None = None


class Reloaded(Struct):
    """How many instruments there are after a reload, and how many it added, changed and removed."""

    instruments: int
    added: int
    changed: int
    removed: int
    warnings: list[str]


class Instruments(Service):
    """Lists instruments, and reloads them."""

    async def instruments(self, caller: Caller, query: InstrumentFilter) -> model.Page[model.Instrument]:
        """Instruments with their live prices, in the order in which they were listed."""
        listed = list(self._core.instruments.values())
        if query.newest:
            listed.reverse()
        words = (query.search or "").casefold().split()
        columns = ("session", "contract", "kind", "expiry", "put_call")
        wanted = [(column, value) for column in columns if (value := getattr(query, column)) is not None]
        items: list[model.Instrument] = []
        for place in range(query.cursor, len(listed)):
            each = listed[place]
            symbol = each.symbol.casefold()
            if all(word in symbol for word in words) and all(getattr(each, name) == value for name, value in wanted):
                if len(items) == query.limit:
                    return await self._once_committed(model.Page(items, str(place)))
                items.append(_view(self._core, each, self._engine.clock.now()))
                if len(items) % VIEW_SLICE == 0:
                    await asyncio.sleep(0)
            elif place % SEARCH_SLICE == SEARCH_SLICE - 1:
                await asyncio.sleep(0)
        return await self._once_committed(model.Page(items))

    async def instrument(self, caller: Caller, symbol: str) -> model.Instrument:
        """One instrument with its live prices."""
        if (instrument := self._core.instruments.get(symbol)) is None:
            raise NotFound(f"there is no instrument {symbol[:80]!a}", "unknown_symbol")
        return await self._once_committed(_view(self._core, instrument, self._engine.clock.now()))

    async def reload(self, caller: Caller, query: Why) -> Reloaded:
        """Read the instruments file and the standing data again. A mistake in any of them changes nothing."""
        # Shielded, because a caller who hangs up must not leave half of a file in force.
        return await asyncio.shield(self._reload(caller.name, query.reason))

    async def _reload(self, by: str, reason: str) -> Reloaded:
        engine, market = self._engine, self._engine.market
        async with market.reloading:
            try:
                with _short_switch_interval():
                    instruments, warnings = await threads.QUERIES.run(reload_instruments, engine.configuration)
                    revision = await threads.QUERIES.run(market.compare, instruments)
                run = engine.active_run()
                market.check_reload(revision)
            except (ConfigError, Conflict) as error:
                raise Conflict(f"the instruments stay as they were: {error}", "invalid_configuration") from None
            added, changed = revision.added, revision.changed
            reloaded = Reloaded(len(instruments), len(added), len(changed), len(revision.removed), warnings)
            if leads := engine.pair_status().leads:
                run.execute(run.core.audit, "reload_instruments", "instruments", to_builtins(reloaded), by, reason)
            engine.configuration = dataclasses.replace(engine.configuration, instruments=instruments)
            market.withdraw(revision)
            await market.list_instruments(chain(changed, (each for each in added if not each.renamed_from)))
            for each in revision.successors:  # No order may come between a new symbol and its position and block.
                market.list_instrument(each)
                if leads:
                    run.execute(run.core.apply_renames, [each])
                await asyncio.sleep(0)
        log.info("%s reloaded the instruments: %s", by, to_builtins(reloaded))
        return await self._once_committed(reloaded) if leads else reloaded


@contextmanager
def _short_switch_interval() -> Iterator[None]:
    """Have Python switch threads more often for the length of the block.

    A busy thread keeps the interpreter for 5 ms at a time, and an order would wait that long at each system call.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, SWITCH_SECONDS))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _view(core: Core, each: Instrument, now: Instant) -> model.Instrument:
    status = core.market_status(each, now)
    return model.Instrument(
        each.symbol, each.session, each.kind, each.contract, each.currency, model.Amount(each.multiplier),
        amount(each.tick_size), str(each.tick_table or "") or None, each.lot_size, each.expiry,
        optional_amount(each.strike), each.put_call, status.denial_code, _prices(status, now),
    )  # fmt: skip


def _prices(status: MarketStatus, now: Instant) -> model.Prices:
    level, since = status.levels.get, status.current_at

    def shown(kind: type[feed.Level], field: str) -> model.Amount | None:
        return optional_amount(getattr(level(kind), field, None))

    return model.Prices(
        source=status.source,
        age_seconds=None if since is None else model.Amount(seconds(max(now - since, 0))),
        stale=status.stale,
        reference=optional_amount(status.reference.price),
        reference_from=status.reference.source,
        last=optional_amount(status.last.price),
        last_from=status.last.source,
        bid=shown(feed.BestBid, "price"),
        bid_quantity=getattr(level(feed.BestBid), "quantity", None),
        offer=shown(feed.BestOffer, "price"),
        offer_quantity=getattr(level(feed.BestOffer), "quantity", None),
        static_collars=(shown(feed.StaticCollars, "low"), shown(feed.StaticCollars, "high")),
        dynamic_collars=(shown(feed.DynamicCollars, "low"), shown(feed.DynamicCollars, "high")),
        status=getattr(level(feed.TradingStatus), "state", None),
    )
