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
from oms.core.state.catalogue import EXPIRED
from oms.core.state.ledger import Ledger
from oms.core.state.prices import STALE, seconds
from oms.core.values.facts import Intervened
from oms.errors import Conflict, NotFound
from oms.runtime import threads
from oms.service.base import Caller, Name, Paging, Service, Why
from oms.service.views import amount
from oms.settings import ConfigError
from oms.settings.configuration import reload_instruments
from oms_adapters.feeds import events as feed
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.units import Instant, Price

SEARCH_SLICE: Final = 1000
VIEW_SLICE: Final = 25
"""How many instruments are searched, and how many are described, before orders get a turn."""
SWITCH_SECONDS: Final = 0.0002

log = logging.getLogger(__name__)


class InstrumentFilter(Paging, frozen=True, kw_only=True):
    search: Name | None = None
    """Words that the symbol must all contain, in any letter case."""
    session: Name | None = None
    contract: Name | None = None
    kind: Kind | None = None
    expiry: date | None = None
    put_call: PutCall | None = None


class Reloaded(Struct):
    instruments: int
    added: int
    changed: int
    removed: int
    warnings: list[str]


class Instruments(Service):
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
                    return await self._told(model.Page(items, str(place)))
                items.append(_view(self._core, each, self._engine.clock.now()))
                if len(items) % VIEW_SLICE == 0:
                    await asyncio.sleep(0)
            elif place % SEARCH_SLICE == SEARCH_SLICE - 1:
                await asyncio.sleep(0)
        return await self._told(model.Page(items))

    async def instrument(self, caller: Caller, symbol: str) -> model.Instrument:
        """One instrument with its live prices."""
        if (instrument := self._core.instruments.get(symbol)) is None:
            raise NotFound(f"there is no instrument {symbol[:80]!a}", "unknown_symbol")
        return await self._told(_view(self._core, instrument, self._engine.clock.now()))

    async def reload(self, caller: Caller, query: Why) -> Reloaded:
        """Read the instruments file and the standing data again. A mistake in any of them changes nothing."""
        # Shielded, because a caller who hangs up must not leave half of a file in force.
        return await asyncio.shield(self._reload(caller.name, query.reason))

    async def _reload(self, by: str, reason: str) -> Reloaded:
        engine, market = self._engine, self._engine.market
        async with market.reloading:
            try:
                with _short_turns():
                    instruments, warnings = await threads.QUERIES.run(reload_instruments, engine.configuration)
                    revision = await threads.QUERIES.run(market.compare, instruments)
                run = engine.working()
                market.vet(revision)
            except (ConfigError, Conflict) as error:
                raise Conflict(f"the instruments stay as they were: {error}", "invalid_configuration") from None
            added, changed = revision.added, revision.changed
            reloaded = Reloaded(len(instruments), len(added), len(changed), len(revision.removed), warnings)
            if leads := engine.duty().leads:
                run.act(_audit, run.core.ledger, reloaded, by, reason)
            engine.configuration = dataclasses.replace(engine.configuration, instruments=instruments)
            market.withdraw(revision)
            await market.enlist(chain(changed, (each for each in added if not each.renamed_from)))
            for each in revision.successors:  # No order may come between a new symbol and its position and block.
                market.enlist_one(each)
                if leads:
                    run.act(run.core.revisions.carry_over, [each])
                await asyncio.sleep(0)
        log.info("%s reloaded the instruments: %s", by, to_builtins(reloaded))
        return await self._told(reloaded) if leads else reloaded


@contextmanager
def _short_turns() -> Iterator[None]:
    """A busy thread keeps the interpreter for 5 ms at a time, and an order would wait that long at each system call."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, SWITCH_SECONDS))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _audit(ledger: Ledger, reloaded: Reloaded, by: str, reason: str, now: Instant) -> None:
    details = to_builtins(reloaded)
    ledger.emit(Intervened(ledger.next_event, now, by, reason, "reload_instruments", "instruments", details))


def _if_any(price: Price | None) -> model.Amount | None:
    return None if price is None else amount(price)


def _view(core: Core, each: Instrument, now: Instant) -> model.Instrument:
    denial = core.gate.untradable(each, now)
    expired = EXPIRED if core.catalogue.expired(each) else None
    closed = "instrument_closed" if each.symbol in core.venue_blocks.closed else None
    return model.Instrument(
        each.symbol, each.session, each.kind, each.contract, each.currency, model.Amount(each.multiplier),
        amount(each.tick_size), str(each.tick_table or "") or None, each.lot_size, each.expiry,
        _if_any(each.strike), each.put_call, expired or (denial and denial.code) or closed, _prices(core, each, now),
    )  # fmt: skip


def _prices(core: Core, each: Instrument, now: Instant) -> model.Prices:
    prices, symbol = core.prices, each.symbol

    def shown(kind: type[feed.Level], field: str) -> model.Amount | None:
        return _if_any(getattr(prices.level(symbol, kind), field, None))

    reference, last = prices.reference(each), prices.last(symbol)
    source, since = prices.source(each)
    denial = prices.denial(each, now)
    return model.Prices(
        source=source,
        age_seconds=None if since is None else model.Amount(seconds(max(now - since, 0))),
        stale=denial is not None and denial.code == STALE,
        reference=_if_any(reference.price),
        reference_from=reference.source,
        last=_if_any(last.price),
        last_from=last.source,
        bid=shown(feed.BestBid, "price"),
        bid_quantity=getattr(prices.level(symbol, feed.BestBid), "quantity", None),
        offer=shown(feed.BestOffer, "price"),
        offer_quantity=getattr(prices.level(symbol, feed.BestOffer), "quantity", None),
        static_collars=(shown(feed.StaticCollars, "low"), shown(feed.StaticCollars, "high")),
        dynamic_collars=(shown(feed.DynamicCollars, "low"), shown(feed.DynamicCollars, "high")),
        status=getattr(prices.level(symbol, feed.TradingStatus), "state", None),
    )
