"""The client's view of a pair of gateways: which one leads, and what may be sent again after a takeover."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Final

import aiohttp

from oms.errors import Unavailable

PROBE_SECONDS: Final = 0.5
PAUSE_SECONDS: Final = 0.25
MAX_LEARNT: Final = 8

_HARMLESS_TWICE: Final = re.compile(r"GET .*|DELETE /v1/(orders|quotes|deals)(/.*)?|POST /v1/(heartbeat|dry-run|kills)")


def repeatable(method: str, path: str, body: object) -> bool:
    """Whether a request may be sent again though it may have been carried out.

    An amendment may not: it has no id of its own, and a second one can cost the order its place in the queue.
    """
    if _HARMLESS_TWICE.fullmatch(f"{method} {path}"):
        return True
    if method != "POST" or not isinstance(body, Mapping):
        return False
    tickets = body.get("orders") if path == "/v1/orders/batch" else [body]
    return isinstance(tickets, list) and all(isinstance(each, Mapping) and each.get("client_id") for each in tickets)


class Gateways:
    """The addresses that a client knows, and which of them leads."""

    def __init__(self, session: aiohttp.ClientSession, urls: Sequence[str]) -> None:
        self._urls = list(dict.fromkeys(url.rstrip("/") for url in urls))
        self.current = self._urls[0]
        self._session = session
        self._learns = len(self._urls) == 1  # Whoever lists the gateways has said where the token may go.
        self._waiting: dict[Callable[[], object], tuple[str, bool]] = {}
        self._watcher: asyncio.Task[None] | None = None

    @property
    def several(self) -> bool:
        return len(self._urls) > 1

    async def start(self) -> None:
        if self.several:
            await self._find_leader()
            self._watcher = asyncio.create_task(self._watch(), name="oms leader watch")

    async def stop(self) -> None:
        if self._watcher is not None:
            self._watcher.cancel()
            await asyncio.wait([self._watcher])

    def move_on(self, failed: str, leader: str | None = None) -> None:
        """Turn to the leader that a standby has named, or else to the next address."""
        as_secure = leader is not None and leader.startswith(("https://", failed.partition("//")[0]))
        if leader and as_secure and self._learns and leader not in self._urls and len(self._urls) < MAX_LEARNT:
            self._urls.append(leader)
            self._watcher = self._watcher or asyncio.create_task(self._watch(), name="oms leader watch")
        if leader is not None and leader in self._urls:
            self.current = leader
        elif self.current == failed:
            self.current = self._urls[(self._urls.index(failed) + 1) % len(self._urls)]

    @contextmanager
    def waiting_on(self, url: str, give_up: Callable[[], object], *, stream: bool = False) -> Iterator[None]:
        """Call `give_up` if, during the block, this gateway is silent while another leads.

        A frozen gateway keeps its connections open, so nothing else would end the wait. A stream is given up as soon as
        another leads: a gateway that is cut off from the journal still answers, but has no events to send.
        """
        self._waiting[give_up] = url, stream
        try:
            yield
        finally:
            self._waiting.pop(give_up, None)

    @asynccontextmanager
    async def unless_silent(self, url: str) -> AsyncIterator[None]:
        """Raise `Unavailable` in the block if this gateway falls silent while another leads."""
        try:
            async with asyncio.timeout(None) as timeout:
                with self.waiting_on(url, lambda: timeout.reschedule(0)):
                    yield
        except TimeoutError:
            raise Unavailable(f"the gateway at {url} has fallen silent", "unreachable") from None

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(PAUSE_SECONDS)
            await self._find_leader()

    async def _find_leader(self) -> None:
        urls = list(self._urls)
        roles = dict(zip(urls, await asyncio.gather(*map(self._role, urls)), strict=True))
        if leader := next((url for url in (self.current, *urls) if roles.get(url) == "leader"), None):
            self.current = leader
            for give_up, (url, stream) in list(self._waiting.items()):
                if url != leader and (stream or roles.get(url, "") is None):
                    del self._waiting[give_up]
                    give_up()

    async def _role(self, url: str) -> str | None:
        try:
            async with asyncio.timeout(PROBE_SECONDS), self._session.get(f"{url}/readyz") as response:
                return str((await response.json())["role"])
        except (aiohttp.ClientError, TimeoutError, ValueError, KeyError, TypeError):
            return None
