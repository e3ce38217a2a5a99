"""Keeps the number of connections within a limit without ever refusing one, since the next may bring a kill."""

import asyncio
import resource
from http import HTTPStatus
from typing import Final

from aiohttp import web

from oms.api.problems import problem
from oms.errors import InvalidRequest

IDLE_SECONDS: Final = 120.0
DRAIN_SECONDS: Final = 1.0
"""How long the rest of a refused body is read and thrown away, so that its sender gets to see the refusal."""
SPARE_DESCRIPTORS: Final = 256
"""File descriptors that are kept for the journal, the records and the venues."""


class Connections:
    """The server's protocol factory, which tracks the open connections."""

    def __init__(self, server: web.Server, most: int) -> None:
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        if descriptors != resource.RLIM_INFINITY:
            most = min(most, max(descriptors - SPARE_DESCRIPTORS, descriptors // 2))
        self.most = most
        self.open: dict[Connection, asyncio.Transport] = {}
        """The open connections, starting with the one that has been quiet for longest."""
        self._server = server

    def __call__(self) -> "Connection":
        return Connection(self._server, self)


class Connection(web.RequestHandler):
    """One client's HTTP connection. At the limit, it makes room by dropping the one that has been quiet longest."""

    def __init__(self, server: web.Server, connections: Connections) -> None:
        super().__init__(
            server,
            loop=asyncio.get_running_loop(),
            access_log=None,  # type: ignore[arg-type]
            keepalive_timeout=IDLE_SECONDS,
            lingering_time=DRAIN_SECONDS,
            auto_decompress=False,  # A small body could otherwise swell past any limit.
        )
        self._peers = connections.open
        self._most = connections.most

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        assert self.transport is not None
        if len(self._peers) >= self._most:
            self._peers.pop(next(iter(self._peers))).abort()
        self._peers[self] = self.transport

    def data_received(self, data: bytes) -> None:
        if (transport := self._peers.pop(self, None)) is not None:
            self._peers[self] = transport
        super().data_received(data)

    def connection_lost(self, exc: BaseException | None) -> None:
        self._peers.pop(self, None)
        super().connection_lost(exc)

    def handle_error(
        self, request: web.BaseRequest, status: int = 500, exc: BaseException | None = None, message: str | None = None
    ) -> web.StreamResponse:
        if isinstance(exc, ConnectionError):
            raise exc  # The caller has gone, which is no news for the log.
        if status != HTTPStatus.BAD_REQUEST:
            return super().handle_error(request, status, exc, message)
        # aiohttp would log the line at fault and send it back, and that line may hold a token.
        response = problem(InvalidRequest("this is not valid HTTP, or its first line or a header is too long"))
        response.force_close()
        return response
