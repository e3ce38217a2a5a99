"""The MiFID II parties and the clearing data of an order, as runs of FIX fields."""

from oms_adapters.encodings.fix import tags
from oms_adapters.encodings.fix.wire import join
from oms_adapters.optiq import enums, rules
from oms_adapters.optiq.fix import codes
from oms_adapters.terms import AccountType, Clearing


def signature(clearing: Clearing, client: int | None = None) -> str:
    """The executing trader and the order attributes, which every request carries."""
    signers = [_party(rules.executor(clearing), codes.EXECUTING_TRADER_ROLE, _decider(clearing.execution_algorithm))]
    if client is not None:
        signers.append(_party(client, codes.CLIENT_ROLE, codes.FIRM))
    hedge = codes.RISK_REDUCTION if clearing.hedge else None
    attributes = [
        join((codes.ORDER_ATTRIBUTE_TYPE, kind), (codes.ORDER_ATTRIBUTE_VALUE, "Y"))
        for kind in (codes.RESERVED_CLIENTS.get(clearing.client_identification), hedge)
        if kind is not None
    ]
    return _group(codes.NO_PARTY_IDS, signers) + _group(codes.NO_ORDER_ATTRIBUTES, attributes)


def cancel_signature(clearing: Clearing) -> str:
    """The signature of a cancel, mass cancel, status or ownership request.

    These have no nested parties, so a client with direct access is their second party. That place is provisional.
    """
    return signature(clearing, _client(clearing) if clearing.direct_access else None)


def deal_signature(clearing: Clearing) -> str:
    """The signature of a cross or a wholesale trade, whose sides name their clients."""
    origination = codes.DIRECT_ACCESS if clearing.direct_access else None
    return join((codes.ORDER_ORIGINATION, origination)) + signature(clearing)


def enquiry_signature(clearing: Clearing) -> str:
    """The signature of a request for prices or implied execution, with the client who has direct access."""
    client = _client(clearing) if clearing.direct_access else None
    nested = [] if client is None else [_nested(client, codes.SHORT_CODE, codes.CLIENT_ROLE, codes.FIRM)]
    return deal_signature(clearing) + _group(codes.NO_NESTED_PARTY_IDS, nested)


def clearing_fields(clearing: Clearing, *, cash: bool, entry: bool, legs: int, deal: bool = False) -> str:
    """The clearing data that follows Side: within NoSides on an order's `entry`, and at the top level of a replace.

    The side of a `deal` has its own capacity, and no LP role.
    """
    assert clearing.account_type is not None
    client_id = clearing.long_client_id or None
    parties: list[tuple[object, str, int, int | None]] = [
        (_client(clearing), codes.SHORT_CODE, codes.CLIENT_ROLE, codes.FIRM),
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
    posting = rules.posting_bits(clearing.open_close, legs)
    provides = clearing.account_type is AccountType.LIQUIDITY_PROVIDER and not deal
    fields = join(
        (codes.CLEARING_INSTRUCTION, instruction and rules.CLEARING_INSTRUCTIONS[instruction]),
        (tags.TEXT, clearing.text or None),
        (tags.ACCOUNT, clearing.account or None),
        (codes.ACCOUNT_CODE, rules.ACCOUNT_TYPES[clearing.account_type]),
        (codes.LP_ROLE, enums.MARKET_MAKER_ROLE if provides else None),
        (codes.POSTING_ACTION, posting and bitmap(posting, 1 + rules.POSTED_LEGS)),
        (tags.LAST_CAPACITY, codes.CAPACITIES[clearing.trading_capacity] if deal else None),
        (codes.LONG_CLIENT_ID, None if cash else client_id),
    )
    return fields + _group(codes.NO_NESTED_PARTY_IDS, [_nested(*party) for party in parties if party[0] is not None])


def bitmap(bits: int, width: int) -> str:
    """A set of flags as Optiq spells it: digits with spaces between, the lowest bit first."""
    return " ".join(reversed(f"{bits:0{width}b}"))


def _client(clearing: Clearing) -> int | None:
    """The client's short code, unless it is one that FIX gives as an order attribute."""
    return None if clearing.client_identification in codes.RESERVED_CLIENTS else clearing.client_identification


def _party(short_code: int, role: int, qualifier: int) -> str:
    return join(
        (codes.PARTY_ID, short_code),
        (codes.PARTY_ID_SOURCE, codes.SHORT_CODE),
        (codes.PARTY_ROLE, role),
        (codes.PARTY_ROLE_QUALIFIER, qualifier),
    )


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
