"""Opens TCP connections without the loop's default thread pool, which the host program may have filled."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import Any, TypeVar

from oms.runtime import threads
from oms_adapters.settings import Address

ProtocolT = TypeVar("ProtocolT", bound=asyncio.Protocol)


async def connect(protocol: Callable[[], ProtocolT], endpoint: Address, **tls: Any) -> ProtocolT:
    """Try each of the host's addresses in turn, and raise the last one's error."""
    loop = asyncio.get_running_loop()
    *others, last = await _addresses(endpoint)
    for host in others:
        with suppress(OSError):
            return (await loop.create_connection(protocol, host, endpoint.port, **tls))[1]
    return (await loop.create_connection(protocol, last, endpoint.port, **tls))[1]


async def _addresses(endpoint: Address) -> list[str]:
    with suppress(ValueError):
        return [str(ip_address(endpoint.host))]
    found = await threads.DIALLING.run(socket.getaddrinfo, *endpoint, 0, socket.SOCK_STREAM)
    return [str(address[0]) for *_, address in found]
