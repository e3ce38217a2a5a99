"""`oms init`: writes a starter configuration."""

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from oms.cli.output import print_table


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")]) -> None:
    """Write a working configuration, with fresh tokens.

    \b
    Example:
      oms init my-gateway
    """
    from oms.settings.starter import FILE_MODES, USERS, write_starter

    tokens = write_starter(folder, datetime.now(UTC).date())
    typer.echo(f"Wrote {', '.join(FILE_MODES)} in {folder}.")
    typer.echo("Keep these tokens. Only their hashes are stored, so they cannot be shown again.\n")
    print_table(("user", "role", "token"), ((user, USERS[user], token) for user, token in tokens.items()))
    config = shlex.quote(str(folder / "gateway.toml"))
    typer.echo(f"\nStart the simulated venues, and the gateway in a second terminal:\n  oms sim -c {config}")
    typer.echo(f"  oms run -c {config}")
