"""The MiFID II parties and the clearing data of an order, as runs of FIX fields."""

from oms_adapters.encodings.fix import tags
from oms_adapters.encodings.fix.wire import join
from oms_adapters.optiq import enums, rules
from oms_adapters.optiq.fix import codes
from oms_adapters.terms import AccountType, Clearing


def signature(clearing: Clearing) -> str:
    """The executing trader and the order attributes, which every request carries."""
    executor = join(
        (codes.PARTY_ID, rules.executor(clearing)),
        (codes.PARTY_ID_SOURCE, codes.SHORT_CODE),
        (codes.PARTY_ROLE, codes.EXECUTING_TRADER_ROLE),
        (codes.PARTY_ROLE_QUALIFIER, _decider(clearing.execution_algorithm)),
    )
    hedge = codes.RISK_REDUCTION if clearing.hedge else None
    attributes = [
        join((codes.ORDER_ATTRIBUTE_TYPE, kind), (codes.ORDER_ATTRIBUTE_VALUE, "Y"))
        for kind in (codes.RESERVED_CLIENTS.get(clearing.client_identification), hedge)
        if kind is not None
    ]
    return _group(codes.NO_PARTY_IDS, [executor]) + _group(codes.NO_ORDER_ATTRIBUTES, attributes)


def clearing_fields(clearing: Clearing, *, cash: bool, entry: bool, deal: bool = False) -> str:
    """The clearing data that follows Side: within NoSides on an order's `entry`, and at the top level of a replace.

    The side of a `deal` has its own capacity, and no LP role.
    """
    assert clearing.account_type is not None
    client_id = clearing.long_client_id or None
    client = None if clearing.client_identification in codes.RESERVED_CLIENTS else clearing.client_identification
    parties: list[tuple[object, str, int, int | None]] = [
        (client, codes.SHORT_CODE, codes.CLIENT_ROLE, codes.FIRM),
        (clearing.clearing_firm or None, codes.PROPRIETARY, codes.CLEARING_FIRM_ROLE, None),
        # Cash markets have their own field for the client, and it gets a derivatives order rejected.
        (client_id if cash else None, codes.PROPRIETARY, codes.CLIENT_ROLE, None),
    ]
    if entry:
        decider = _decider(clearing.investment_algorithm)
        parties += [
            (clearing.investment_decision, codes.SHORT_CODE, codes.INVESTMENT_DECISION_ROLE, decider),
            (clearing.non_executing_broker, codes.SHORT_CODE, codes.NON_EXECUTING_BROKER_ROLE, codes.FIRM),
        ]
    instruction = clearing.clearing_instruction
    provides = clearing.account_type is AccountType.LIQUIDITY_PROVIDER and not deal
    fields = join(
        (codes.CLEARING_INSTRUCTION, instruction and rules.CLEARING_INSTRUCTIONS[instruction]),
        (tags.TEXT, clearing.text or None),
        (tags.ACCOUNT, clearing.account or None),
        (codes.ACCOUNT_CODE, rules.ACCOUNT_TYPES[clearing.account_type]),
        (codes.LP_ROLE, enums.MARKET_MAKER_ROLE if provides else None),
        (codes.POSTING_ACTION, codes.POSTING_ACTIONS.get(clearing.open_close)),
        (tags.LAST_CAPACITY, codes.CAPACITIES[clearing.trading_capacity] if deal else None),
        (codes.LONG_CLIENT_ID, None if cash else client_id),
    )
    return fields + _group(codes.NO_NESTED_PARTY_IDS, [_nested(*party) for party in parties if party[0] is not None])


def _decider(algorithm: bool | None) -> int:
    return codes.ALGORITHM if algorithm else codes.PERSON


def _nested(party: object, source: str, role: int, qualifier: int | None) -> str:
    return join(
        (codes.NESTED_PARTY_ID, party),
        (codes.NESTED_PARTY_ID_SOURCE, source),
        (codes.NESTED_PARTY_ROLE, role),
        (codes.NESTED_PARTY_ROLE_QUALIFIER, qualifier),
    )


def _group(count_tag: str, entries: list[str]) -> str:
    return join((count_tag, len(entries) or None)) + "".join(entries)
