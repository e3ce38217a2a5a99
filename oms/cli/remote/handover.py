"""`oms handover`."""

import typer

from oms.cli.options import DEFAULT_URL, Reason, Token, Url
from oms.cli.remote.connection import gateway_at, required


def handover(reason: Reason = None, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Have the leader of a pair log out of the venues, and the standby take over.

    Either gateway's address will do. It takes the role ops.

    \b
    Example:
      oms handover --reason "patching the first machine"
    """
    why = required(reason)
    with gateway_at(url, token) as gateway:
        leader = gateway.call("POST", "/v1/handover", reason=why)["leader"]
    typer.echo(f"The gateway at {leader or 'the other address'} now leads.")
