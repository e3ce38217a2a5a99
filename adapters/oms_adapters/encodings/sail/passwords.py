"""Keeps the password, which a logon carries in the clear, out of everything but the wire."""

from typing import Final

from oms_adapters.encodings.sail.dialect import Layout

MASK: Final = "********"


class SecretFrame(bytes):
    """Bytes that do not show themselves in a log line or a traceback."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<{len(self)} secret bytes>"

    __str__ = __repr__


def without_password(body: str, password: str, technical_error: Layout) -> str:
    """An answer to a logon with the password masked, for the journal.

    A refusal quotes the logon, and so might a peer that is no venue.
    """
    if body[:2] != "TE":
        return body if body[:2] in ("TK", "TT") else body[:2]
    for field in technical_error.fields:
        if field.name in ("error_message", "start_of_message_in_error"):
            masked = body[field.span].replace(password, MASK[: len(password)])
            body = body[: field.offset] + masked + body[field.span.stop :]
    return body
