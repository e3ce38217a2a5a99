"""Message layouts as data. Both codecs are derived from these, so each offset is written down once."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Final

_INTEGERS: Final = {"u8": "B", "u16": "H", "u32": "L", "u64": "Q", "i8": "b", "i16": "h", "i32": "l", "i64": "q"}


@dataclass(frozen=True)
class Field:
    """One fixed-size field of a block."""

    name: str
    code: str
    """The `struct` format of the field, such as "q" or "8s"."""
    null: int | bytes
    """What stands on the wire for "not provided"."""
    required: bool
    bitmap: bool = False
    """A set of flags. It has no null: 0 is the empty set."""

    @classmethod
    def of(cls, name: str, kind: str, required: bool) -> "Field":
        """A field from its kind: u8 to u64, i8 to i64, `c` with a length for text, or `set` with a width in bits."""
        if kind.startswith("set"):
            return cls(name, _INTEGERS[f"u{kind[3:]}"], 0, required=False, bitmap=True)
        if kind.startswith("c"):
            return cls(name, f"{kind[1:]}s", bytes(int(kind[1:])), required)
        bits = int(kind[1:])
        return cls(name, _INTEGERS[kind], 2**bits - 1 if kind[0] == "u" else -(2 ** (bits - 1)), required)

    @cached_property
    def size(self) -> int:
        return struct.calcsize(f"<{self.code}")

    @cached_property
    def values(self) -> range:
        """The integers that the field can hold, which leaves out the one that means null."""
        span = 256**self.size
        if self.code.islower():
            return range(1 - span // 2, span // 2)
        return range(span if self.bitmap else span - 1)


@dataclass(frozen=True)
class Block:
    """Fields that follow each other with no padding: the root of a message, or one entry of a group."""

    name: str
    fields: tuple[Field, ...]

    @cached_property
    def size(self) -> int:
        return sum(field.size for field in self.fields)

    @cached_property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}


@dataclass(frozen=True)
class Layout:
    """One message's template id, root block and groups."""

    template_id: int
    root: Block
    groups: tuple[Block, ...]

    @property
    def name(self) -> str:
        return self.root.name


class Schema:
    """The layouts of one version of an SBE schema, by template id and by name."""

    def __init__(self, schema_id: int, version: int, layouts: Iterable[Layout]) -> None:
        self.schema_id = schema_id
        self.version = version
        self.by_id = {layout.template_id: layout for layout in layouts}
        self.by_name = {layout.name: layout for layout in self.by_id.values()}


def message(template_id: int, name: str, root: str = "", /, **groups: str) -> Layout:
    """A layout from rows of `name:kind` in wire order. A kind that ends in "?" is optional."""
    return Layout(template_id, _block(name, root), tuple(_block(*group) for group in groups.items()))


def _block(name: str, row: str) -> Block:
    cells = (cell.split(":") for cell in row.split())
    return Block(name, tuple(Field.of(field, kind.rstrip("?"), not kind.endswith("?")) for field, kind in cells))
