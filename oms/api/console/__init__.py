"""Serves the web console. Its files are public and hold no data: it reads all of that from /v1, with a token."""

from collections.abc import Iterable
from pathlib import Path
from typing import Final

from aiohttp import web
from aiohttp.typedefs import Handler

from oms.core.values.lifecycle import LIVE, Status
from oms.model import ENCODER
from oms.service.routes import Route
from oms_risk import LIMITS, MANDATORY

STATIC: Final = Path(__file__).parent / "static"

# A table of our own, because a browser refuses a module of the wrong type and the host's table may say anything.
_TYPES: Final = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY: Final = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # With no policy allowed, no string can ever be parsed as HTML.
    "trusted-types 'none'",
)
_HEADERS: Final = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-cache",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def add_console(app: web.Application, routes: Iterable[Route]) -> None:
    """Add a route for each of the console's files.

    They are read now, so an upgrade on disk cannot give a running daemon another release's console.
    """
    for file in STATIC.rglob("*"):
        if file.suffix in _TYPES:
            path = "/" if file.name == "index.html" else f"/console/{file.relative_to(STATIC).as_posix()}"
            app.router.add_get(path, _constant(file.read_bytes(), _TYPES[file.suffix]))
    app.router.add_get("/console/vocabulary.js", _constant(_vocabulary(routes), _TYPES[".js"]))


def _vocabulary(routes: Iterable[Route]) -> bytes:
    """The gateway's own tables as a module, so that the console keeps no copy that could drift."""
    tables = {
        "ROLES": {f"{route.method} {route.path.replace(':.+}', '}')}": sorted(route.roles) for route in routes},
        "LIMITS": dict(LIMITS),
        "MANDATORY": MANDATORY,
        "STATUSES": list(Status),
        "LIVE": sorted(LIVE),
    }
    return b"".join(b"export const %b = %b;\n" % (name.encode(), ENCODER.encode(t)) for name, t in tables.items())


def _constant(body: bytes, content_type: str) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8", headers=_HEADERS)

    return handle
