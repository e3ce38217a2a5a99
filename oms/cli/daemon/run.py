"""`oms run`: the daemon."""

import gc
import logging
import signal
from typing import Annotated

import typer

from oms.cli.daemon.foreground import until_stopped
from oms.cli.daemon.logs import LogFormat, start_log
from oms.cli.options import DEFAULT_CONFIG, ConfigFile
from oms.gateway import Gateway
from oms.settings import load

log = logging.getLogger("oms")


def run(
    config: ConfigFile = DEFAULT_CONFIG,
    log_format: Annotated[LogFormat, typer.Option(help="How the log on standard error is written.")] = LogFormat.TEXT,
) -> None:
    """Run the gateway.

    On SIGTERM or Ctrl-C it logs out of each venue and exits 0. SIGHUP reloads the users and the instruments.

    \b
    Examples:
      oms run -c gateway.toml
      oms run -c gateway.toml --log-format json
    """
    configuration = load(config)
    start_log(log_format)
    until_stopped(Gateway.open(configuration), _started)


def _started(gateway: Gateway) -> None:
    gc.freeze()  # A full collection would otherwise hold orders up while it walks every module that is imported.
    gateway.reload_on(signal.SIGHUP)
    log.info("Serving %s", gateway.url or "no REST API")
