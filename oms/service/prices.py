"""Prices that the firm pushes from a feed of its own, and the state of the venues' feeds."""

from decimal import Decimal
from typing import Annotated, Final

from msgspec import Meta, Struct

from oms import model
from oms.core.values.market import seconds
from oms.core.values.tickets import Text, scaled
from oms.errors import Forbidden, InvalidRequest
from oms.runtime.replay import max_price_age
from oms.service.base import Caller, Form, Name, Paging, Service, Why, page_by_offset
from oms.settings import Role
from oms_adapters.feeds.feed import Count
from oms_adapters.units import Price

MAX_PUSHED: Final = 1000
"""The most prices in one request. Orders wait while it is applied."""


class PriceForm(Form, frozen=True, kw_only=True):
    """The pushed prices of one symbol. They replace its last push whole."""

    symbol: Text
    reference: Decimal | None = None
    last: Decimal | None = None


class PushForm(Form, frozen=True, kw_only=True):
    """Prices from the firm's own source."""

    prices: Annotated[tuple[PriceForm, ...], Meta(max_length=MAX_PUSHED)] = ()
    others_unchanged: bool = False
    """Whether the caller's earlier pushes still hold, and count as made now."""


class Release(Why, frozen=True, kw_only=True):
    """Names the symbol whose prices are no longer pushed. With none, it is every symbol."""

    symbol: Name | None = None


class Released(Struct):
    """The symbols whose prices are no longer pushed."""

    symbols: tuple[str, ...]


class FeedState(Struct):
    """A market data feed's health and counters."""

    name: str
    protocol: str
    sessions: tuple[str, ...]
    prices: bool
    in_step: bool
    age_seconds: model.Amount | None
    stale: bool
    problem: str | None
    counts: dict[str, int]


class Prices(Service):
    """Takes pushed prices, and reports on the feeds."""

    async def push(self, caller: Caller, body: PushForm) -> model.Pushed:
        """Give the limits the firm's own prices, all or none. From then on they go stale unless they are renewed."""
        if caller.role is Role.STRATEGY and caller.name not in self._engine.configuration.prices.strategies:
            raise Forbidden("a strategy that pushes prices moves its own limits, so prices.strategies has to name it")
        if not (body.prices or body.others_unchanged):
            raise InvalidRequest("give prices, or others_unchanged")
        prices = {each.symbol: self._read(each) for each in body.prices}
        if len(prices) < len(body.prices):
            raise InvalidRequest("a symbol is given twice")
        awaited = await self._execute(self._core.push_prices, prices, body.others_unchanged, caller.name)
        return model.Pushed(len(prices), awaited)

    def _read(self, form: PriceForm) -> tuple[Price | None, Price | None]:
        if form.symbol not in self._core.instruments:
            raise InvalidRequest(f"there is no instrument {form.symbol!a}", "unknown_symbol")
        if form.reference is None and form.last is None:
            raise InvalidRequest(f"give {form.symbol} a reference or a last price")
        reference, last = (
            None if value is None else scaled(f"the {name} price of {form.symbol}", value)
            for name, value in (("reference", form.reference), ("last", form.last))
        )
        return reference, last

    async def release(self, caller: Caller, query: Release) -> Released:
        """Stop expecting pushes, for one symbol or all. The feed's prices or the file's apply again."""
        symbols = list(self._core.pushed_symbols) if query.symbol is None else [query.symbol]
        return Released(await self._execute(self._core.release_prices, symbols, caller.name, query.reason))

    async def feeds(self, caller: Caller, query: Paging) -> model.Page[FeedState]:
        """Each feed, and how old its prices are."""
        return page_by_offset(list(self._engine.configuration.feeds), query, self.state)

    def state(self, name: str) -> FeedState:
        engine = self._engine
        settings, status = engine.configuration.feeds[name], engine.market.feeds.status(name)
        age = None if status.current_at is None else max(engine.clock.now() - status.current_at, 0)
        counts = {count.value: number for count, number in status.counts.items()}
        counts[Count.UNLISTABLE] += engine.market.refused[name]
        return FeedState(
            name, settings.protocol, settings.sessions, settings.prices, status.in_step,
            None if age is None else model.Amount(seconds(age)),
            age is None or age > max_price_age(engine.configuration), status.problem, counts,
        )  # fmt: skip
