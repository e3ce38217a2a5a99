"""The general codec: any message of a dialect, to and from a dictionary of its fields.

Text comes without its padding, numbers as integers and prices as `Price` or None. A field left out is sent unset.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

import construct

from oms_adapters.encodings.sail.dialect import Dialect, Layout, size_of
from oms_adapters.encodings.sail.fields import (
    Field,
    Format,
    Malformed,
    decimals_of,
    read_number,
    read_price,
    write_number,
    write_price,
    write_text,
)
from oms_adapters.encodings.sail.framing import ENCODING, body_of, frame_of
from oms_adapters.session import Decoded, Unsupported
from oms_adapters.units import price_text

Message: TypeAlias = dict[str, Any]


class WrongLength(Malformed):
    """A message is shorter or longer than its layout."""

    def __init__(self, layout: Layout, size: int, expected: int) -> None:
        super().__init__(f"{layout.type} has {size} bytes, and its layout has {expected}")
        self.short = size < expected


class BadField(Malformed):
    """A field's value is not in its format."""

    def __init__(self, field: Field, cause: Malformed) -> None:
        super().__init__(f"{field.name}: {cause}")
        self.field = field


def encode(layout: Layout, values: Mapping[str, Any], *, drop_copy: bool = False) -> bytes:
    """The whole frame. A value for a field that the layout lacks raises `Unsupported`, as does one that is too long."""
    message = {**values, "message_type": layout.type}
    entries = ""
    if layout.repeats:
        rows = message.pop(layout.repeats.name, ())
        if len(rows) > layout.repeats.most:
            raise Unsupported(f"{layout.type} holds {layout.repeats.most} {layout.repeats.name}, not {len(rows)}")
        message[layout.fields[-1].name] = len(rows)
        entries = "".join(_build(layout, layout.repeats.fields, row) for row in rows)
    return frame_of(_build(layout, layout.fields + layout.drop_copy if drop_copy else layout.fields, message) + entries)


def decode(layout: Layout, body: str, *, exact: bool = True) -> Message:
    """Read a body, or raise `Malformed`. Unless `exact`, bytes past the end of the layout are passed over."""
    longer = layout.fields + layout.drop_copy
    fields = longer if len(body) >= size_of(longer) else layout.fields
    end = size_of(fields)
    if len(body) < end:
        raise WrongLength(layout, len(body), end)
    message = _parse(fields, body)
    if layout.repeats:
        start, step = end, size_of(layout.repeats.fields)
        end += message[fields[-1].name] * step
        if len(body) < end:
            raise WrongLength(layout, len(body), end)
        entries = (body[at : at + step] for at in range(start, end, step))
        message[layout.repeats.name] = [_parse(layout.repeats.fields, entry) for entry in entries]
    if exact and len(body) > end:
        raise WrongLength(layout, len(body), end)
    return message


def describe(dialect: Dialect, frame: bytes) -> Decoded:
    body = body_of(frame)
    layout = dialect.layouts.get(body[:2])
    if layout is None:
        return Decoded("Unknown message", {"message_type": _printable(body[:2]), "body": _printable(body[2:])})
    name = f"{layout.name} ({layout.type})"
    try:
        return Decoded(name, _for_people(layout, decode(layout, body, exact=False)))
    except Malformed as error:
        return Decoded(name, {"message_type": layout.type, "error": str(error), "body": _printable(body[2:])})


def _for_people(layout: Layout, message: Message) -> Message:
    entry = layout.repeats.fields if layout.repeats else ()
    prices = {field.name for field in layout.fields + layout.drop_copy + entry if field.format is Format.PRICE}

    def show(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [_for_people(layout, row) for row in value]
        if isinstance(value, str):
            return _printable(value)
        return price_text(value) if name in prices and value is not None else value

    return {name: show(name, value) for name, value in message.items()}


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else f"\\x{ord(character):02x}" for character in text)


def _build(layout: Layout, fields: tuple[Field, ...], values: Mapping[str, Any]) -> str:
    complete = dict.fromkeys(field.name for field in fields if field.name)
    if unknown := values.keys() - complete.keys():
        raise Unsupported(f"this dialect's {layout.type} has no field {', '.join(sorted(unknown))}")
    built: bytes = _struct(fields).build({**complete, **values})
    return built.decode(ENCODING)


def _parse(fields: tuple[Field, ...], text: str) -> Message:
    parsed = _struct(fields).parse(text.encode(ENCODING))
    return {field.name: parsed[field.name] for field in fields if field.name}


@cache
def _struct(fields: tuple[Field, ...]) -> Any:
    return construct.Struct(*map(_member, fields))


def _member(field: Field) -> Any:
    if not field.name:
        return construct.Padding(field.size, pattern=b"0" if field.format is Format.ZEROS else b" ")
    return field.name / construct.ExprAdapter(
        construct.Bytes(field.size),
        decoder=lambda raw, _: _read(field, raw.decode(ENCODING)),
        encoder=lambda value, _: _write(field, value).encode(ENCODING),
    )


def _read(field: Field, text: str) -> Any:
    if field.format is Format.TEXT:
        return text.rstrip(" ")
    try:
        return read_number(text) if field.format is Format.NUMBER else read_price(text)
    except Malformed as error:
        raise BadField(field, error) from None


def _write(field: Field, value: Any) -> str:
    if field.format is Format.TEXT:
        return write_text(field.name, field.size, value or "")
    if field.format is Format.NUMBER:
        return write_number(field.name, field.size, value or 0)
    return write_price(value, decimals_of(value or 0))
