"""Authentication by bearer token, the check of roles, and each user's quota of requests."""

import asyncio
from collections import Counter
from collections.abc import Mapping

from aiohttp import web

from oms.errors import Forbidden, Throttled, Unauthorized
from oms.runtime.engine import Engine
from oms.service.base import Caller
from oms.settings import Role, User, token_sha256


class Tokens:
    """Finds the caller of a request from its bearer token."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._users: Mapping[str, User] | None = None
        self._callers: dict[str | None, Caller] = {}

    def holder(self, request: web.Request) -> Caller | None:
        """The user whose token a request bears, if it is valid."""
        if (users := self._engine.configuration.users) is not self._users:  # They have been reloaded.
            self._users = users
            self._callers = {user.token_sha256: Caller(name, user.role) for name, user in users.items()}
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        # Only hashes are compared, so the time that this takes says nothing about any token.
        return self._callers.get(token_sha256(token.strip())) if scheme.lower() == "bearer" else None

    def caller(self, request: web.Request, roles: frozenset[Role]) -> Caller:
        """The request's user, who must have one of the roles. Raises `Unauthorized` or `Forbidden`."""
        if (caller := self.holder(request)) is None:
            raise Unauthorized("send a valid token, as in `Authorization: Bearer TOKEN`")
        if caller.role not in roles:
            raise Forbidden(f"this takes the role {' or '.join(sorted(roles))}, and {caller.name} has {caller.role}")
        return caller


class Quotas:
    """Limits each user's requests in each second."""

    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._used: Counter[str] = Counter()
        self._ends = 0.0
        self._clock = asyncio.get_running_loop().time

    def spend(self, user: str) -> None:
        if (now := self._clock()) >= self._ends:
            self._ends = now + 1
            self._used.clear()
        self._used[user] = used = self._used[user] + 1
        if used > self._per_second:
            message = f"{user} is over {self._per_second} requests a second"
            error = Throttled(message, "too_many_requests", None, self._per_second, used)
            error.retry_after = round(self._ends - now, 3)
            raise error
