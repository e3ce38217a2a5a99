"""Reads a user's file as text, in whichever encoding and line endings it was saved."""

import codecs
import re
from pathlib import Path
from typing import Final

from oms.settings.errors import ConfigError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS: Final = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS: Final = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINE_END: Final = re.compile(r"\r+\n|\r")
# Nearly any bytes decode as Windows-1252, but Western text has no long runs of accents and no UTF-8 pairs.
_NOT_WESTERN: Final = re.compile(rb"^[^#\n]*?([\x80-\x9f\xa1-\xff]{3}|\xc3[\x80-\xbf])", re.MULTILINE)
_END_OF_FILE: Final = "\x1a"


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and with every line ended by a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ConfigError(path, None, f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise ConfigError(path, None, "is not a valid file name") from None
    if len(data) > max_bytes:
        raise ConfigError(path, None, f"is larger than the limit of {max_bytes >> 20} MiB")
    if data.startswith(_WORKBOOKS):
        raise ConfigError(path, None, "is a workbook or an archive, not text", "Save it as CSV or plain text")
    text = _LINE_END.sub("\n", _decode(path, data)).lstrip("\ufeff").removesuffix(_END_OF_FILE)
    if "\0" in text:
        raise ConfigError(path, text.count("\n", 0, text.index("\0")) + 1, "holds a NUL byte", "Save it as UTF-8 text")
    return text


def _decode(path: Path, data: bytes) -> str:
    for encoding in _encodings(data):
        if encoding == "cp1252" and (foreign := _NOT_WESTERN.search(data)):
            line = data.count(b"\n", 0, foreign.end()) + 1
            break
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise ConfigError(path, line, "is not all in one of UTF-8, UTF-16 and Windows-1252", "Save it as UTF-8")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return (encoding,)
    # Our files are mostly ASCII, which unmarked UTF-16 pads with a zero on one side.
    for encoding, padding in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if padding.count(0) > len(padding) // 2:
            return (encoding,)
    return ("utf-8", "cp1252")
