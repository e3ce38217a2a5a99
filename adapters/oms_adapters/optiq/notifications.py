"""User notifications: what the venue's kill switch and the firm's risk managers have done to our trading."""

from enum import Enum
from typing import Final

from oms_adapters.optiq.instruments import InstrumentTable
from oms_adapters.optiq.reports import lots_text
from oms_adapters.reports import Notice, Report, Suspension


class _Whom(Enum):
    TRADER = "trader or algorithm"
    FIRM = "firm"
    CLIENT = "direct access client"
    ACCESS = "logical access"


_STOPS: Final = {
    1: (_Whom.TRADER, "suspended by the venue"),
    3: (_Whom.TRADER, "killed by the venue"),
    5: (_Whom.FIRM, "suspended by the venue"),
    7: (_Whom.FIRM, "killed by the venue"),
    9: (_Whom.CLIENT, "suspended by the venue"),
    11: (_Whom.CLIENT, "killed by the venue"),
    13: (_Whom.TRADER, "suspended by a risk manager"),
    15: (_Whom.FIRM, "suspended by a risk manager"),
    17: (_Whom.CLIENT, "suspended by a risk manager"),
    19: (_Whom.ACCESS, "suspended by a risk manager"),
    21: (_Whom.TRADER, "blocked by a risk manager"),
    23: (_Whom.FIRM, "blocked by a risk manager"),
    25: (_Whom.CLIENT, "blocked by a risk manager"),
    27: (_Whom.ACCESS, "blocked by a risk manager"),
}
"""By SBE's user status, which is FIX's less 100. The next status up lifts each one."""

_LIMITS: Final = {
    29: "a risk manager set an order size limit",
    30: "a risk manager lifted an order size limit",
    31: "a risk manager set an order amount limit for the firm",
    32: "a risk manager lifted the firm's order amount limit",
    33: "a risk manager set an order amount limit for a logical access",
    34: "a risk manager lifted a logical access's order amount limit",
    35: "a risk manager set a maximum exposure",
    36: "a risk manager lifted the maximum exposure",
    37: "the maximum exposure is reached: only requests that reduce the position are accepted",
    38: "the maximum exposure is reached: requests are blocked",
    39: "the maximum exposure is reached: orders are cancelled and requests are blocked",
    40: "the maximum exposure is reached: this is only an alert",
    41: "no action on the maximum exposure is in place",
    42: "a risk manager banned the firm's unpriced orders",
    43: "a risk manager lifted the ban on the firm's unpriced orders",
    44: "a risk manager banned a logical access's unpriced orders",
    45: "a risk manager lifted the ban on a logical access's unpriced orders",
    46: "a risk manager set an order size limit for the firm",
    47: "a risk manager lifted the firm's order size limit",
    48: "a risk manager set an order size limit for a logical access",
    49: "a risk manager lifted a logical access's order size limit",
}
_EXPOSURE_BLOCKS: Final = {36: False, 37: False, 38: True, 39: True, 40: False, 41: False}


def user_notification(
    status: int,
    instruments: InstrumentTable,
    *,
    own_access: int,
    access: int | None,
    index: int | None,
    execution_within_firm: int | None,
    client_identification: int | None,
    size_limit: int | None,
    amount_limit: int | None,
) -> list[Report]:
    """The reports of a UserNotification.

    Every session of the firm gets each one, so one about another logical access is only a notice.
    """
    contract = None if index is None else instruments.contract(index)
    active = status in _STOPS
    stop = _STOPS.get(status if active else status - 1)
    ours = access in (None, own_access)
    if stop is not None:
        whom, what = stop
        cause = f"{whom.value} {what}"
        if not ours:
            part = "" if whom is _Whom.ACCESS else f"the {whom.value} on "
            return [Notice(f"{part}logical access {access} is {'' if active else 'no longer '}{what}")]
        suspension = Suspension(
            active=active,
            cause=cause,
            contract=contract,
            execution_within_firm=execution_within_firm if whom is _Whom.TRADER else None,
            client_identification=client_identification if whom is _Whom.CLIENT else None,
        )
        return [suspension]

    limit = _limit_text(instruments, contract, size_limit, amount_limit)
    details = {"contract": contract, "logical access": access, "limit": limit}
    text = _LIMITS.get(status, f"the venue sent user status {status}")
    reports: list[Report] = [Notice(", ".join([text, *(f"{k} {v}" for k, v in details.items() if v is not None)]))]
    if status in _EXPOSURE_BLOCKS and ours:
        reports.append(Suspension(active=_EXPOSURE_BLOCKS[status], cause="maximum exposure reached", contract=contract))
    return reports


def _limit_text(instruments: InstrumentTable, contract: str | None, size: int | None, amount: int | None) -> str | None:
    """A size limit in lots if we list the contract. We do not keep the decimals of amounts."""
    symbols = (symbol for symbol, each in instruments.listed.items() if each.contract == contract)
    if size is not None and (symbol := next(symbols, None)) is not None:
        return lots_text(instruments.book(symbol), size)
    units = amount if size is None else size
    return None if units is None else f"{units} in the venue's units"
