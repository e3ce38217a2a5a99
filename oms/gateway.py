"""The gateway in a strategy's own process."""

import asyncio
import logging
import os
import re
import signal
import socket
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self

from oms.errors import Error, NotFound, SessionDown
from oms.model import Pushed
from oms.runtime.clock import Clock
from oms.runtime.engine import Engine
from oms.runtime.run import TICK_SECONDS
from oms.service.base import Caller, Why
from oms.service.instruments import Instruments
from oms.service.sessions import Sessions
from oms.service.users import Users
from oms.settings import Configuration, Role, load
from oms.trader.interface import Trader
from oms.trader.local import LocalTrader

log = logging.getLogger("oms")


class Gateway:
    """A running gateway, which hands out traders. `Gateway.open` makes one."""

    def __init__(self, engine: Engine, url: str | None = None) -> None:
        self.url = url
        """Where the REST API is served, if the configuration has an `[api]` table."""
        self._engine = engine
        self._reloads: set[asyncio.Task[None]] = set()

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        configuration: str | os.PathLike[str] | Configuration,
        *,
        _clock: Clock | None = None,
        _watch: Callable[[dict[str, Any]], None] = lambda decoders: None,
    ) -> AsyncIterator[Self]:
        """Recover from the journal and start to connect. On leaving, log out of each venue."""
        if not isinstance(configuration, Configuration):
            configuration = load(configuration)
        for warning in configuration.warnings:
            log.warning("%s", warning)
        engine = _engine(configuration, _clock)
        _watch(engine.market.feeds.decoders)
        async with AsyncExitStack() as stack:
            await engine.start()
            stack.push_async_callback(engine.stop)
            url = None
            if configuration.api is not None:
                from oms.api.server import serve  # aiohttp takes a while to import, and not everyone needs it.

                url = await stack.enter_async_context(serve(engine, configuration.api))
                engine.advertise(configuration.api.advertise or _reachable(url))
            yield cls(engine, url)

    async def ready(self, *sessions: str, timeout: float | None = None) -> None:
        """Wait until the named sessions, or all, take orders. After `timeout` seconds, raise `SessionDown`."""
        if unknown := set(sessions) - self._engine.configuration.sessions.keys():
            raise NotFound(f'there is no session "{min(unknown)}"')
        loop = asyncio.get_running_loop()
        deadline = None if timeout is None else loop.time() + timeout
        while True:
            health = Sessions(self._engine).health()
            behind = [name for name in sessions or health.sessions if health.sessions[name] != "ready"]
            if not behind and health.problem is None:
                return
            if self._engine.stopped or (deadline is not None and loop.time() >= deadline):
                raise (
                    SessionDown(health.problem) if health.problem else self._engine.run.core.session(behind[0]).down()
                )
            with suppress(TimeoutError):
                async with asyncio.timeout(TICK_SECONDS):
                    await self._engine.next_commit()

    async def reload_users(self, by: str = "gateway") -> None:
        """Take the users and their tokens from the configuration file again, or raise `Conflict` and change nothing."""
        await Users(self._engine).reload(Caller(by, Role.OPS), Why(reason="the configuration file was read again"))

    async def reload_instruments(self, by: str = "gateway") -> None:
        """Take the instruments from their files again, or raise `Conflict` and change nothing."""
        await Instruments(self._engine).reload(Caller(by, Role.OPS), Why(reason="the files were read again"))

    def reload_on(self, number: signal.Signals) -> None:
        """Reload the users and the instruments whenever the process gets this signal. A mistake is logged."""

        async def reload() -> None:
            for part in (self.reload_users, self.reload_instruments):
                try:
                    await part(number.name)
                except Error as error:
                    log.error("On %s, %s", number.name, error)

        def start() -> None:
            self._reloads.add(task := asyncio.create_task(reload()))
            task.add_done_callback(self._reloads.discard)

        asyncio.get_running_loop().add_signal_handler(number, start)

    def trader(self, user: str) -> Trader:
        """Trade as one of the configuration's strategies."""
        strategies = [name for name, entry in self._engine.configuration.users.items() if entry.role is Role.STRATEGY]
        if user not in strategies:
            raise NotFound(f'there is no strategy "{user}". The configuration has: {", ".join(strategies) or "none"}')
        return LocalTrader(self._engine, Caller(user, Role.STRATEGY))

    async def push_prices(
        self, user: str, prices: Iterable[Mapping[str, Any]] = (), *, others_unchanged: bool = False
    ) -> Pushed:
        """As `Trader.push_prices`, for a user of the role `prices`."""
        if (entry := self._engine.configuration.users.get(user)) is None or entry.role is not Role.PRICES:
            raise NotFound(f'there is no user "{user}" of the role prices')
        source = LocalTrader(self._engine, Caller(user, Role.PRICES))
        return await source.push_prices(prices, others_unchanged=others_unchanged)


def _engine(configuration: Configuration, clock: Clock | None) -> Engine:
    if configuration.journal is None:
        return Engine(configuration, clock=clock)
    from oms.runtime.standby.leadership import PairedEngine  # It needs the postgres extra.

    return PairedEngine(configuration, clock)


def _reachable(url: str) -> str:
    """The URL to advertise. A gateway that listens on every address is called by its machine's name."""
    return re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", url)
