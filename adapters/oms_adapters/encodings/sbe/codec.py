"""The general codec: any message of a schema, in either direction, by field name.

Null is None, text is `str`, enumerations and bitmaps are integers, and a group is a list of dictionaries.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Final, NamedTuple

import construct

from oms_adapters.encodings.sbe.framing import GROUP_HEADER, HEADER, MAX_GROUP_ENTRIES, Malformed
from oms_adapters.encodings.sbe.layout import Block, Field, Layout, Schema

MAX_COMPILED_BLOCKS: Final = 1024


class Unencodable(ValueError):
    """We were asked for a message that its layout cannot hold."""


class UnknownTemplate(Malformed):
    """A well-framed message that the schema does not define. The stream can go on after it."""

    def __init__(self, template_id: int) -> None:
        super().__init__(f"message type {template_id} is unknown")
        self.template_id = template_id


class Message(NamedTuple):
    """A decoded message: its name and its fields."""

    name: str
    fields: dict[str, Any]


class Codec:
    """Encodes and decodes any message of one schema."""

    def __init__(self, schema: Schema) -> None:
        self.schema = schema

    def encode(self, name: str, fields: Mapping[str, Any] | None = None, /, **more: Any) -> bytes:
        """A whole frame. Optional fields and groups may be left out; a required field is null only if given as None."""
        layout = self._layout(name)
        values = {**(fields or {}), **more}
        groups = self.encode_groups(name, {group.name: values.pop(group.name, ()) for group in layout.groups})
        root = _codec_of(layout.root).build(values)
        length = HEADER.size + len(root) + len(groups)
        header = HEADER.pack(length, len(root), layout.template_id, self.schema.schema_id, self.schema.version)
        return header + root + groups

    def encode_groups(self, name: str, groups: Mapping[str, Sequence[Mapping[str, Any]]]) -> bytes:
        """Encode all that follows the root block. Each group has its header, even when it is empty."""
        layout = self._layout(name)
        if unknown := groups.keys() - {group.name for group in layout.groups}:
            raise Unencodable(f"{name} has no group {', '.join(sorted(unknown))}")
        parts = []
        for group in layout.groups:
            entries = groups.get(group.name, ())
            if len(entries) > MAX_GROUP_ENTRIES:
                raise Unencodable(f"{group.name} has {len(entries)} entries, and the limit is {MAX_GROUP_ENTRIES}")
            parts.append(GROUP_HEADER.pack(group.size, len(entries)))
            parts += (_codec_of(group).build(entry) for entry in entries)
        return b"".join(parts)

    def decode(self, frame: bytes) -> Message:
        """Every field and group of a frame, or `Malformed`.

        It steps by the lengths on the wire, since a release adds fields to the end of a block and groups to the end of
        a message: what a newer peer adds is skipped, and what an older one lacks is null.
        """
        if len(frame) < HEADER.size:
            raise Malformed(f"a frame of {len(frame)} bytes has no room for its header")
        length, root_size, template_id, schema_id, _ = HEADER.unpack_from(frame)
        if length != len(frame):
            raise Malformed(f"a frame of {len(frame)} bytes announces {length}")
        if schema_id != self.schema.schema_id:
            raise Malformed(f"a frame is of schema {schema_id}, not {self.schema.schema_id}")
        layout = self.schema.by_id.get(template_id)
        if layout is None:
            raise UnknownTemplate(template_id)
        fields = _codec_of(layout.root).parse(frame, HEADER.size, root_size)
        offset = HEADER.size + root_size
        for group in layout.groups:
            fields[group.name] = []
            if offset == length:
                continue
            if offset + GROUP_HEADER.size > length:
                raise Malformed(f"{layout.name} ends inside the header of {group.name}")
            entry_size, count = GROUP_HEADER.unpack_from(frame, offset)
            offset += GROUP_HEADER.size
            fields[group.name] = [
                _codec_of(group).parse(frame, offset + n * entry_size, entry_size) for n in range(count)
            ]
            offset += count * entry_size
        return Message(layout.name, fields)

    def _layout(self, name: str) -> Layout:
        if name not in self.schema.by_name:
            raise Unencodable(f"the schema has no message {name}")
        return self.schema.by_name[name]


class _BlockCodec:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._struct = construct.Struct(*(field.name / _subconstruct(field) for field in block.fields)).compile()
        self._nulls: bytes = self._struct.build({field.name: field.null for field in block.fields})

    def build(self, values: Mapping[str, Any]) -> bytes:
        block = self._block
        if unknown := values.keys() - block.by_name.keys():
            raise Unencodable(f"{block.name} has no field {', '.join(sorted(unknown))}")
        if missing := [field.name for field in block.fields if field.required and field.name not in values]:
            raise Unencodable(f"{block.name} needs {', '.join(missing)}")
        return bytes(self._struct.build({field.name: to_wire(field, values.get(field.name)) for field in block.fields}))

    def parse(self, frame: bytes, offset: int, size: int) -> dict[str, Any]:
        block = self._block
        if offset + size > len(frame):
            raise Malformed(f"{block.name} runs {offset + size - len(frame)} bytes past the end of its frame")
        if size < block.size:
            self._check_older(size)
        raw = self._struct.parse(frame[offset : offset + size] + self._nulls[size:])
        return {field.name: _from_wire(field, raw[field.name]) for field in block.fields}

    def _check_older(self, size: int) -> None:
        """Raise `Malformed` unless a short block is an older release's, lacking nothing but whole, optional fields."""
        start = 0
        for field in self._block.fields:
            if start + field.size > size and (field.required or start < size):
                raise Malformed(f"{self._block.name} has {size} bytes, too few for {field.name}")
            start += field.size


_COMPILED: Final[dict[int, _BlockCodec]] = {}
"""By identity, since comparing a block's fields costs more than decoding them. A codec keeps its block's id in use."""


def _codec_of(block: Block) -> _BlockCodec:
    """Compiling takes milliseconds, so a block is compiled when first met and shared by every codec."""
    if (codec := _COMPILED.get(id(block))) is None:
        if len(_COMPILED) >= MAX_COMPILED_BLOCKS:
            _COMPILED.clear()
        codec = _COMPILED[id(block)] = _BlockCodec(block)
    return codec


def _subconstruct(field: Field) -> Any:
    return construct.Bytes(field.size) if isinstance(field.null, bytes) else construct.FormatField("<", field.code)


def to_wire(field: Field, value: Any) -> int | bytes:
    """The value as it is packed, or `Unencodable`: nothing is cut short, and no value passes for null."""
    if value is None:
        return field.null
    if isinstance(field.null, bytes):
        if not (isinstance(value, str) and len(value) <= field.size and max(value, default="") <= "\xff"):
            raise Unencodable(f"{field.name} holds up to {field.size} Latin-1 characters, not {value!r}")
        return value.encode("latin-1").ljust(field.size, b"\0")
    if not (isinstance(value, int) and field.values.start <= value < field.values.stop):
        raise Unencodable(f"{field.name} holds {field.values[0]} to {field.values[-1]}, not {value!r}")
    return int(value)


def _from_wire(field: Field, value: int | bytes) -> int | str | None:
    if value == field.null and not field.bitmap:
        return None
    # Latin-1 gives every byte a character, so odd text never stops a message.
    return value.rstrip(b"\0").decode("latin-1") if isinstance(value, bytes) else value
