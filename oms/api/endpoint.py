"""Turns a route into an aiohttp handler, by its handler's signature."""

import asyncio
import re
from collections.abc import AsyncIterator
from decimal import Decimal
from itertools import accumulate
from typing import Any, Final

import msgspec
from aiohttp import web

from oms.api.problems import TooLarge
from oms.api.tokens import Quotas, Tokens
from oms.errors import InvalidRequest
from oms.model import ENCODER, Page
from oms.runtime.engine import Engine
from oms.service.base import Form, Replied
from oms.service.forms import explain, read
from oms.service.routes import Route

MAX_WRITE_BYTES: Final = 1 << 20
"""The longest page that is sent in one turn of the loop. The reply to a cancel of every order can be far longer."""
MAX_BODY_BYTES: Final = 1 << 20
MAX_BODY_SECONDS: Final = 10.0
MAX_DEPTH: Final = 16

_STRING: Final = re.compile(rb'"(?:[^"\\]++|\\.)*+"?')
_DEPTH_STEPS: Final = dict(zip(b"[{]}", (1, 1, -1, -1), strict=True))
_NOT_BRACKETS: Final = bytes(byte for byte in range(256) if byte not in _DEPTH_STEPS)


class Endpoint:
    """Serves one route: checks the token and quota, decodes the request, calls the handler and encodes its reply."""

    def __init__(self, route: Route, engine: Engine, tokens: Tokens, quotas: Quotas) -> None:
        types = route.types
        self._handler = getattr(route.service(engine), route.handler.__name__)
        self._roles = route.roles
        self._tokens = tokens
        self._slicer = engine.slicer
        self._urgent = route.method != "GET"
        self._require_lead = None if route.local or route.method == "GET" else engine.require_lead
        self._quotas = None if route.protects or route.method == "DELETE" else quotas
        # JSON numbers are read as decimals, so that none passes through a float.
        self._body = msgspec.json.Decoder(types["body"], float_hook=Decimal) if "body" in types else None
        self._query = types.get("query")
        has_defaults = self._query and not any(field.required for field in msgspec.structs.fields(self._query))
        self._no_query = self._query() if self._query and has_defaults else None

    async def handle(self, request: web.Request) -> web.Response:
        caller = self._tokens.caller(request, self._roles)
        if self._quotas is not None:
            self._quotas.spend(caller.name)
        arguments: dict[str, Any] = dict(request.match_info)
        if self._body is not None:
            arguments["body"] = _decoded(self._body, await _body(request))
        elif request.body_exists and (await _body(request)).strip() not in (b"", b"{}"):
            # A filter that was put in the body of a cancel, and ignored, would cancel everything.
            raise InvalidRequest("this route takes no body: put filters and reasons in the query")
        if self._query is not None:
            usual = None if request.query_string else self._no_query
            arguments["query"] = usual or _query(request, self._query)
        elif request.query_string:
            _query(request, Form)
        if self._require_lead is not None:
            self._require_lead()
        reply = await self._handler(caller, **arguments)
        status, body = (reply.status, reply.body) if type(reply) is Replied else (200, reply)
        if type(body) is Page:
            return await self._page_response(status, body)
        return web.Response(status=status, body=ENCODER.encode(body), content_type="application/json")

    async def _page_response(self, status: int, page: Page[Any]) -> web.Response:
        """A page as JSON. Each slice is encoded as an array, whose content then stands for its items."""
        opening, closing = ENCODER.encode(Page([], page.next)).split(b"[]", 1)
        parts = [opening + b"["]
        async for items in self._slicer.slices(page.items, self._urgent):
            parts.append((b"," if len(parts) > 1 else b"") + ENCODER.encode(items)[1:-1])
        parts.append(b"]" + closing)
        size = sum(map(len, parts))
        body = b"".join(parts) if size <= MAX_WRITE_BYTES else _one_to_a_turn(parts)
        return web.Response(
            status=status, body=body, headers={"Content-Length": str(size)}, content_type="application/json"
        )


async def _one_to_a_turn(parts: list[bytes]) -> AsyncIterator[bytes]:
    for part in parts:
        yield part
        await asyncio.sleep(0)


async def _body(request: web.Request) -> bytes:
    try:
        if (request.content_length or 0) <= MAX_BODY_BYTES:
            if request.content.is_eof() and request.content_length:  # The usual case: it is all here, and fits.
                return request.content.read_nowait()
            async with asyncio.timeout(MAX_BODY_SECONDS):
                return await request.read()
    except TimeoutError:
        raise InvalidRequest(f"the body did not arrive within {MAX_BODY_SECONDS:g} seconds") from None
    except web.HTTPRequestEntityTooLarge:
        pass
    except web.RequestPayloadError:
        raise InvalidRequest("the body is cut short or wrongly encoded") from None
    raise TooLarge(f"a body may have at most {MAX_BODY_BYTES} bytes")


def _decoded(decoder: msgspec.json.Decoder[Any], body: bytes) -> Any:
    if body.count(b"{") + body.count(b"[") > MAX_DEPTH:
        brackets = _STRING.sub(b"", body).translate(None, _NOT_BRACKETS)
        if MAX_DEPTH + 1 in accumulate(map(_DEPTH_STEPS.__getitem__, brackets)):
            raise InvalidRequest(f"the body is nested more than {MAX_DEPTH} deep")
    try:
        return decoder.decode(body.removeprefix(b"\xef\xbb\xbf"))
    except msgspec.DecodeError as error:
        cause = explain(error, decoder.type) if body.strip() else "the body is empty: send a JSON object"
        raise InvalidRequest(cause) from None
    except (UnicodeError, ArithmeticError):
        raise InvalidRequest("the body is not UTF-8, or has a number out of range") from None


def _query(request: web.Request, form: type[Any]) -> Any:
    values = dict(request.query)
    if len(values) != len(request.query):
        raise InvalidRequest("a query parameter is given more than once")
    return read(values, form, from_text=True)
