"""The lease that decides which gateway leads.

The database's clock says when it has run out, and the epoch keeps its last holder from writing. The holder also
times the lease, from before it asked and a little short, so it stops before another can start.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Final, NamedTuple

from oms_persistence.journal import JournalError
from oms_persistence.postgres.server import Channel, NoAnswer, Server

LEASE_SECONDS: Final = 2.0
RENEWALS: Final = 8
"""How often a lease is renewed in the time that it lasts."""
USABLE_SHARE: Final = 0.9
"""The share of a lease that its holder uses. The rest allows for clocks that differ in rate."""
RETRY_SECONDS: Final = 0.05

# Unlike the monotonic clock, this one runs on while the machine is suspended.
now: Final[Callable[[], float]] = partial(time.clock_gettime, getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

_EXPIRY: Final = "clock_timestamp() + make_interval(secs => %(seconds)s)"
_CLAIM: Final = f"""
WITH gone AS (DELETE FROM oms_followers WHERE name = %(name)s OR expires < clock_timestamp())
UPDATE oms_lease SET epoch = epoch + 1, holder = %(name)s, address = %(address)s, expires = {_EXPIRY}
WHERE (expires < clock_timestamp() OR holder = %(name)s) AND moved_to IS NULL RETURNING epoch
"""
# A holder that froze in the middle of a statement would keep its lock, and so its successor waiting.
_EVICT: Final = """
SELECT pg_terminate_backend(pid) FROM pg_stat_activity, oms_lease
WHERE application_name = holder AND usename = current_user AND holder <> %(name)s AND expires < clock_timestamp()
"""
_RENEW: Final = f"""
UPDATE oms_lease SET expires = {_EXPIRY}, address = %(address)s, reached = greatest(reached, %(reached)s)
WHERE holder = %(name)s RETURNING ARRAY(SELECT reached FROM oms_followers WHERE expires > clock_timestamp())
"""
_FENCE: Final = "UPDATE oms_lease SET epoch = epoch + 1 WHERE holder = %(name)s RETURNING epoch"
_RELEASE: Final = """
WITH gone AS (DELETE FROM oms_followers WHERE name = %(name)s)
UPDATE oms_lease SET epoch = epoch + 1, holder = NULL, address = NULL, expires = '-infinity',
    reached = greatest(reached, %(reached)s)
WHERE holder = %(name)s
"""
_REGISTER: Final = f"""
INSERT INTO oms_followers VALUES (%(name)s, %(address)s, %(reached)s, {_EXPIRY})
ON CONFLICT (name) DO UPDATE SET address = excluded.address, reached = excluded.reached, expires = excluded.expires
"""
_STANDING: Final = """
SELECT epoch, expires > clock_timestamp() AND holder <> %(name)s, address,
    (SELECT coalesce(max(position), 0) FROM oms_journal)
FROM oms_lease
"""


class Standing(NamedTuple):
    """The state of the lease and the journal, as a follower sees it."""

    epoch: int
    led: bool
    """Whether another gateway holds the lease."""
    address: str | None
    """Where the holder of the lease takes orders."""
    position: int
    """The position of the journal's last row."""


class Lease:
    """One gateway's claim to lead, which it renews until it is lost. It serves for one term as leader.

    `describe_self` gives this gateway's address and its position in the journal.
    """

    def __init__(self, server: Server, seconds: float, describe_self: Callable[[], tuple[str | None, int]]) -> None:
        self.name = f"oms {secrets.token_hex(8)}"
        self.seconds = seconds
        self.epoch = 0
        self.followers: list[int] = []
        """While it is held, the position that each live follower has reached."""
        self.lost: asyncio.Future[JournalError] = asyncio.get_running_loop().create_future()
        self._server = server
        self._channel = Channel(server, self.name)
        self._describe_self = describe_self
        self._until = self._registered_at = 0.0
        self._unanswered: JournalError | None = None
        self._renewer: asyncio.Task[None] | None = None

    @property
    def at_risk(self) -> bool:
        """Whether a renewal has failed or is overdue."""
        return self._unanswered is not None or self._until - now() < self.seconds / 3

    def confirm(self) -> None:
        """Raise `JournalError` unless this gateway holds the lease."""
        if self._renewer is None:
            raise JournalError(self._server.name, cause="this gateway does not lead", fix="Write through the leader")
        if now() >= self._until:
            last = f" ({self._unanswered.cause})" if self._unanswered else ""
            raise self.forfeit(f"the lease could not be renewed within {self.seconds:g} s{last}")

    def forfeit(self, cause: str = "another gateway has taken over") -> JournalError:
        """Treat the lease as lost for good, and return the error to raise."""
        self._until = 0.0
        if not self.lost.done():
            fix = "This gateway follows the journal, and leads again if no other does"
            self.lost.set_result(JournalError(self._server.name, cause=cause, fix=fix))
        return self.lost.result().with_traceback(None)

    async def standing(self) -> Standing:
        """Read the state of the lease for a follower, and make that follower known to the leader."""
        if now() >= self._registered_at + self.seconds / 4:
            self._registered_at = now()
            await self._ask(_REGISTER, self.seconds)
        return Standing._make((await self._ask(_STANDING, self.seconds))[0])

    async def claim(self) -> bool:
        """Take the lease if it is free. Whatever the last holder wrote is then visible, and it can write no more."""
        await self._ask(_EVICT, self.seconds)
        asked = now()
        if not (rows := await self._ask(_CLAIM, self.seconds / 2)):
            return False
        self.epoch, self._until = rows[0][0], asked + USABLE_SHARE * self.seconds
        self._renewer = asyncio.create_task(self._keep_renewing(), name="journal lease")
        return True

    async def fence(self, channel: Channel) -> None:
        """Start a new epoch of our own, so that a statement which we lost sight of has committed or never will."""
        if not (rows := await channel.run(_FENCE, {"name": self.name}, self._until - now())):
            raise self.forfeit()
        self.epoch = rows[0][0]

    async def release(self) -> None:
        """Give the lease up, so that a successor need not wait for it to run out, and disconnect."""
        self.forfeit("the lease was given up")
        if self._renewer is not None:
            self._renewer.cancel()
            await asyncio.wait([self._renewer])
        if self._renewer is not None or self._registered_at:
            with suppress(JournalError):  # It then runs out by itself.
                await self._ask(_RELEASE, self.seconds / 2)
        await self._channel.close()

    async def _keep_renewing(self) -> None:
        with suppress(JournalError):
            while True:
                await asyncio.sleep(RETRY_SECONDS if self._unanswered else self.seconds / RENEWALS)
                self.confirm()
                await self._renew()

    async def _renew(self) -> None:
        asked = now()
        try:
            rows = await self._ask(_RENEW, self._until - asked)
        except NoAnswer as error:
            self._unanswered = error
            return
        except JournalError as error:
            raise self.forfeit(error.cause) from None
        if not rows:
            raise self.forfeit()
        self.confirm()  # A lease that has been forfeited stays so.
        self.followers, self._until, self._unanswered = rows[0][0], asked + USABLE_SHARE * self.seconds, None

    async def _ask(self, sql: str, seconds: float) -> list[Any]:
        address, reached = self._describe_self()
        values = {"name": self.name, "seconds": self.seconds, "address": address, "reached": reached}
        return await self._channel.ask(sql, values, seconds)
