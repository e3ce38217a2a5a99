"""A refusal as callers read it (RFC 9457)."""

from http import HTTPStatus

from msgspec import UNSET, Struct, UnsetType

from oms.errors import Denied, Error, NotLeader, Throttled


class Problem(Struct):
    """A refusal, as a problem document.

    `code` is stable, and `detail` is for people. Only a standby names a `leader`, and a denial has the rest.
    """

    title: str
    status: int
    code: str
    detail: str
    scope: str | UnsetType | None = UNSET
    limit: int | str | UnsetType | None = UNSET
    observed: int | str | UnsetType | None = UNSET
    order_id: str | UnsetType | None = UNSET
    retry_after: float | UnsetType = UNSET
    leader: str | UnsetType | None = UNSET


def new_problem(status: int, code: str, detail: str) -> Problem:
    return Problem(HTTPStatus(status).phrase, status, code, detail.encode(errors="backslashreplace").decode())


def problem_of(error: Error) -> Problem:
    problem = new_problem(error.status, error.code, error.message)
    if isinstance(error, Denied):
        problem.scope, problem.limit, problem.observed = error.scope, error.limit, error.observed
        problem.order_id = error.order_id
    if isinstance(error, Throttled):
        problem.retry_after = error.retry_after
    if isinstance(error, NotLeader):
        problem.leader = error.leader
    return problem
