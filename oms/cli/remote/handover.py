"""`oms handover`: moves the lead of a pair to the standby gateway."""

import typer

from oms.cli.options import DEFAULT_URL, Reason, Token, Url
from oms.cli.remote.connection import gateway_at, required_reason


def handover(reason: Reason = None, url: Url = DEFAULT_URL, token: Token = None) -> None:
    """Have the leader of a pair log out of the venues, and the standby gateway take over.

    Either gateway's address will do. It takes the role ops.

    \b
    Example:
      oms handover --reason "patching the first machine"
    """
    why = required_reason(reason)
    with gateway_at(url, token) as gateway:
        leader = gateway.call("POST", "/v1/handover", reason=why)["leader"]
    typer.echo(f"The gateway at {leader or 'the other address'} now leads.")
