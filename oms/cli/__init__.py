"""The `oms` command."""

import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Final

import typer

from oms.cli.output import printable
from oms.errors import Error

COMMANDS: Final = {
    "demo": "oms.cli.demo.demo",
    "init": "oms.cli.files.init",
    "check": "oms.cli.files.check",
    "run": "oms.cli.daemon.run",
    "sim": "oms.cli.daemon.sim",
    "certify": "oms.cli.certify",
    "status": "oms.cli.remote.status",
    "session": "oms.cli.remote.session",
    "orders": "oms.cli.remote.orders",
    "limits": "oms.cli.remote.limits",
    "kill": "oms.cli.remote.kill",
    "breaks": "oms.cli.remote.breaks",
    "handover": "oms.cli.remote.handover",
    "journal": "oms.cli.files.journal",
    "export": "oms.cli.files.export",
}
"""Each command's module, in the order of the help. It holds a function or a `typer.Typer` of the command's name."""

EXIT_FAILED: Final = 1
EXIT_MISTAKE: Final = 2

_NO_ROOM: Final = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Mistake(Exception):
    """A usage error. Like a `ConfigError`, it ends the command with its message and exit status 2."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command that the arguments name, and report the user's mistakes without a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A venue's text need not fit the terminal's encoding.
    # Only the command that was asked for is imported, so that none waits for the others' libraries.
    names = [name for name in arguments[:1] if name in COMMANDS] or list(COMMANDS)
    try:
        _application(names)(arguments, prog_name="oms")
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            message = f"{error.filename or 'the output'} cannot be written: {error.strerror}"
        elif _is_mistake(error):
            message = str(error)
        else:
            raise
        typer.echo(f"Error: {printable(message)}", err=True)
        _flush_or_drop_output()
        sys.exit(EXIT_MISTAKE)


def _flush_or_drop_output() -> None:
    """Flush standard output, or discard it if it cannot be written.

    It would otherwise fail again at exit, with a second message and another status.
    """
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_mistake(error: Exception) -> bool:
    if isinstance(error, Mistake | Error):
        return True
    from oms.settings import ConfigError
    from oms_persistence import JournalError, RecordsError

    return isinstance(error, ConfigError | JournalError | RecordsError)


def _application(names: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,  # They can print local variables, and so tokens and passwords.
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        command = getattr(import_module(COMMANDS[name]), name)
        if isinstance(command, typer.Typer):
            application.add_typer(command, name=name)
        else:
            application.command(name)(command)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        from oms.build import COMPILED

        typer.echo(f"oms {version('oms-gateway')} ({'compiled' if COMPILED else 'plain Python'})")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and build.")
    ] = False,
) -> None:
    """An order gateway for Euronext Optiq and SOLA, with pre-trade risk and a journal."""
