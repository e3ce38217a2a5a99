"""The order path's codec, made from the same layouts as the general one: a format string out, and slices in."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NoReturn

from oms_adapters.encodings.sail.dialect import Layout, size_of
from oms_adapters.encodings.sail.fields import Field, Format, write_number, write_text
from oms_adapters.encodings.sail.framing import ENCODING, envelope, frame_of
from oms_adapters.session import Unsupported


class Template:
    """A message with all but its `varying` fields written in advance. Varying prices come from `write_price`."""

    __slots__ = ("_format", "_in_wire_order", "_length", "_size", "_trailer", "_varying")

    def __init__(self, layout: Layout, fixed: Mapping[str, str | int], varying: Sequence[str]) -> None:
        fixed = {**fixed, "message_type": layout.type}
        self._format, self._in_wire_order, self._varying = _compile(layout, layout.fields, fixed, varying)
        self._size = layout.size
        self._length, self._trailer = envelope(layout.size)

    def fill(self, *values: str | int) -> bytes:
        """The frame with these values, given in the order of `varying`. Numbers must not be negative."""
        ordered = self._in_wire_order(values)
        body: str = self._format % ordered
        # Formatting pads and never cuts, so one look at the whole finds any value that was too long.
        if len(body) != self._size or not (body.isascii() and body.isprintable()):
            _refuse(self._varying, ordered)
        return self._length + body.encode(ENCODING) + self._trailer


class RepeatingTemplate:
    """A `Template` for a message that ends in entries."""

    __slots__ = ("_entry", "_entry_size", "_head", "_layout", "_repeats", "_size")

    def __init__(
        self,
        layout: Layout,
        fixed: Mapping[str, str | int],
        varying: Sequence[str],
        entry_fixed: Mapping[str, str | int],
        entry_varying: Sequence[str],
    ) -> None:
        if layout.repeats is None:
            raise Unsupported(f"this dialect's {layout.type} has no entries")
        self._layout, self._repeats = layout, layout.repeats
        counted = (*varying, layout.fields[-1].name)
        self._head = _compile(layout, layout.fields, {**fixed, "message_type": layout.type}, counted)
        self._entry = _compile(layout, layout.repeats.fields, entry_fixed, entry_varying)
        self._size, self._entry_size = layout.size, size_of(layout.repeats.fields)

    def fill(self, values: Sequence[str | int], entries: Sequence[Sequence[str | int]]) -> bytes:
        (head, order_head, head_fields), (entry, order_entry, entry_fields) = self._head, self._entry
        count, repeats = len(entries), self._repeats
        if count > repeats.most:
            raise Unsupported(f"{self._layout.type} holds {repeats.most} {repeats.name}, not {count}")
        first = order_head((*values, count))
        body = head % first + "".join([entry % order_entry(each) for each in entries])
        if len(body) != self._size + count * self._entry_size or not (body.isascii() and body.isprintable()):
            _refuse(head_fields + entry_fields * count, [*first, *(v for each in entries for v in order_entry(each))])
        return frame_of(body)


def _compile(
    layout: Layout, fields: tuple[Field, ...], fixed: Mapping[str, str | int], varying: Sequence[str]
) -> tuple[str, Callable[[Sequence[Any]], Any], list[Field]]:
    """A format string, a function that puts values in its order, and the fields that they go into."""
    if unknown := {*fixed, *varying} - {field.name for field in fields}:
        raise Unsupported(f"this dialect's {layout.type} has no field {', '.join(sorted(unknown))}")
    gaps = [field for field in fields if field.name in varying]
    text = "".join(
        _placeholder(field) if field.name in varying else _write(field, fixed.get(field.name)).replace("%", "%%")
        for field in fields
    )
    return text, itemgetter(*(varying.index(field.name) for field in gaps)), gaps


def _refuse(fields: Sequence[Field], values: Sequence[Any]) -> NoReturn:
    for field, value in zip(fields, values, strict=True):
        _write(field, value)
    raise AssertionError("every value fits its field, yet the message does not")


def slicer(layout: Layout, *names: str) -> Callable[[str], tuple[str, ...]]:
    """Cuts two or more fields, padding and all, out of a body that is at least as long as its layout."""
    spans = {field.name: field.span for field in layout.fields}
    return itemgetter(*(spans[name] for name in names))


def _placeholder(field: Field) -> str:
    return f"%0{field.size}d" if field.format is Format.NUMBER else f"%-{field.size}s"


def _write(field: Field, value: Any) -> str:
    if field.format in (Format.NUMBER, Format.ZEROS):
        return write_number(field.name, field.size, value or 0)
    return write_text(field.name, field.size, value or "")
