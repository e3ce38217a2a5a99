"""SAIL's ClOrdIDs. They travel in the memo, so each character of theirs is one less for the order's text."""

import string
from typing import Final
from zlib import crc32

_DIGITS: Final = string.digits + string.ascii_uppercase + string.ascii_lowercase
_BASE: Final = len(_DIGITS)
USER_DIGITS: Final = 3
NUMBER_DIGITS: Final = 7


class ClOrdIds:
    """Spells and recognises one user's ClOrdIDs.

    With the user's checksum in them, a drop copy cannot take the memo of another of the firm's systems for ours.
    """

    def __init__(self, user_id: str) -> None:
        self._user_id = user_id
        self._prefix = _spelt(crc32(user_id.encode()) % _BASE**USER_DIGITS, USER_DIGITS)

    def cl_ord_id(self, number: int) -> str:
        return self._prefix + _spelt(number, NUMBER_DIGITS)

    def issued(self, cl_ord_id: str) -> bool:
        """Whether a ClOrdID is this user's.

        The first release wrote `USER-42`, which the venue repeats for as long as the order or sign-in lasts.
        """
        user_id, dash, _ = cl_ord_id.rpartition("-")
        return user_id == self._user_id if dash else cl_ord_id.startswith(self._prefix)


def _spelt(number: int, width: int) -> str:
    text = ""
    while number:
        number, digit = divmod(number, _BASE)
        text = _DIGITS[digit] + text
    return text.zfill(width)
