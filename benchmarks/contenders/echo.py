"""The baseline for REST: an aiohttp server that reads an order's JSON and sends it back. Its argument is a port."""

import sys

import uvloop
from aiohttp import web


async def echo(request: web.Request) -> web.Response:
    return web.json_response(await request.json(), status=201)


async def empty(request: web.Request) -> web.Response:
    return web.Response()


if __name__ == "__main__":
    app = web.Application()
    app.add_routes([web.post("/v1/orders", echo), web.get("/readyz", empty), web.get("/v1/fills", empty)])
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None, loop=uvloop.new_event_loop())
