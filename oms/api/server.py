"""The HTTP server."""

import asyncio
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import cache
from typing import Final

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from oms.api.connections import Connections
from oms.api.console import add_console
from oms.api.endpoint import MAX_BODY_BYTES, Endpoint
from oms.api.metrics import Metrics
from oms.api.openapi import document
from oms.api.problems import as_problems
from oms.api.stream import Streams
from oms.api.tokens import Quotas, Tokens
from oms.model import ENCODER
from oms.runtime import threads
from oms.runtime.engine import Engine
from oms.service.routes import ROUTES
from oms.service.sessions import Sessions
from oms.settings import ApiSettings, ConfigError
from oms.settings.tls import server_context
from oms_adapters.settings import Address

SHUTDOWN_SECONDS: Final = 2.5
HANDSHAKE_SECONDS: Final = 5.0
BACKLOG: Final = 1024


def application(engine: Engine, settings: ApiSettings) -> web.Application:
    tokens, quotas = Tokens(engine), Quotas(settings.requests_per_second)
    streams, metrics, sessions = Streams(engine, tokens, quotas), Metrics(engine), Sessions(engine)
    openapi = cache(lambda: ENCODER.encode(document(ROUTES)))

    async def describe(request: web.Request) -> web.Response:
        return web.Response(body=await threads.QUERIES.run(openapi), content_type="application/json")

    async def scrape(request: web.Request) -> web.Response:
        return web.Response(body=await metrics.text(), headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def probe(request: web.Request) -> web.Response:
        health = sessions.health()
        good = health.ready if request.path == "/readyz" else health.problem is None
        return web.Response(status=200 if good else 503, body=ENCODER.encode(health), content_type="application/json")

    app = web.Application(middlewares=[as_problems], client_max_size=MAX_BODY_BYTES)
    for route in ROUTES:
        app.router.add_route(route.method, route.path, Endpoint(route, engine, tokens, quotas).handle)
    app.router.add_get("/v1/events", streams.handle, allow_head=False)
    app.router.add_get("/openapi.json", describe)
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", probe)
    app.router.add_get("/readyz", probe)
    add_console(app, ROUTES)
    app.cleanup_ctx.append(metrics.counting)
    app.on_shutdown.append(streams.close)
    return app


@asynccontextmanager
async def serve(engine: Engine, settings: ApiSettings) -> AsyncIterator[str]:
    """Serve for the length of the block, which is given the URL."""
    runner = web.AppRunner(application(engine, settings), shutdown_timeout=SHUTDOWN_SECONDS)
    tls = server_context(settings.certificate, settings.private_key) if settings.certificate else None
    await runner.setup()
    assert runner.server is not None
    try:
        try:
            listener = await asyncio.get_running_loop().create_server(
                Connections(runner.server, settings.max_connections),
                *settings.listen,
                backlog=BACKLOG,
                ssl=tls,
                ssl_handshake_timeout=HANDSHAKE_SECONDS if tls else None,
            )
        except OSError as error:
            words = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            cause = f"api.listen: cannot listen on {settings.listen}: {words}"
            raise ConfigError(engine.configuration.path, None, cause, "Choose another address") from None
        with closing(listener):
            address = Address(settings.listen.host, listener.sockets[0].getsockname()[1])
            yield f"{'https' if tls else 'http'}://{address}"
    finally:
        await runner.cleanup()
