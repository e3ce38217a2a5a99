"""The codec of the order path: one `struct` call for a root block or a group's entry, derived from the same layouts.

Values are as on the wire, with the field's own null and not None.
"""

from collections.abc import Collection, Sequence
from operator import itemgetter
from struct import Struct
from typing import Any

from oms_adapters.encodings.sbe.codec import to_wire
from oms_adapters.encodings.sbe.framing import GROUP_HEADER, HEADER, Malformed
from oms_adapters.encodings.sbe.layout import Block, Schema


class Writer:
    """Writes one message from the values of the `varying` fields, in that order. The rest are `fixed`, or null."""

    def __init__(self, schema: Schema, name: str, varying: str, /, **fixed: Any) -> None:
        layout = schema.by_name[name]
        root, names = layout.root, varying.split()
        others = [field for field in root.fields if field.name not in names]
        header = (root.size, layout.template_id, schema.schema_id, schema.version)
        self._constants = (*header, *(to_wire(field, fixed.get(field.name)) for field in others))
        self._struct = Struct(HEADER.format + "".join(field.code for field in root.fields))

        # `frame` lines up the length, the varying values and the constants, and this puts them into wire order.
        header_names = ["length", "root size", "template", "schema", "version"]
        lined_up = [header_names[0], *names, *header_names[1:], *(field.name for field in others)]
        self._in_wire_order = itemgetter(*map(lined_up.index, [*header_names, *root.by_name]))

    def frame(self, values: tuple[Any, ...], groups: bytes) -> bytes:
        """The whole frame. Raises `struct.error` for an integer that is too wide for its field."""
        lined_up = (self._struct.size + len(groups), *values, *self._constants)
        return self._struct.pack(*self._in_wire_order(lined_up)) + groups


class Reader:
    """Reads the `wanted` fields of one message's root block, which must be named in wire order."""

    def __init__(self, schema: Schema, name: str, wanted: str) -> None:
        self._struct = _picking(schema.by_name[name].root, wanted)
        self._name = name

    def read(self, frame: bytes) -> tuple[Any, ...]:
        root_size = frame[2] | frame[3] << 8
        if not self._struct.size <= root_size <= len(frame) - HEADER.size:
            raise Malformed(f"{self._name} announces a block of {root_size} bytes in a frame of {len(frame)}")
        return self._struct.unpack_from(frame, HEADER.size)


class GroupWriter:
    """Writes one group from the values of each entry's first `fields`. Any that a later release adds are null."""

    def __init__(self, schema: Schema, name: str, group: str, *, fields: int) -> None:
        self._position, self._block = _group(schema, name, group)
        self._pack = Struct("<" + "".join(field.code for field in self._block.fields)).pack
        self._nulls = [field.null for field in self._block.fields[fields:]]

    def group(self, entries: Collection[Sequence[Any]]) -> bytes:
        packed = [self._pack(*entry, *self._nulls) for entry in entries]
        return GROUP_HEADER.pack(self._block.size, len(entries)) + b"".join(packed)

    def around(self, groups: bytes) -> tuple[bytes, bytes]:
        """Split a message's groups, encoded with this one empty, into those before it and those after."""
        start = _skip(groups, 0, self._position)
        return groups[:start], groups[start + GROUP_HEADER.size :]


class GroupReader:
    """Reads the `wanted` fields of each entry of one group, stepping by the lengths on the wire."""

    def __init__(self, schema: Schema, name: str, group: str, wanted: str) -> None:
        self._position, block = _group(schema, name, group)
        self._struct = _picking(block, wanted)
        self._name = group

    def read(self, frame: bytes) -> list[tuple[Any, ...]]:
        header = _skip(frame, HEADER.size + (frame[2] | frame[3] << 8), self._position)
        end, start = _skip(frame, header, 1), header + GROUP_HEADER.size
        if end == start:
            return []
        if frame[header] < self._struct.size:
            raise Malformed(f"{self._name} announces entries of {frame[header]} bytes")
        return [self._struct.unpack_from(frame, offset) for offset in range(start, end, frame[header])]


def _picking(block: Block, wanted: str) -> Struct:
    names = wanted.split()
    if names != [field.name for field in block.fields if field.name in names]:
        raise ValueError(f"{block.name} does not have {wanted} in that order")
    codes = [field.code if field.name in names else f"{field.size}x" for field in block.fields]
    return Struct("<" + "".join(codes[: list(block.by_name).index(names[-1]) + 1]))


def _group(schema: Schema, name: str, group: str) -> tuple[int, Block]:
    return next(each for each in enumerate(schema.by_name[name].groups) if each[1].name == group)


def _skip(data: bytes, offset: int, groups: int) -> int:
    for _ in range(groups):
        if offset + GROUP_HEADER.size > len(data):
            raise Malformed("a message ends before one of its groups")
        offset += GROUP_HEADER.size + data[offset] * data[offset + 1]
    if offset > len(data):
        raise Malformed("a group runs past the end of its frame")
    return offset
