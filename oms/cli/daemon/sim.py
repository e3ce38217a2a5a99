"""`oms sim`: runs the simulated venues of a configuration."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated, Final

import typer

from oms.cli import Mistake
from oms.cli.daemon.foreground import until_stopped
from oms.cli.daemon.logs import start_log
from oms.cli.options import DEFAULT_CONFIG, ConfigFile
from oms.settings import Configuration, load
from oms_simulator import CannotListen, Simulator
from oms_simulator.feeds import FeedServer

NUMBERS_FILE: Final = "simulator.json"

log = logging.getLogger("oms")


def sim(
    config: ConfigFile = DEFAULT_CONFIG,
    liquidity: Annotated[
        bool, typer.Option(help="Rest orders a few ticks either side of each reference price.")
    ] = True,
) -> None:
    """Simulate the venue of each session in a configuration, and publish its feeds.

    It listens on the endpoints of the sessions and the feeds, which must be on loopback. It keeps its sequence
    numbers in the data folder, so a gateway's sessions come back when it is restarted. Its orders do not.

    \b
    Example:
      oms sim -c gateway.toml
    """
    configuration = load(config)
    start_log()
    try:
        until_stopped(_venue(configuration, liquidity), _announce)
    except CannotListen as error:
        raise Mistake(f"{config}: {error}") from None


@asynccontextmanager
async def _venue(configuration: Configuration, liquidity: bool) -> AsyncIterator[Simulator]:
    async with AsyncExitStack() as stack:
        numbers = configuration.data_dir / NUMBERS_FILE
        simulator = Simulator(configuration.sessions, configuration.instruments, liquidity, numbers_file=numbers)
        await stack.enter_async_context(simulator)
        if configuration.feeds:
            await stack.enter_async_context(FeedServer(simulator.venue, configuration.feeds))
            log.info("Publishing the feeds: %s", ", ".join(configuration.feeds))
        yield simulator


def _announce(simulator: Simulator) -> None:
    for name, addresses in simulator.addresses.items():
        log.info("Playing the venue of session %s on %s", name, ", ".join(map(str, addresses)))
