"""The OpenAPI document, made from the route table and the types in its handlers' signatures."""

import inspect
import re
from collections.abc import Iterable
from http import HTTPStatus
from importlib.metadata import version
from typing import Any, Final, TypeAlias, get_args, get_origin

import msgspec

from oms.core.values.facts import Outcome
from oms.model import Amount, Event
from oms.service.base import Replied
from oms.service.problem import Problem
from oms.service.routes import ANYONE, Route
from oms.service.sessions import Health

Json: TypeAlias = dict[str, Any]

_REFUSALS: Final = {
    400: "Malformed",
    401: "No valid token",
    403: "Not for this role",
    404: "No such thing, or not the caller's",
    409: "It does not fit the present state, or the venue refused",
    413: "The body is too large",
    422: "Denied by the gateway",
    429: "Over the session's or the user's rate",
    503: "The session is down, or the journal or the records cannot be used",
}
_DECIMAL: Final = {"type": "string", "format": "decimal"}
_DECIMAL_TEXT: Final = {"type": "string", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}
_PATH_PART: Final = re.compile(r"\{(\w+)[^}]*\}")
_PUBLISHED_NAMES: Final = {f"{Outcome.__module__}.Outcome": "oms.core.doubts.Outcome"}
"""The names of schemas whose classes have moved. Two classes of one name are published under their modules."""


def document(routes: Iterable[Route]) -> Json:
    hints = {route: route.types for route in routes}
    wanted = [
        _body_type(types[part]) for types in hints.values() for part in ("body", "query", "return") if part in types
    ]
    kinds = [Problem, Health, Event, *wanted]
    references, components = msgspec.json.schema_components(
        kinds, schema_hook=_amount, ref_template="#/components/schemas/{name}"
    )
    components = _under_published_names(components)

    def schema(kind: Any) -> Json:
        return references[kinds.index(_body_type(kind))]

    paths = _outside_the_table(schema(Health))
    for route, types in hints.items():
        reply = {"application/json": {"schema": schema(types["return"])}}
        statuses = route.statuses or ((200, 201, 202) if get_origin(types["return"]) is Replied else (200,))
        operation = _authenticated_operation(inspect.getdoc(route.handler) or "", route.roles, route.method)
        operation["operationId"] = route.handler.__qualname__.replace(".", "_").lower()
        operation["tags"] = [route.path.split("/")[2]]
        operation["responses"] |= {str(s): {"description": HTTPStatus(s).phrase, "content": reply} for s in statuses}
        operation["parameters"] = [_parameter(name, "path", required=True) for name in _PATH_PART.findall(route.path)]
        if "query" in types:
            form = components[schema(types["query"])["$ref"].rpartition("/")[2]]
            for name, field in form["properties"].items():
                operation["parameters"].append(_parameter(name, "query", field, name in form.get("required", ())))
        if "body" in types:
            content = {"application/json": {"schema": schema(types["body"])}}
            operation["requestBody"] = {"required": True, "content": content}
        paths.setdefault(_PATH_PART.sub(r"{\1}", route.path), {})[route.method.lower()] = operation

    refusal = {"application/problem+json": {"schema": schema(Problem)}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "OMS gateway", "version": version("oms-gateway")},
        "paths": paths,
        "components": {
            "schemas": _with_numbers(components),
            "responses": {str(s): {"description": meaning, "content": refusal} for s, meaning in _REFUSALS.items()},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _under_published_names(components: Json) -> Json:
    text = msgspec.json.encode(components).decode()
    for name, published in _PUBLISHED_NAMES.items():
        text = text.replace(name, published)
    renamed: Json = msgspec.json.decode(text)
    return renamed


def _outside_the_table(health: Json) -> Json:
    """The paths that the server adds beside the route table."""

    def get(summary: str, media_type: str, schema: Json, statuses: tuple[int, ...] = (200,)) -> Json:
        content = {media_type: {"schema": schema}}
        responses = {str(status): {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}
        return {"get": {"summary": summary, "responses": responses}}

    text = {"type": "string"}
    events = _authenticated_operation("Server-sent events. The data of each is an Event.", ANYONE, "GET")
    events["responses"] |= get("", "text/event-stream", text)["get"]["responses"]
    events["parameters"] = [_parameter("Last-Event-ID", "header"), _parameter("after", "query")]
    return {
        "/": get("The console.", "text/html", text),
        "/healthz": get("200 while the journal takes new orders.", "application/json", health, (200, 503)),
        "/readyz": get("200 while every session is ready too.", "application/json", health, (200, 503)),
        "/metrics": get("Prometheus metrics.", "text/plain", text),
        "/openapi.json": get("This document.", "application/json", {"type": "object"}),
        "/v1/events": {"get": events},
    }


def _authenticated_operation(words: str, roles: Iterable[str], method: str) -> Json:
    refusals = [status for status in _REFUSALS if method != "GET" or status != HTTPStatus.UNPROCESSABLE_ENTITY]
    summary, _, more = words.partition("\n\n")
    return {
        "summary": summary,
        "description": f"{more}\n\nRoles: {', '.join(sorted(roles))}.".strip(),
        "security": [{"token": []}],
        "responses": {str(status): {"$ref": f"#/components/responses/{status}"} for status in refusals},
    }


def _parameter(name: str, place: str, schema: Json | None = None, required: bool = False) -> Json:
    schema = schema or {"type": "string", "minLength": 1}
    if len(choices := [choice for choice in schema.get("anyOf", ()) if choice != {"type": "null"}]) == 1:
        schema = choices[0]  # A query cannot spell null. It leaves the parameter out.
    return {"name": name, "in": place, "required": required, "schema": schema}


def _body_type(kind: Any) -> Any:
    return get_args(kind)[0] if get_origin(kind) is Replied else kind


def _amount(kind: type) -> Json:
    if kind is not Amount:
        raise NotImplementedError
    return dict(_DECIMAL_TEXT)


def _with_numbers(schema: Any) -> Any:
    """A schema in which a decimal may also be a JSON number. Requests may give one so, which msgspec does not say."""
    if isinstance(schema, list):
        return [_with_numbers(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if schema == _DECIMAL:
        return {"anyOf": [_DECIMAL_TEXT, {"type": "number"}]}
    return {key: _with_numbers(value) for key, value in schema.items()}
