"""The `Trader` interface, which is the same in-process and over REST."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Any

from oms.errors import Error
from oms.model import ANSWER_SECONDS, Event, Fill, Instrument, Order, Page, Position, Pushed
from oms.trader.families import Crosses, Proposals, Quotes, Rfqs, Strategies, every_page


class Trader(ABC):
    """One strategy's access to the gateway: its orders, fills, positions and events.

    Calls wait up to `wait` seconds for the venue's answer, and return the order as it then stands.

    After `oms.Denied` or `oms.SessionDown` nothing has been sent. After any other `oms.Unavailable` the outcome is
    unknown, and a retry under the same `client_id` finds it out safely.
    """

    @abstractmethod
    async def submit(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        """Enter an order: `symbol`, `side`, `quantity`, `price`, and optionally `client_id`, `type` and so on."""

    @abstractmethod
    async def submit_many(
        self, orders: Iterable[Mapping[str, Any]], *, wait: float = ANSWER_SECONDS
    ) -> list[Order | Error]:
        """Enter up to 200 orders in turn. For each, return the order or the error that `submit` would have raised."""

    @abstractmethod
    async def amend(self, order_id: str, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        """Change `price`, `quantity` (the new total, fills included) or others. Those left out keep their values."""

    @abstractmethod
    async def cancel(self, order_id: str, *, wait: float = ANSWER_SECONDS) -> Order: ...

    @abstractmethod
    async def cancel_all(self, **filters: Any) -> list[Order]:
        """Cancel every live order, or those of a `symbol`, `contract`, `side` or `account`."""

    @abstractmethod
    async def order(self, order_id: str) -> Order: ...

    @abstractmethod
    async def orders(self, **filters: Any) -> list[Order]:
        """List orders by `status`, `symbol` or `client_id`, or with `live=True` those that can still trade."""

    @abstractmethod
    async def fills(self, **filters: Any) -> list[Fill]: ...

    @abstractmethod
    async def positions(self, **filters: Any) -> list[Position]: ...

    @abstractmethod
    async def heartbeat(self, timeout_seconds: float | None) -> None:
        """Have all orders cancelled unless this is called again in time. None turns that off."""

    @abstractmethod
    def events(self, after: int | None = None) -> AsyncIterator[Event]:
        """Events in order, with no gap: after the given id, or else from where this trader left off or was made."""

    async def signals(self, **filters: Any) -> list[Event]:
        """Today's latest signal on each RFQ, proposal, cross auction, protection count and alert, by `kind` or all."""
        return await every_page(lambda query: self._call("GET", "/v1/signals", Page[Event], None, query), filters)

    async def instruments(self, **filters: Any) -> list[Instrument]:
        """Instruments with their live prices, by `search`, `session`, `contract`, `kind`, `expiry` or `put_call`."""
        return await every_page(lambda q: self._call("GET", "/v1/instruments", Page[Instrument], None, q), filters)

    async def push_prices(self, prices: Iterable[Mapping[str, Any]] = (), *, others_unchanged: bool = False) -> Pushed:
        """Give the limits the firm's own prices, each with a `symbol` and a `reference` or a `last` price.

        It takes the role `prices`, or a strategy that `prices.strategies` names.
        """
        body = {"prices": list(prices), "others_unchanged": others_unchanged}
        pushed: Pushed = await self._call("POST", "/v1/prices", Pushed, body, {})
        return pushed

    @property
    def quotes(self) -> Quotes:
        return Quotes(self._call)

    @property
    def strategies(self) -> Strategies:
        return Strategies(self._call)

    @property
    def crosses(self) -> Crosses:
        return Crosses(self._call)

    @property
    def proposals(self) -> Proposals:
        return Proposals(self._call)

    @property
    def rfqs(self) -> Rfqs:
        return Rfqs(self._call)

    @abstractmethod
    async def _call(self, method: str, path: str, reply: Any, body: object, query: dict[str, Any]) -> Any:
        """Call a route, and return its reply as the given type."""
