"""Connections to PostgreSQL. Nothing that leaves this module holds the password, and every wait has a timeout."""

import asyncio
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Final

import psycopg
from psycopg.conninfo import conninfo_to_dict

from oms_persistence.journal import JournalError

TIMEOUT_SECONDS: Final = 10.0

_SECRETS: Final = ("password", "sslpassword")
_DEFAULTS: Final = {"connect_timeout": "5", "target_session_attrs": "read-write"}
# Fencing relies on a statement seeing the lease as it is once its lock is granted, and on commits being durable.
_SESSION: Final = """
SET default_transaction_isolation = 'read committed';
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""


class NoAnswer(JournalError):
    """The server is away, or cannot work just now. A statement that was under way may or may not have committed."""


class Server:
    """The address of a PostgreSQL database, and the means to connect to it."""

    def __init__(self, url: str) -> None:
        try:
            given = {key: str(value) for key, value in conninfo_to_dict(url).items()}
        except (psycopg.Error, ValueError):
            given = None  # The driver's message quotes the address.
        user, host, port, name = ((given or {}).get(key, "") for key in ("user", "host", "port", "dbname"))
        # A password with a bare @ or / is read as part of the host or the database's name, which errors show.
        if given is None or "@" in host + name or port.strip("0123456789,"):
            fix = "Write postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any of @ / : % in the password as %XX"
            raise JournalError("journal", cause="this is not the address of a PostgreSQL database", fix=fix)
        self.name = f"postgresql://{user and f'{user}@'}{host}{port and f':{port}'}/{name}"
        """The address without its password, for people to read."""
        self._parameters: dict[str, Any] = _DEFAULTS | given | {"client_encoding": "UTF8"}
        self._secrets = [given[key] for key in _SECRETS if given.get(key)]

    async def connect(self, application: str) -> psycopg.AsyncConnection[Any]:
        parameters: dict[str, Any] = self._parameters | {"application_name": application}
        return await psycopg.AsyncConnection.connect(autocommit=True, **parameters)

    @contextmanager
    def blocking(self) -> Iterator[psycopg.Connection[Any]]:
        """A synchronous connection, whose errors are raised as `JournalError`."""
        try:
            with psycopg.connect(autocommit=True, **self._parameters) as connection:
                connection.execute(_SESSION)
                yield connection
        except psycopg.Error as error:
            raise self.journal_error(error) from None

    def journal_error(self, error: Exception) -> JournalError:
        """The driver's error as one of ours, with any password masked."""
        words = str(error).strip().partition("\n")[0].rstrip(".") or "no answer in time"
        for secret in self._secrets:
            words = words.replace(secret, "***")
        if isinstance(error, psycopg.OperationalError | TimeoutError):
            return NoAnswer(self.name, cause=words, fix="Check the server, the network and the address in `journal`")
        return JournalError(self.name, cause=words, fix="Check the server's log, and the role's privileges")


class Channel:
    """One connection, made when it is needed. It runs one statement at a time, each as its own transaction."""

    def __init__(self, server: Server, application: str) -> None:
        self._server = server
        self._application = application
        self._connection: psycopg.AsyncConnection[Any] | None = None
        self._asking: asyncio.Task[list[Any]] | None = None

    async def run(self, sql: str, values: Mapping[str, Any] | None, seconds: float) -> list[Any]:
        """Run a statement with a timeout, and return its rows.

        It must not be cancelled: the driver would then wait for a server that may be gone.
        """
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        timer = None
        try:
            if fresh := self._connection is None:
                async with asyncio.timeout_at(deadline):
                    self._connection = await self._server.connect(self._application)
            assert self._connection is not None
            timer = loop.call_at(deadline, self._shut_socket)
            if fresh:
                await self._connection.execute(_SESSION)
            cursor = await self._connection.execute(sql, values, binary=values is not None)
            return await cursor.fetchall() if cursor.rownumber is not None else []
        except (psycopg.Error, TimeoutError) as error:
            await self._disconnect()
            raise self._server.journal_error(TimeoutError() if loop.time() >= deadline else error) from None
        finally:
            if timer is not None:
                timer.cancel()

    async def ask(self, sql: str, values: Mapping[str, Any] | None, seconds: float = TIMEOUT_SECONDS) -> list[Any]:
        """Run a statement as `run` does, for a caller that may be cancelled."""
        await self._abandon_statement()
        self._asking = asyncio.create_task(self.run(sql, values, seconds))
        self._asking.add_done_callback(lambda task: task.cancelled() or task.exception())
        return await asyncio.shield(self._asking)

    async def close(self) -> None:
        await self._abandon_statement()
        await self._disconnect()

    async def _abandon_statement(self) -> None:
        """End a statement whose caller has gone."""
        if self._asking is not None and not self._asking.done():
            if self._connection is None:
                self._asking.cancel()
            self._shut_socket()
            await asyncio.wait([self._asking])
            await self._disconnect()

    def _shut_socket(self) -> None:
        if self._connection is not None:
            with suppress(OSError, psycopg.Error), socket.socket(fileno=os.dup(self._connection.fileno())) as wire:
                wire.shutdown(socket.SHUT_RDWR)

    async def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            await connection.close()
