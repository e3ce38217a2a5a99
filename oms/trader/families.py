"""Quotes, spreads, crosses, trade proposals and RFQs from Python. Each method is one REST route, also in-process."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar, cast
from urllib.parse import quote

from oms.model import ANSWER_SECONDS, Answer, Deal, Definition, Order, Page, QuoteResult

T = TypeVar("T")


Call: TypeAlias = Callable[[str, str, Any, object, dict[str, Any]], Awaitable[Any]]
"""Calls a route. It takes the method and path, the type of the reply, the body and the query."""


async def every_page(page: Callable[[dict[str, Any]], Awaitable[Page[T]]], filters: dict[str, Any]) -> list[T]:
    """All the items of a listing, read page by page."""
    items: list[T] = []
    while True:
        reply = await page(filters)
        items += reply.items
        if reply.next is None:
            return items
        filters = filters | {"cursor": int(reply.next)}


class Family:
    """The base of each group of a trader's methods, such as `trader.quotes`."""

    def __init__(self, call: Call) -> None:
        self._call = call

    async def _post(self, path: str, reply: type[T], body: object, **query: Any) -> T:
        return cast(T, await self._call("POST", path, reply, body, query))


class Quotes(Family):
    """`trader.quotes`: market making."""

    async def sign_in(self, contract: str, **fields: Any) -> Answer:
        """Start the day's quoting in a contract, optionally with an `account` and `clearing`."""
        return await self._post("/v1/quotes/sign-in", Answer, {"contract": contract, **fields})

    async def send(
        self, quotes: Iterable[Mapping[str, Any]], *, wait: float = ANSWER_SECONDS, **fields: Any
    ) -> list[QuoteResult]:
        """Set quotes, each with `symbol`, `side`, `quantity` and `price`. A quantity of zero withdraws the side."""
        return (await self._post("/v1/quotes", Page[QuoteResult], {"quotes": list(quotes), **fields}, wait=wait)).items

    async def standing(self, **filters: Any) -> list[Order]:
        """The sides that are quoted, as orders."""
        return await every_page(lambda query: self._call("GET", "/v1/quotes", Page[Order], None, query), filters)

    async def cancel(self, **filters: Any) -> list[Order]:
        """Withdraw every quote, or those of a `symbol`, `contract` or `side`."""
        page: Page[Order] = await self._call("DELETE", "/v1/quotes", Page[Order], None, filters)
        return page.items

    async def protect(self, contract: str, action: str = "set", **thresholds: Any) -> Answer:
        """Set or adjust thresholds such as `volume` and `delta`, get the counts, or arm protection."""
        return await self._post("/v1/quotes/protection", Answer, {"contract": contract, "action": action, **thresholds})


class Strategies(Family):
    """`trader.strategies`: spreads, which the venues call strategies, and flexible series."""

    async def create(self, symbol: str, legs: Iterable[Mapping[str, Any]], **fields: Any) -> Definition:
        """Have the venue create a spread, whose legs each have `symbol`, `side` and optionally `ratio`.

        Optiq needs a `structure`, such as "butterfly".
        """
        return await self._post("/v1/strategies", Definition, {"symbol": symbol, "legs": list(legs), **fields})

    async def create_series(self, symbol: str, **fields: Any) -> Definition:
        """Create a series `like` a listed one, with its own `expiry` and optionally `strike` and `put_call`."""
        return await self._post("/v1/series", Definition, {"symbol": symbol, **fields})

    async def created(self) -> list[Definition]:
        """The spreads and flexible series that can be traded."""
        return await every_page(lambda query: self._call("GET", "/v1/strategies", Page[Definition], None, query), {})

    async def request_implied(self, order_id: str) -> Answer:
        """Ask the venue to match a live spread order against its legs' books."""
        return await self._post("/v1/implied-executions", Answer, {"order_id": order_id})


class Deals(Family):
    """What crosses, trade proposals and RFQs share. Each takes `client_id`, `account` and `clearing` like an order."""

    async def get(self, deal_id: str) -> Deal:
        return cast(Deal, await self._call("GET", _path(deal_id), Deal, None, {}))

    async def cancel(self, deal_id: str, *, wait: float = ANSWER_SECONDS) -> Deal:
        return cast(Deal, await self._call("DELETE", _path(deal_id), Deal, None, {"wait": wait}))


class Crosses(Deals):
    """`trader.crosses`: trades whose two sides are agreed beforehand."""

    async def submit(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Cross our own two sides: `symbol`, `quantity`, `price`.

        It optionally takes `buyer`, `seller`, `auction` and `deferred`.
        """
        return await self._post("/v1/crosses", Deal, fields, wait=wait)

    async def respond(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Join a cross's auction: `symbol`, `side`, `quantity`, `price`."""
        return await self._post("/v1/crosses/responses", Deal, fields, wait=wait)

    async def commit(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Enter our side of a trade agreed with another firm: `symbol`, `side`, `quantity`, `price`, `counterparty`.

        It optionally takes `auction` and `deferred`.
        """
        return await self._post("/v1/crosses/committed", Deal, fields, wait=wait)

    async def wholesale(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Enter a wholesale trade: `side` (buy, sell or cross) and `legs`.

        It optionally takes `type`, `structure`, `price` and `reference`.
        """
        return await self._post("/v1/crosses/wholesale", Deal, fields, wait=wait)


class Proposals(Deals):
    """`trader.proposals`: trades that are proposed to other firms, or by them."""

    async def bundle(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Propose `legs` to other firms, each with `symbol`, `side`, `quantity`, `price` and `counterparty`."""
        return await self._post("/v1/proposals/bundles", Deal, fields, wait=wait)

    async def broker(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Propose a trade between two other firms: `symbol`, `quantity`, `price`, `buying_firm`, `selling_firm`."""
        return await self._post("/v1/proposals/brokered", Deal, fields, wait=wait)

    async def accept(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Accept a proposal, by the `session` and `reference` of its signal."""
        return await self._post("/v1/proposals/acceptances", Deal, fields, wait=wait)

    async def decline(self, **fields: Any) -> Answer:
        """Decline a proposal, by the `session` and `reference` of its signal, optionally with a `reason`."""
        return await self._post("/v1/proposals/refusals", Answer, fields)


class Rfqs(Deals):
    """`trader.rfqs`: requests for quote, ours and other firms'."""

    async def request(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Ask for quotes: `symbol`, `quantity`, and optionally `side`, `min_quantity` and `automatic`."""
        return await self._post("/v1/rfqs", Deal, fields, wait=wait)

    async def confirm(self, rfq_id: str, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Trade at an average no worse than `price`. A request that had no `side` needs one now."""
        return await self._post("/v1/rfqs/confirmations", Deal, {"rfq_id": rfq_id, **fields}, wait=wait)

    async def answer(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Deal:
        """Answer an RFQ, by the `reference` and `symbol` of its signal, with our `side`, `quantity` and `price`."""
        return await self._post("/v1/rfqs/answers", Deal, fields, wait=wait)

    async def announce(self, **fields: Any) -> Answer:
        """Ask the whole market for prices: `symbol`, and optionally `quantity` and `side`."""
        return await self._post("/v1/rfqs/announcements", Answer, fields)


def _path(deal_id: str) -> str:
    return f"/v1/deals/{quote(str(deal_id), safe='')}"
