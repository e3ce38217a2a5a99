"""Layouts from the template of a member's own Optiq release, once it is known to hold what the gateway relies on."""

from collections.abc import Iterator
from pathlib import Path
from typing import Final

from oms_adapters.encodings.sbe.layout import Block, Schema
from oms_adapters.encodings.sbe.template import TemplateError, load_template
from oms_adapters.optiq.sbe.layouts import SCHEMA

_DISPENSABLE: Final = frozenset({"marketPlace"})
"""Fields that releases still in use lack, and that the gateway never reads."""


def member_schema(path: Path) -> Schema:
    schema = load_template(path)
    for difference in _differences(schema):
        raise TemplateError(f"{path} is not an Optiq order entry template that this release can use: {difference}")
    return schema


def _differences(schema: Schema) -> Iterator[str]:
    for ours in SCHEMA.by_id.values():
        theirs = schema.by_id.get(ours.template_id)
        if theirs is None or theirs.name != ours.name:
            yield f"it lacks {ours.name} ({ours.template_id})"
            continue
        if len(theirs.groups) < len(ours.groups):
            yield f"{ours.name} lacks the group {ours.groups[len(theirs.groups)].name}"
        for blocks in zip((ours.root, *ours.groups), (theirs.root, *theirs.groups), strict=False):
            if not _extends(*blocks):
                yield f"{blocks[0].name} of message {ours.template_id} differs by more than fields added at its end"


def _extends(ours: Block, theirs: Block) -> bool:
    needed = [(field.name, field.code) for field in ours.fields if field.name not in _DISPENSABLE]
    found = [(field.name, field.code) for field in theirs.fields[: len(needed)]]
    # A new mandatory field would need a value that the gateway does not know.
    newly_required = any(field.required for field in theirs.fields[len(needed) :])
    return ours.name == theirs.name and found == needed and not newly_required
