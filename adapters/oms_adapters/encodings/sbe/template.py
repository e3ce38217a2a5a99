"""Reading layouts from a venue's own XML template."""

from pathlib import Path
from typing import Final
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from oms_adapters.encodings.sbe.layout import Block, Field, Layout, Schema

MAX_TEMPLATE_BYTES: Final = 4 * 1024 * 1024
"""Some twenty times Euronext's order entry template."""

_KINDS: Final = {f"{sign}int{bits}": f"{sign or 'i'}{bits}" for sign in ("u", "") for bits in (8, 16, 32, 64)}


class TemplateError(ValueError):
    """The template cannot be used. The message names the file and the cause."""


def load_template(path: Path) -> Schema:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_TEMPLATE_BYTES + 1)
        if len(text) > MAX_TEMPLATE_BYTES:
            raise ValueError(f"it is larger than {MAX_TEMPLATE_BYTES} bytes")
        return _schema(ElementTree.fromstring(text))
    except OSError as error:
        raise TemplateError(f"{path} cannot be read: {error.strerror}") from None
    except KeyError as error:
        raise TemplateError(f"{path} is not a usable SBE template: {error} is missing or unknown") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise TemplateError(f"{path} is not a usable SBE template: {error}") from None


def _schema(root: Element) -> Schema:
    if not root.tag.endswith("messageSchema") or root.get("byteOrder", "littleEndian") != "littleEndian":
        raise ValueError("its root is not a little-endian messageSchema")
    types = {element.attrib["name"]: element for element in root.iterfind("{*}types/*")}
    layouts = [
        Layout(
            int(message.attrib["id"]),
            _block(message, types),
            tuple(_group(group, types) for group in message.iterfind("{*}group")),
        )
        for message in root.iterfind("{*}message")
    ]
    return Schema(int(root.attrib["id"]), int(root.attrib["version"]), layouts)


def _group(group: Element, types: dict[str, Element]) -> Block:
    if group.get("dimensionType", "groupSizeEncoding") != "groupSizeEncoding" or group.find("{*}group") is not None:
        raise ValueError(f"group {group.get('name')} is nested or has a wide header, which is not supported")
    return _block(group, types)


def _block(parent: Element, types: dict[str, Element]) -> Block:
    fields = parent.findall("{*}field")
    if (
        parent.find("{*}data") is not None
        or "blockLength" in parent.attrib
        or any("offset" in f.attrib for f in fields)
    ):
        raise ValueError(f"{parent.get('name')} has padding or variable-length data, which is not supported")
    return Block(
        parent.attrib["name"],
        tuple(
            Field.of(field.attrib["name"], _kind(field.attrib["type"], types), field.get("presence") != "optional")
            for field in fields
        ),
    )


def _kind(type_name: str, types: dict[str, Element]) -> str:
    element = types.get(type_name, Element("type", primitiveType=type_name))
    primitive = element.get("primitiveType") or element.attrib["encodingType"]
    if primitive == "char":
        return f"c{int(element.get('length', 1))}"
    kind = _KINDS[primitive]
    return f"set{kind[1:]}" if element.tag.endswith("set") else kind
