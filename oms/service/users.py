"""Rotates tokens, and adds and removes users, without a restart."""

import dataclasses
import logging
from contextlib import suppress

from msgspec import Struct, to_builtins

from oms.errors import Conflict, Unavailable
from oms.runtime import threads
from oms.service.base import Caller, Service, Why
from oms.settings import ConfigError
from oms.settings.configuration import load_users

log = logging.getLogger(__name__)


class Reloaded(Struct):
    """The users that a reload added, removed and changed."""

    added: list[str]
    removed: list[str]
    changed: list[str]
    """Those with another token or role."""


class Users(Service):
    """Reloads the users and their tokens."""

    async def reload(self, caller: Caller, query: Why) -> Reloaded:
        """Read the users from the configuration file again. A token that is no longer there stops working at once."""
        engine = self._engine
        try:
            new = await threads.QUERIES.run(load_users, engine.configuration.path)
        except ConfigError as error:
            raise Conflict(f"the users stay as they were: {error}", "invalid_configuration") from None
        old = engine.configuration.users
        engine.configuration = dataclasses.replace(engine.configuration, users=new)
        changed = [name for name in old.keys() & new.keys() if old[name] != new[name]]
        reloaded = Reloaded(sorted(new.keys() - old.keys()), sorted(old.keys() - new.keys()), sorted(changed))
        log.info("%s reloaded the users: %s", caller.name, to_builtins(reloaded))
        with suppress(Unavailable):  # A token that has leaked must be revoked, journal or no journal.
            await self._execute(
                self._core.audit, "reload_users", "users", to_builtins(reloaded), caller.name, query.reason
            )
        return reloaded
