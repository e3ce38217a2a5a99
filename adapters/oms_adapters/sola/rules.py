"""What SOLA refuses over both FIX and SAIL. Each check raises `Unsupported` with the reason."""

from typing import Final

from oms_adapters.commands import Target
from oms_adapters.families.rfq import AnnounceInterest
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OrderRole

_WITHOUT_A_FIELD: Final = (
    "clearing_firm",
    "clearing_instruction",
    "long_client_id",
    "execution_within_firm",
    "investment_decision",
    "client_identification",
    "non_executing_broker",
    "execution_algorithm",
    "investment_algorithm",
    "direct_access",
)


def check_clearing_is_carried(clearing: Clearing, protocol: str) -> None:
    """Refuse clearing data that SOLA has no field for. Without it, an order would be cleared or reported wrongly."""
    for name in _WITHOUT_A_FIELD:
        if (value := getattr(clearing, name)) is not None and value is not False:
            raise Unsupported(f"{protocol} has no field for {name}")


def check_can_be_withdrawn(target: Target) -> None:
    if target.role is OrderRole.CROSS:
        raise Unsupported("a SOLA cross cannot be withdrawn")


def check_request_for_quote(command: AnnounceInterest) -> None:
    if command.side is not None:
        raise Unsupported("a SOLA request for quote has no side")
