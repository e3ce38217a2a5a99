"""Every refusal as `application/problem+json`, with a stable code."""

import logging
import math
from http import HTTPStatus

from aiohttp import web
from aiohttp.typedefs import Handler

from oms.errors import Error, Throttled, Unauthorized
from oms.model import ENCODER
from oms.service.problem import Problem, new_problem, problem_of

log = logging.getLogger(__name__)


class TooLarge(Error):
    """The request's body is over the limit."""

    status = 413
    default_code = "too_large"


def _response(body: Problem, headers: dict[str, str]) -> web.Response:
    return web.Response(
        status=body.status, body=ENCODER.encode(body), content_type="application/problem+json", headers=headers
    )


def problem(error: Error) -> web.Response:
    headers = {}
    if isinstance(error, Unauthorized):
        headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, Throttled):
        headers["Retry-After"] = str(math.ceil(error.retry_after))
    return _response(problem_of(error), headers)


@web.middleware
async def as_problems(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Middleware that turns any error into a problem document."""
    try:
        return await handler(request)
    except Error as error:
        return problem(error)
    except web.HTTPException as error:
        code = HTTPStatus(error.status).phrase.lower().replace(" ", "_")
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
        return _response(
            new_problem(error.status, code, f"{request.method} {request.path[:200]}: {error.reason}"), allowed
        )
    except ConnectionError:
        raise  # The caller has gone.
    except Exception:
        log.exception("Failed to answer %s %a", request.method, request.path[:200])
        return problem(Error("the gateway failed to answer, and its log says why"))
