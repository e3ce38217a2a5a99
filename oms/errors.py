"""The errors that a call can raise. The REST API sends each as a problem document, and the client raises it again."""

from typing import Any, ClassVar, Final

STANDING_BY: Final = "this gateway is the standby"
"""Why a standby's sessions are down."""


class Error(Exception):
    """A refusal with a stable `code` and a message for people."""

    status: ClassVar[int] = 500
    default_code: ClassVar[str] = "internal_error"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code


class InvalidRequest(Error, ValueError):
    """The request is malformed, or a field has a value that cannot be used."""

    status = 400
    default_code = "invalid_request"


class Unauthorized(Error):
    """The token is missing or unknown."""

    status = 401
    default_code = "unauthorized"


class Forbidden(Error):
    """The caller's role may not do this."""

    status = 403
    default_code = "forbidden"


class NotFound(Error):
    """There is no such thing, or it is not the caller's to see."""

    status = 404
    default_code = "not_found"


class Conflict(Error):
    """The request does not fit the state that the order, session or limit is in."""

    status = 409
    default_code = "conflict"


class Denied(Error):
    """The gateway stopped the request, and nothing was sent. For a limit, `code` is the limit's own name."""

    status = 422
    default_code = "denied"

    def __init__(
        self,
        message: str,
        code: str | None = None,
        scope: str | None = None,
        limit: Any = None,
        observed: Any = None,
        order_id: str | None = None,
    ) -> None:
        super().__init__(message, code)
        self.scope = scope
        self.limit = limit
        self.observed = observed
        self.order_id = order_id
        """The denied order's record, which a risk user can override."""


class Throttled(Denied):
    """The request is over the session's message rate, or the user's rate of requests."""

    status = 429
    default_code = "throttled"
    retry_after: float = 1.0
    """Seconds until the next free slot."""


class Unavailable(Error):
    """The gateway cannot take this now. A retry under the same `client_id` is safe."""

    status = 503
    default_code = "unavailable"
    client_id: str | None = None
    """The `client_id` of the order whose outcome is unknown, even if the client made it up."""


class SessionDown(Unavailable):
    """The venue session is not ready, and nothing was sent."""

    default_code = "session_down"


class NotLeader(Unavailable):
    """This gateway is the standby of a pair, and did nothing. Any request may be sent again to the leader."""

    default_code = "not_leader"
    leader: str | None = None
    """The leader's address, unless no gateway leads just now."""

    @classmethod
    def led_from(cls, leader: str | None) -> "NotLeader":
        error = cls("this gateway does not lead: " + (f"the leader is at {leader}" if leader else "try the other"))
        error.leader = leader
        return error
