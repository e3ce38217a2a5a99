"""The REST client: `oms.connect`, and the `Trader` that it gives."""

import asyncio
import os
import ssl
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Iterable, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, suppress
from copy import copy
from functools import cache
from typing import Any, Final, TypeVar
from urllib.parse import quote

import aiohttp
import msgspec

from oms import errors
from oms.errors import Denied, Error, InvalidRequest, NotLeader, SessionDown, Throttled, Unavailable
from oms.model import ANSWER_SECONDS, ENCODER, Event, Fill, Order, Page, Position, read_amount
from oms.trader.failover import Gateways, repeatable
from oms.trader.families import every_page
from oms.trader.interface import Trader

T = TypeVar("T")

REQUEST_SECONDS: Final = 40.0
"""The timeout of a request, which is above the longest that the gateway waits for a venue."""
SILENCE_SECONDS: Final = 45.0
"""The timeout of a silent event stream. The gateway writes to an idle one well within this."""
RECONNECT_SECONDS: Final = 0.25
FAILOVER_SECONDS: Final = 10.0
RETRY_SECONDS: Final = 0.05

_OUTCOME_UNKNOWN: Final = ("unreachable", "journal_unavailable")

_ERRORS: Final[dict[int, type[Error]]] = {
    400: InvalidRequest,
    401: errors.Unauthorized,
    403: errors.Forbidden,
    404: errors.NotFound,
    409: errors.Conflict,
    413: InvalidRequest,
    422: Denied,
    429: Throttled,
    503: Unavailable,
}


class _Outcome(msgspec.Struct):
    order: Order | None
    problem: dict[str, Any] | None


class _NotSent(Unavailable):
    """A request that cannot have been carried out, because no connection was made."""


@cache
def _decoder(kind: Any) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind, dec_hook=read_amount)


async def _refusal(response: aiohttp.ClientResponse) -> Error:
    try:
        return _error(msgspec.json.decode(await response.read(), type=dict[str, Any]))
    except (msgspec.DecodeError, KeyError):
        return Unavailable(f"{response.url.origin()} answered {response.status}, and not as a gateway does")


def _error(problem: dict[str, Any]) -> Error:
    message, code = str(problem["detail"]), str(problem["code"])
    if code == NotLeader.default_code:
        return NotLeader.led_from(problem.get("leader"))
    kind = SessionDown if code == SessionDown.default_code else _ERRORS.get(problem["status"], Error)
    if not issubclass(kind, Denied):
        return kind(message, code)
    denial = kind(message, code, *map(problem.get, ("scope", "limit", "observed", "order_id")))
    if isinstance(denial, Throttled):
        denial.retry_after = problem.get("retry_after", denial.retry_after)
    return denial


class Client(Trader):
    """A `Trader` over REST. Through `request` it also calls any other route that the token's role may use."""

    def __init__(self, session: aiohttp.ClientSession, gateways: Gateways, failover_seconds: float) -> None:
        self._session = session
        self._gateways = gateways
        self._failover_seconds = failover_seconds
        self._last_event = 0

    async def request(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        """Call a route, as in `request("PATCH", "/v1/limits/firm", {"max_order_quantity": 10})`."""
        return await self._call(method, path, Any, body, query)

    async def submit(self, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        ticket = self._with_client_id(fields)
        try:
            order: Order = await self._call("POST", "/v1/orders", Order, ticket, {"wait": wait})
        except Unavailable as error:
            error.client_id = ticket.get("client_id")
            raise
        return order

    async def submit_many(
        self, orders: Iterable[Mapping[str, Any]], *, wait: float = ANSWER_SECONDS
    ) -> list[Order | Error]:
        tickets = list(map(self._with_client_id, orders))
        outcomes = await self._submit_batch(tickets, wait)
        # A leader that is deposed in the middle of a batch answers for each order, and may not know its fate.
        unknown = [n for n, each in enumerate(outcomes) if isinstance(each, Error) and each.code in _OUTCOME_UNKNOWN]
        if unknown and self._gateways.several and all(tickets[n].get("client_id") for n in unknown):
            with suppress(Error):  # A refusal of the whole retry says nothing of the first try's orders.
                for n, outcome in zip(
                    unknown, await self._submit_batch([tickets[n] for n in unknown], wait), strict=True
                ):
                    outcomes[n] = outcome
        for ticket, outcome in zip(tickets, outcomes, strict=True):
            if isinstance(outcome, Unavailable):
                outcome.client_id = ticket.get("client_id")
        return outcomes

    async def _submit_batch(self, tickets: list[Mapping[str, Any]], wait: float) -> list[Order | Error]:
        body = {"orders": tickets}
        try:
            page: Page[_Outcome] = await self._call("POST", "/v1/orders/batch", Page[_Outcome], body, {"wait": wait})
        except Unavailable as error:
            if not self._gateways.several:
                raise
            return [copy(error) for _ in tickets]  # Each is to carry its own client_id.
        return [outcome.order or _error(outcome.problem or {}) for outcome in page.items]

    def _with_client_id(self, ticket: Mapping[str, Any]) -> Mapping[str, Any]:
        """Give an order a `client_id` if there is a pair of gateways: only so can it go again to the next leader."""
        if self._gateways.several and isinstance(ticket, Mapping) and ticket.get("client_id") is None:
            return {**ticket, "client_id": uuid.uuid4().hex}
        return ticket

    async def amend(self, order_id: str, *, wait: float = ANSWER_SECONDS, **fields: Any) -> Order:
        order: Order = await self._call("PATCH", _path(order_id), Order, fields, {"wait": wait})
        return order

    async def cancel(self, order_id: str, *, wait: float = ANSWER_SECONDS) -> Order:
        order: Order = await self._call("DELETE", _path(order_id), Order, None, {"wait": wait})
        return order

    async def cancel_all(self, **filters: Any) -> list[Order]:
        page: Page[Order] = await self._call("DELETE", "/v1/orders", Page[Order], None, filters)
        return page.items

    async def order(self, order_id: str) -> Order:
        order: Order = await self._call("GET", _path(order_id), Order, None, {})
        return order

    async def orders(self, **filters: Any) -> list[Order]:
        return await every_page(lambda query: self._call("GET", "/v1/orders", Page[Order], None, query), filters)

    async def fills(self, **filters: Any) -> list[Fill]:
        return await every_page(lambda query: self._call("GET", "/v1/fills", Page[Fill], None, query), filters)

    async def positions(self, **filters: Any) -> list[Position]:
        return await every_page(lambda query: self._call("GET", "/v1/positions", Page[Position], None, query), filters)

    async def heartbeat(self, timeout_seconds: float | None) -> None:
        await self.request("POST", "/v1/heartbeat", {"timeout_seconds": timeout_seconds})

    async def events(self, after: int | None = None) -> AsyncIterator[Event]:
        after = self._last_event if after is None else after
        while not self._session.closed:
            # The gateway is restarting, or dropped us for being slow. The stream resumes with no gap.
            with suppress(aiohttp.ClientError, TimeoutError, Throttled, Unavailable):
                async with aclosing(self._stream(self._gateways.current, after)) as stream:
                    async for event in stream:
                        after = self._last_event = event.id
                        yield event
            await asyncio.sleep(RECONNECT_SECONDS)

    async def _stream(self, url: str, after: int) -> AsyncGenerator[Event, None]:
        timeout = aiohttp.ClientTimeout(sock_connect=REQUEST_SECONDS, sock_read=SILENCE_SECONDS)
        async with self._gateways.unless_silent(url):
            headers = {"Last-Event-ID": str(after)}
            response = await self._session.get(f"{url}/v1/events", headers=headers, timeout=timeout)
        async with response:
            if not response.ok:
                raise await _refusal(response)
            with self._gateways.waiting_on(url, response.close, stream=True):
                async for line in response.content:
                    if line.startswith(b"data: ") and line.endswith(b"\n"):
                        yield _decoder(Event).decode(line[6:])

    async def _call(self, method: str, path: str, reply: Any, body: object, query: dict[str, Any]) -> Any:
        """Call a route, and retry it on the next leader for as long as it cannot be carried out twice."""
        parameters = {name: _query_value(value) for name, value in query.items() if value is not None}
        try:
            data = None if body is None else ENCODER.encode(body)
        except (TypeError, ValueError) as error:
            raise InvalidRequest(str(error)) from None
        gateways, clock = self._gateways, asyncio.get_running_loop().time
        deadline, retried = clock() + self._failover_seconds, False
        unknown: Unavailable | None = None
        while True:
            url = gateways.current
            try:
                if not gateways.several:
                    return await self._attempt(method, url, path, reply, data, parameters)
                async with gateways.unless_silent(url):
                    return await self._attempt(method, url, path, reply, data, parameters)
            except errors.Conflict as error:
                if not (retried and method == "DELETE" and error.code == "order_finished"):
                    raise
                # The first try may have cancelled it, or the venue when the last leader's connection ended.
                method, parameters = "GET", {}
            except (Throttled, errors.Unauthorized, errors.Forbidden) as error:
                if unknown and error.code != Throttled.default_code:  # This says nothing about the first try.
                    raise unknown from error
                raise
            except SessionDown:
                if not retried or clock() >= deadline:  # After a takeover, the new leader has yet to log on.
                    raise
            except Unavailable as error:
                untouched = isinstance(error, NotLeader | _NotSent)
                if not untouched and error.code not in _OUTCOME_UNKNOWN:
                    raise
                unknown = unknown if untouched else error
                gateways.move_on(url, error.leader if isinstance(error, NotLeader) else None)
                safe = untouched or repeatable(method, path, body)
                if not (safe and gateways.several) or clock() >= deadline:
                    raise unknown or error from error.__cause__
            await asyncio.sleep(RETRY_SECONDS if retried else 0)
            retried = True

    async def _attempt(
        self, method: str, url: str, path: str, reply: Any, data: bytes | None, parameters: dict[str, str]
    ) -> Any:
        try:
            async with self._session.request(method, url + path, data=data, params=parameters) as response:
                if not response.ok:
                    raise await _refusal(response)
                return _decoder(reply).decode(await response.read())
        except aiohttp.InvalidURL:
            raise InvalidRequest(f'"{url}" is not an address such as http://127.0.0.1:8470') from None
        except (aiohttp.ClientError, TimeoutError, msgspec.DecodeError) as error:
            # The library sends a DELETE again if a kept connection is dead, so only the last try is known to be unsent.
            unsent = isinstance(error, aiohttp.ClientConnectorError) and method in ("POST", "PATCH")
            message = f"no answer from a gateway at {url}: {str(error) or 'it took too long'}"
            raise (_NotSent if unsent else Unavailable)(message, "unreachable") from error


def _path(order_id: str) -> str:
    if str(order_id) in ("", ".", ".."):  # These would leave the path of all orders.
        raise errors.NotFound(f"there is no order {order_id!r}")
    return f"/v1/orders/{quote(str(order_id), safe='')}"


def _query_value(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _ssl_context(ca_file: str | os.PathLike[str]) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InvalidRequest(f"{ca_file} cannot be used as a file of certificates: {error.strerror}") from None


@asynccontextmanager
async def connect(
    url: str | Sequence[str],
    token: str,
    *,
    ca_file: str | os.PathLike[str] | None = None,
    failover_seconds: float = FAILOVER_SECONDS,
) -> AsyncIterator[Client]:
    """Reach a running gateway. A wrong address or token is found out here, before the first order.

    Given both addresses of a pair, it follows the leader, and for `failover_seconds` retries what is safe to retry.

    An https gateway is verified against `ca_file`, or the file that OMS_CA_FILE names, or the system's authorities.
    """
    if not (urls := [url] if isinstance(url, str) else list(url)):
        raise InvalidRequest("give at least one address, such as http://127.0.0.1:8470")
    if not all(each.lower().startswith(("http://", "https://")) for each in urls):
        # It is not repeated, in case it is the token in the wrong place.
        raise InvalidRequest("an address starts with http:// or https://, as in http://127.0.0.1:8470")
    ca_file = ca_file or os.environ.get("OMS_CA_FILE")
    verified = _ssl_context(ca_file) if ca_file else True
    if not (token.isascii() and token.isprintable()):
        raise errors.Unauthorized("a token is made of printable ASCII characters")
    async with aiohttp.ClientSession(
        headers={"Authorization": f"Bearer {token}", "Content-Type": "application/json"},
        timeout=aiohttp.ClientTimeout(total=REQUEST_SECONDS),
        # No limit, because a cancel must never queue behind orders that await the venue.
        connector=aiohttp.TCPConnector(limit=0, ssl=verified),
        read_bufsize=1 << 20,
    ) as session:
        gateways = Gateways(session, urls)
        try:
            await gateways.start()
            client = Client(session, gateways, failover_seconds)
            client._last_event = (await client.request("GET", "/v1/me"))["last_event_id"]
            yield client
        finally:
            await gateways.stop()
