"""The MiFID II parties and the clearing data of an order, as SBE fields."""

from oms_adapters.optiq import rules
from oms_adapters.optiq.enums import MifidIndicator
from oms_adapters.optiq.sbe.fields import Fields
from oms_adapters.terms import Clearing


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


def posting(clearing: Clearing, legs: int = 1) -> Fields:
    """The fields that say where the clearing house is to post a trade."""
    instruction = clearing.clearing_instruction
    return {
        "clearingFirmID": clearing.clearing_firm,
        "accountNumber": clearing.account,
        "openClose": rules.posting_bits(clearing.open_close, legs),
        "clearingInstruction": instruction and rules.CLEARING_INSTRUCTIONS[instruction],
    }
