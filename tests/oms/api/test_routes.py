"""Tests that walk the route table, so that a new route is covered as soon as it is listed."""

import asyncio
import os
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from oms.api.openapi import document
from oms.service.routes import ROUTES
from tests.oms.api.calls import call
from tests.rig import PARIS, ROLES, token

EXAMPLES_PER_ROUTE = int(os.environ.get("API_EXAMPLES", "4"))
USERS = {role: user for user, role in reversed(ROLES.items())}
NAMES = {"session": "paris", "scope": "symbol:FCE-JUN30", "order_id": "1"}
CONFORMANCE = [status_code_conformance, content_type_conformance, response_schema_conformance]


def template(route):
    return re.sub(r"\{(\w+)[^}]*\}", r"{\1}", route.path)


async def test_every_route_admits_its_roles_and_no_others(rig):
    for route in ROUTES:
        path = re.sub(r"\{.*?\}", "0", route.path)
        for user in (None, "stranger", *USERS.values()):
            # The unknown parameter stops a caller who is let in before anything is done.
            reply = await call(rig, user, route.method, path, unheard_of=1)
            expected = 401 if user not in ROLES else 400 if ROLES[user] in route.roles else 403
            assert reply.refusal[0] == expected, (route.method, path, user)
    assert (await call(rig, None, "GET", "/v1/events")).headers["WWW-Authenticate"] == "Bearer"


def test_the_roles_are_the_promised_ones():
    roles = {f"{route.method} {template(route)}": route.roles for route in ROUTES}
    assert all(name.startswith("GET ") for name in roles if "viewer" in roles[name])
    assert roles["POST /v1/orders"] == roles["POST /v1/orders/batch"] == {"strategy"}
    assert roles["DELETE /v1/orders"] == roles["DELETE /v1/orders/{order_id}"] == {"strategy", "risk", "ops"}
    assert roles["PATCH /v1/limits/{scope}"] == roles["DELETE /v1/kills/{scope}"] == {"risk"}
    assert roles["POST /v1/kills"] == {"risk", "ops"}
    assert roles["POST /v1/sessions/{session}/disconnect"] == roles["POST /v1/users/reload"] == {"ops"}


async def test_the_openapi_document_is_valid_and_has_every_route(rig):
    served = (await call(rig, None, "GET", "/openapi.json")).body
    schemathesis.openapi.from_dict(served).validate()
    for route in ROUTES:
        operation = served["paths"][template(route)][route.method.lower()]
        assert operation["summary"], route
        assert {"400", "401", "403"} <= operation["responses"].keys()


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
async def test_generated_requests_meet_no_fault_and_no_reply_off_the_schema(rig, mode):
    schema = schemathesis.openapi.from_dict(document(ROUTES))
    await rig.call("alpha", "POST", "/v1/orders", PARIS.order())
    await call(rig, "alpha", "POST", "/v1/orders", PARIS.order(quantity=999))
    rig.staff.fill(rig.simulator.truth("paris").live[0], 1)

    def try_route(route):
        operation = schema[template(route)][route.method]
        headers = {"Authorization": f"Bearer {token(USERS[min(route.roles)])}"}

        @settings(
            max_examples=EXAMPLES_PER_ROUTE,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
            deadline=None,
            derandomize=True,
        )
        @given(operation.as_strategy(generation_mode=mode))
        def conforms(case):
            if mode is schemathesis.GenerationMode.POSITIVE:  # Made-up names would get no further than a 404.
                case.path_parameters = {name: NAMES.get(name, value) for name, value in case.path_parameters.items()}
            response = case.call(base_url=rig.url, headers=headers, allow_redirects=False)
            assert "internal fault" not in response.text  # One in the core shows as a 503.
            checks = CONFORMANCE if response.status_code == 503 else [not_a_server_error, *CONFORMANCE]
            case.validate_response(response, checks=checks)

        if mode is schemathesis.GenerationMode.POSITIVE or list(operation.query) or list(operation.body):
            conforms()

    for route in sorted(ROUTES, key=lambda route: route.method != "GET"):
        await asyncio.to_thread(try_route, route)
    assert (await call(rig, None, "GET", "/healthz")).status == 200


def test_schemas_that_are_named_after_their_modules_keep_their_published_names():
    assert sorted(name for name in document(ROUTES)["components"]["schemas"] if "." in name) == [
        "oms.core.doubts.Outcome",
        "oms.service.instruments.Reloaded",
        "oms.service.trading.Outcome",
        "oms.service.users.Reloaded",
    ]
