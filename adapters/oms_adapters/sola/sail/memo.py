"""The memo field, `ClOrdID#text`.

SAIL has no ClOrdID, so ours travels in the memo, which the venue repeats on every report.
"""

from typing import Final

END_OF_ID: Final = "#"
CONVERTS: Final = "~"
"""Follows the ClOrdID of an order that is a plain limit order once it is in the book: a stop or market order.

An acknowledgement does not say what type of order it is for. With this mark, nothing has to be remembered to tell.
"""
QUOTES: Final = "*"
"""Follows the ClOrdID of a sign-in, whose memo comes back on the trades of every quote."""


def read_memo(memo: str) -> tuple[str | None, bool]:
    """The ClOrdID, if the memo has one, and whether the order converts."""
    cl_ord_id, found, _ = memo.partition(END_OF_ID)
    if not (found and cl_ord_id):
        return None, False
    return (cl_ord_id[:-1], True) if cl_ord_id[-1] == CONVERTS else (cl_ord_id, False)
