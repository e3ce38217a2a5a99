"""Pre-trade risk: limits, exposure and the check of a request. No I/O and no clock: it knows only what it is told."""

from oms_risk.errors import LimitError
from oms_risk.limits import LIMITS, MANDATORY, Kind, Limit, Value, loosens, parse_currency, parse_limits, parse_rate
from oms_risk.model import Denial, Figure, Listing, ListingLeg, Mode, Request, Usage, Waiver
from oms_risk.risk import Risk
from oms_risk.scopes import FIRM, SCOPE_KINDS, parse_scope

__all__ = [
    "FIRM",
    "LIMITS",
    "MANDATORY",
    "SCOPE_KINDS",
    "Denial",
    "Figure",
    "Kind",
    "Limit",
    "LimitError",
    "Listing",
    "ListingLeg",
    "Mode",
    "Request",
    "Risk",
    "Usage",
    "Value",
    "Waiver",
    "loosens",
    "parse_currency",
    "parse_limits",
    "parse_rate",
    "parse_scope",
]
