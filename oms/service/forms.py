"""Reads callers' values into requests, and says what is wrong with them."""

import re
from collections.abc import Mapping
from decimal import Decimal
from enum import Enum
from typing import Any, Final, TypeVar

import msgspec
from msgspec import inspect

from oms.errors import InvalidRequest

DEEPEST_FORM: Final = 6
"""The most levels of nesting in a form. Whatever lies deeper is wrong in any case."""

T = TypeVar("T")


def read(values: dict[str, Any], form: type[T], from_text: bool = False) -> T:
    """Convert a caller's values to a form, or raise `InvalidRequest`. `from_text` is for a query's strings."""
    try:
        try:
            return msgspec.convert(values, form, strict=not from_text)
        except msgspec.ValidationError:
            return msgspec.convert(_plain(values), form, strict=not from_text)
    except msgspec.ValidationError as error:
        raise InvalidRequest(explain(error, form)) from None
    except UnicodeError:
        raise InvalidRequest("a field holds text that is not valid Unicode") from None


def _plain(value: Any, depth: int = 0) -> Any:
    """Convert the types that we return, such as an order's price or clearing, to those that a form is read from."""
    if depth > DEEPEST_FORM:
        return value
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return {name: _plain(each, depth + 1) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each, depth + 1) for each in value]
    if isinstance(value, Enum):
        return value.value
    return Decimal(value) if isinstance(value, Decimal) else value


def explain(error: msgspec.DecodeError, form: Any) -> str:
    """msgspec's message, with the field first, in plain quotes, and with the choices if it was none of them."""
    cause, _, place = str(error)[:300].replace("`", '"').partition(' - at "$.')
    cause = cause[:1].lower() + cause[1:] if not cause.startswith("JSON") else cause
    place = place.removesuffix('"')
    if cause.startswith(("invalid enum value", "object contains unknown field")):
        choices = _choices(inspect.type_info(form), re.findall(r"[a-z_]\w*", place))
        cause += f". The choices are {', '.join(choices)}" if choices else ""
    return f"{place}: {cause}" if place else cause


def _choices(kind: inspect.Type, path: list[str]) -> list[str]:
    """The values, or the names of fields, that are allowed at the end of a path of fields."""
    match kind:
        case inspect.UnionType():
            return [choice for member in kind.types for choice in _choices(member, path)]
        case inspect.Metadata():
            return _choices(kind.type, path)
        case inspect.CollectionType():
            return _choices(kind.item_type, path)
        case inspect.StructType() if path:
            fields = (field for field in kind.fields if field.encode_name == path[0])
            return [choice for field in fields for choice in _choices(field.type, path[1:])]
        case inspect.StructType():
            return [field.encode_name for field in kind.fields]
        case inspect.EnumType():
            return [str(member.value) for member in kind.cls]
        case inspect.LiteralType():
            return list(map(str, kind.values))
    return []
