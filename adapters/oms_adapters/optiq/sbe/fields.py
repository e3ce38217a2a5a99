"""What the encoders and decoders of several families of SBE messages share."""

from typing import Any, Final, TypeAlias

from oms_adapters.encodings.sbe.framing import Malformed
from oms_adapters.optiq import enums, rules
from oms_adapters.optiq.enums import MifidIndicator
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing, OpenClose
from oms_adapters.units import Instant

Fields: TypeAlias = dict[str, Any]

LATEST: Final = 2**63 - 1
"""The last instant that the journal and the records can hold."""

_OPEN_CLOSE: Final = {
    None: None,
    OpenClose.OPEN: enums.OpenClose.IN_USE,
    OpenClose.CLOSE: enums.OpenClose.IN_USE | enums.OpenClose.CLOSE,
}


def number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise Unsupported(f'"{text}" is not an id that Optiq SBE can send, which is a whole number') from None


def executor(clearing: Clearing) -> int:
    if clearing.execution_within_firm is None:
        raise Unsupported("Optiq needs execution_within_firm on every request. Give it in the session's defaults")
    return clearing.execution_within_firm


def mifid_indicators(clearing: Clearing) -> int:
    flags = {
        MifidIndicator.DIRECT_ACCESS: clearing.direct_access,
        MifidIndicator.INVESTMENT_ALGORITHM: clearing.investment_algorithm,
        MifidIndicator.EXECUTION_ALGORITHM: clearing.execution_algorithm,
        MifidIndicator.COMMODITY_RISK_REDUCTION: clearing.hedge,
    }
    return sum(flag for flag, is_set in flags.items() if is_set)


def short_codes(clearing: Clearing, client_field: str = "clientIdentificationShortcode") -> Fields:
    return {
        "investmentDecisionWFirmShortCode": clearing.investment_decision,
        "nonExecutingBrokerShortCode": clearing.non_executing_broker,
        client_field: clearing.client_identification,
    }


def posting(clearing: Clearing) -> Fields:
    """Where the clearing house is to put a trade."""
    instruction = clearing.clearing_instruction
    return {
        "clearingFirmID": clearing.clearing_firm,
        "accountNumber": clearing.account,
        "openClose": _OPEN_CLOSE[clearing.open_close],
        "clearingInstruction": instruction and rules.CLEARING_INSTRUCTIONS[instruction],
    }


def required(fields: Fields, name: str) -> int:
    value: int | None = fields[name]
    if value is None:
        raise Malformed(f"{name} is null")
    return value


def instant(time: int | None) -> Instant | None:
    return time if time is not None and time <= LATEST else None
