"""A venue's message layouts and letters, read from a layout file. The built-in dialects are such files too."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Final, Literal, TypeAlias

import msgspec
from msgspec import Meta, Struct

from oms_adapters.encodings.sail.fields import PRICE_SIZE, Field, Format
from oms_adapters.encodings.sail.framing import MAX_BODY

BuiltIn: TypeAlias = Literal["mx", "lseg"]
Sender: TypeAlias = Literal["member", "venue"]

MAX_FILE_BYTES: Final = 1_000_000
HEADER_SIZE: Final = 24
"""Of a business message, in either direction. It is the same in every dialect, so that any type can be skipped."""

_ORDER: Final = """group instrument price_type verb quantity price special_price_term additional_price quantity_term
    additional_quantity duration_type gtd_date clearing_instruction account_type open_close hedge_spec memo"""
_TRADE: Final = "group instrument reference_id verb quantity_traded trade_price memo trade_type trade_number"
_NEEDED: Final = {
    "TA": "trader_id cancellation_type active",
    "TC": "protocol_id user_id password session_id user_time exchange_message_id inactivity_interval",
    "TD": "user_id session_id",
    "TE": "received_message_type preceding_user_sequence_id error_code error_message start_of_message_in_error",
    "TH": "user_sequence_id last_exchange_message_id",
    "TI": "user_sequence_id last_exchange_message_id user_time",
    "TK TL TM TT": "session_id last_user_sequence_id",
    "TO": "received_user_sequence_id expected_user_sequence_id",
    "OE": _ORDER,
    "OM": f"{_ORDER} quantity_sign modified_order_id",
    "XE": "group instrument cancelled_order_id",
    "KE KM KZ NZ": "group instrument order_id status verb quantity assigned_price memo",
    "NT NX": _TRADE,
    "NL NY": f"{_TRADE} strategy_group strategy_instrument strategy_trade_number",
    "ER": "error_code error_description",
    "KO": "original_message_type",
    "NG": "group group_state",
    "NI": "group instrument instrument_state",
    "AE": "group instrument order_id verb remaining_quantity assigned_price memo",
    "LB": "error_code",
    "MN": "short_trader_id group usage_status limit_type",
    "BP": "group instrument order_id",
    "BD": "group clearing_instruction account_type open_close hedge_spec memo",
    "KD": "quote_id",
    "LA": "quote_number error_code",
    "NP": "group instrument trader_id cancel_reason",
    "MM": "group instrument alert_type",
    "KN": "strategy_group strategy_instrument creation_status leg_group leg_instrument leg_verb leg_ratio",
    "KF": "group instrument creation_status",
    "KB PN PU": """proposal_id proposal_type proposal_status deferred_publication refusal_reason group instrument
        order_id verb quantity price opposite_firm memo""",
    "KX": "proposal_id status refusal_reason",
}
"""The fields that the gateway cannot do without, whatever else a layout file changes."""
_DISPENSABLE: Final = frozenset({"AE", "BP", "LB", "MN", "MM", "KN", "KF", "KB", "PN", "PU", "KX"})
_FIELD: Final = re.compile(r"(?:([a-z][a-z0-9_]*) (text|number|price)|(filler|zeros)) ([1-9][0-9]{0,3})")


class LayoutError(ValueError):
    """A layout file cannot be used. The message names the file, the place and the cause."""


@dataclass(frozen=True, slots=True)
class Repeats:
    """The entries at the end of a message. The field just before them holds their number."""

    name: str
    most: int
    fields: tuple[Field, ...]


@dataclass(frozen=True, slots=True)
class Layout:
    """The fields of one message type."""

    type: str
    name: str
    sender: Sender
    fields: tuple[Field, ...]
    repeats: Repeats | None
    drop_copy: tuple[Field, ...]
    """What follows `fields` in the longer form that a drop-copy user gets."""
    provisional: bool
    """Whether we made the layout up, because the venue's own is not public."""

    @property
    def size(self) -> int:
        return size_of(self.fields)

    def field(self, name: str) -> Field | None:
        """Find a field by name among the message's own, or failing that among those of its entries."""
        entry = self.repeats.fields if self.repeats else ()
        return next((found for found in self.fields + entry if found.name == name), None)


@dataclass(frozen=True, slots=True, eq=False)
class Dialect:
    """One venue's SAIL: its layouts by message type, and its tables of letters."""

    layouts: Mapping[str, Layout] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By field, the venue's letter for each of our terms."""
    words: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By field, the meaning of each of the venue's letters."""
    blocks: Mapping[str, str] = field(default_factory=dict)
    """Runs of fields that several messages share."""

    @property
    def provisional_types(self) -> list[str]:
        return sorted(layout.type for layout in self.layouts.values() if layout.provisional)


def size_of(fields: tuple[Field, ...]) -> int:
    return sum(each.size for each in fields)


def is_technical(message_type: str) -> bool:
    """Whether a message type is one of those that run the session, which have no header and no number."""
    return message_type[:1] == "T"


class _RepeatsEntry(Struct, forbid_unknown_fields=True):
    name: str
    most: Annotated[int, Meta(ge=1)]
    fields: str


class _MessageEntry(Struct, forbid_unknown_fields=True):
    name: str
    fields: str
    repeats: _RepeatsEntry | None = None
    drop_copy: str = ""
    provisional: bool = False


class _File(Struct, forbid_unknown_fields=True):
    extends: BuiltIn | None = None
    provisional: bool = False
    without: list[str] = []
    blocks: dict[str, str] = {}
    member: dict[Annotated[str, Meta(pattern="^[A-Z]{2}$")], _MessageEntry] = {}
    venue: dict[Annotated[str, Meta(pattern="^[A-Z]{2}$")], _MessageEntry] = {}
    codes: dict[str, dict[str, Annotated[str, Meta(pattern="^[!-~]$")]]] = {}
    words: dict[str, dict[str, str]] = {}


@cache
def built_in(name: BuiltIn) -> Dialect:
    text = (files("oms_adapters.encodings.sail") / "dialects" / f"{name}.toml").read_text(encoding="utf-8")
    file = msgspec.convert(tomllib.loads(text), _File)
    return _extend(built_in(file.extends) if file.extends else Dialect(), file)


def load(path: Path, base: BuiltIn) -> Dialect:
    """A built-in dialect with the changes that a member's layout file makes to it."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise LayoutError(f"a layout file may have {MAX_FILE_BYTES} bytes at most")
        file = msgspec.convert(tomllib.loads(content.decode()), _File)
        if file.extends not in (None, base):
            raise LayoutError(f'it extends "{file.extends}", but the session\'s dialect is "{base}"')
        dialect = _extend(built_in(base), file)
        _check(dialect)
    except OSError as error:
        raise LayoutError(f"{path}: {error.strerror}") from None
    except (ValueError, msgspec.ValidationError) as error:
        raise LayoutError(f"{path}: {error}") from None
    return dialect


def _extend(base: Dialect, file: _File) -> Dialect:
    blocks = {**base.blocks, **file.blocks}
    layouts = dict(base.layouts)
    for message_type in file.without:
        if layouts.pop(message_type, None) is None:
            raise LayoutError(f'without: there is no message "{message_type}" to leave out')
    sections: dict[Sender, dict[str, _MessageEntry]] = {"member": file.member, "venue": file.venue}
    for sender, entries in sections.items():
        for message_type, entry in entries.items():
            try:
                layouts[message_type] = _layout(message_type, sender, entry, blocks)
            except LayoutError as error:
                raise LayoutError(f"{sender}.{message_type}: {error}") from None
    if file.provisional:
        layouts = {message_type: replace(layout, provisional=True) for message_type, layout in layouts.items()}
    return Dialect(layouts, _merge(base.codes, file.codes), _merge(base.words, file.words), blocks)


def _merge(base: Mapping[str, Mapping[str, str]], more: Mapping[str, Mapping[str, str]]) -> dict[str, dict[str, str]]:
    for name in more if base else ():
        if name not in base:
            raise LayoutError(f'the table "{name}" is unknown. The tables are {", ".join(base)}')
    return {name: {**base.get(name, {}), **more.get(name, {})} for name in {**base, **more}}


def _layout(message_type: str, sender: Sender, entry: _MessageEntry, blocks: Mapping[str, str]) -> Layout:
    fields = _fields(entry.fields, blocks)
    longer = _fields(f"{entry.fields}, {entry.drop_copy}", blocks) if entry.drop_copy else fields
    if fields[0] != Field("message_type", Format.TEXT, 0, 2):
        raise LayoutError('the first field must be "message_type text 2"')
    repeats = None
    if entry.repeats:
        if fields[-1].format is not Format.NUMBER or entry.drop_copy:
            raise LayoutError("a message with repeats must end with the number that counts them")
        repeats = Repeats(entry.repeats.name, entry.repeats.most, _fields(entry.repeats.fields, blocks))
    return Layout(message_type, entry.name, sender, fields, repeats, longer[len(fields) :], entry.provisional)


def _fields(text: str, blocks: Mapping[str, str]) -> tuple[Field, ...]:
    fields: list[Field] = []
    names: set[str] = set()
    offset = 0
    for item in _expand(text, blocks, ()):
        match = _FIELD.fullmatch(item)
        if match is None:
            raise LayoutError(f'"{item}" is neither a block nor a field such as "quantity number 8" or "filler 4"')
        found = Field(match[1] or "", Format(match[2] or match[3]), offset, int(match[4]))
        if found.format is Format.PRICE and found.size != PRICE_SIZE:
            raise LayoutError(f'"{item}": a price has {PRICE_SIZE} bytes')
        if found.name and found.name in names:
            raise LayoutError(f'there are two fields named "{found.name}"')
        offset += found.size
        if offset > MAX_BODY:
            raise LayoutError(f"the fields come to more than {MAX_BODY} bytes")
        names.add(found.name)
        fields.append(found)
    return tuple(fields)


def _expand(text: str, blocks: Mapping[str, str], within: tuple[str, ...]) -> Iterator[str]:
    for item in (" ".join(words.split()) for words in text.split(",")):
        if item in within:
            raise LayoutError(f'the block "{item}" contains itself')
        if item in blocks:
            yield from _expand(blocks[item], blocks, (*within, item))
        else:
            yield item


def _check(dialect: Dialect) -> None:
    models = {**built_in("lseg").layouts, **built_in("mx").layouts}
    for layout in dialect.layouts.values():
        block = f"{layout.sender}_header"
        header = _fields(block, built_in("mx").blocks)
        if not is_technical(layout.type) and layout.fields[: len(header)] != header:
            raise LayoutError(f'{layout.sender}.{layout.type}: it must begin with the built-in "{block}"')
    for message_types, names in _NEEDED.items():
        for message_type in message_types.split():
            if message_type in dialect.layouts:
                _check_fields(models[message_type], dialect.layouts[message_type], names.split())
            elif message_type not in _DISPENSABLE:
                raise LayoutError(f'without: the gateway needs the message "{message_type}"')


def _check_fields(model: Layout, layout: Layout, names: list[str]) -> None:
    place = f"{layout.sender}.{layout.type}"
    if layout.sender != model.sender:
        raise LayoutError(f"{place}: this message belongs under [{model.sender}]")
    if (layout.repeats and layout.repeats.name) != (model.repeats and model.repeats.name):
        raise LayoutError(f"{place}: it must repeat {model.repeats.name if model.repeats else 'nothing'}")
    for name in names:
        wanted, found = model.field(name), layout.field(name)
        assert wanted is not None
        if found is None or found.format is not wanted.format:
            raise LayoutError(f'{place}: the gateway needs a {wanted.format} field named "{name}"')
