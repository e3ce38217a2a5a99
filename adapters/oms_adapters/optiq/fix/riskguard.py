"""RiskGuard, a risk manager's controls at the venue: the commands, and what the venue says is in force."""

from typing import Final

from oms_adapters.commands import RiskAction, VenueRiskCommand
from oms_adapters.encodings.fix import message, tags, wire
from oms_adapters.encodings.fix.wire import join, shown
from oms_adapters.optiq import rules
from oms_adapters.optiq.contracts import Contracts
from oms_adapters.optiq.fix import codes
from oms_adapters.optiq.instruments import MAX_INDEX, InstrumentTable
from oms_adapters.optiq.reports import lots_text
from oms_adapters.session import Unsupported
from oms_adapters.terms import Clearing

_ALL_CONTROLS: Final = 1
_ACTION_TYPES: Final = {
    RiskAction.SUSPEND: 1,
    RiskAction.KILL: 1,
    RiskAction.UNSUSPEND: 2,
    RiskAction.BLOCK: 3,
    RiskAction.UNBLOCK: 4,
    RiskAction.SET_LIMITS: 5,
    RiskAction.CLEAR_LIMITS: 5,
}
_STOPS: Final = frozenset({RiskAction.SUSPEND, RiskAction.KILL, RiskAction.BLOCK})
_WHOLE_SEGMENT: Final = frozenset({RiskAction.SUSPEND, RiskAction.KILL, RiskAction.UNSUSPEND})
_SIZE_LIMIT_FLAGS: Final = {RiskAction.SET_LIMITS: "Y", RiskAction.CLEAR_LIMITS: "N"}
_NOT_CARRIED: Final = (
    "trader_id",
    "symbol",
    "max_traded_long",
    "max_traded_short",
    "max_exposed_long",
    "max_exposed_short",
)

_STATUSES: Final = {"1": "suspended", "2": "unsuspended", "3": "blocked", "4": "unblocked"}
_DETAILS: Final = {
    codes.TARGET_FIRM_ID: "firm",
    codes.TARGET_LOGICAL_ACCESS_ID: "logical_access_id",
    codes.TARGET_PARTY_ID: "execution_within_firm",
    codes.TARGET_CLIENT_SHORT_CODE: "client_identification",
    codes.ORDER_SIZE_LIMIT: "max_order_quantity",
}


def encode(command: VenueRiskCommand, own_firm: str, instruments: InstrumentTable) -> tuple[str, str]:
    """The MsgType and the body. A kill is a suspension that also cancels."""
    _check(command)
    action = command.action
    contract = None if command.contract is None else instruments.contract_index(command.contract)
    firm = wire.plain("firm", command.firm, rules.FIRM_ID_WIDTH) or own_firm
    target = join(
        (codes.REQUEST_ID, command.cl_ord_id),
        (codes.TARGET_FIRM_ID, rules.full_firm_id(firm)),
        (codes.TARGET_LOGICAL_ACCESS_ID, command.logical_access_id),
        (codes.TARGET_PARTY_ID, command.execution_within_firm),
        (codes.TARGET_CLIENT_SHORT_CODE, command.client_identification),
        (tags.SECURITY_ID, contract),
        (tags.SECURITY_IDSOURCE, None if contract is None else codes.SYMBOL_INDEX),
    )
    if action is RiskAction.QUERY:
        return codes.GET_RISK_CONTROLS, target + join((codes.RISK_CONTROL_TYPE, _ALL_CONTROLS))
    if (size := command.max_order_quantity) is not None:
        size = Contracts(instruments).book(command.contract or "").quantity_to_wire(size, "max_order_quantity")
    purge = "Y" if command.cancel_orders or action is RiskAction.KILL else "N"
    return codes.ERG_COMMAND, target + join(
        (codes.ERG_ACTION_TYPE, _ACTION_TYPES[action]),
        (codes.PURGE, purge if action in _STOPS else None),
        (codes.OSL_FLAG, _SIZE_LIMIT_FLAGS.get(action)),
        (codes.ORDER_SIZE_LIMIT, size),
    )


def _check(command: VenueRiskCommand) -> None:
    """Refuse what RiskGuard cannot carry.

    Left out in silence, it would make the command reach further, or do less, than was meant.
    """
    action = command.action
    for name in _NOT_CARRIED:
        if getattr(command, name) is not None:
            raise Unsupported(f"a RiskGuard command cannot carry {name}")
    if action in _WHOLE_SEGMENT and command.contract is not None:
        raise Unsupported(f"RiskGuard's {action} covers every contract. Use block and unblock for one")
    if action not in _WHOLE_SEGMENT and action is not RiskAction.QUERY and command.contract is None:
        raise Unsupported(f"RiskGuard's {action} needs a contract")
    if command.cancel_orders and action not in _STOPS:
        raise Unsupported(f"RiskGuard's {action} cancels no orders")
    if (command.max_order_quantity is None) == (action is RiskAction.SET_LIMITS):
        raise Unsupported("RiskGuard needs max_order_quantity with set_limits, and takes it with nothing else")
    if not 0 <= (command.logical_access_id or 0) <= MAX_INDEX:
        raise Unsupported(f"logical_access_id must be from 0 to {MAX_INDEX} at Optiq")
    rules.check_clearing_values(
        Clearing(
            execution_within_firm=command.execution_within_firm, client_identification=command.client_identification
        )
    )


def controls(frame: bytes, instruments: InstrumentTable) -> tuple[dict[str, str], ...]:
    """The entries of a RiskControlDetails, in the command's own words where it has them."""
    count_tag = int(codes.NO_PARAMETERS)
    entries = message.decode(frame).group(count_tag, codes.GROUPS[count_tag])
    return tuple(_control({str(tag): shown(value) for tag, value in entry.fields}, instruments) for entry in entries)


def _control(fields: wire.Fields, instruments: InstrumentTable) -> dict[str, str]:
    control = {}
    fields.pop(tags.SECURITY_IDSOURCE, None)
    if (index := wire.number(fields.pop(tags.SECURITY_ID, None))) is not None:
        control["contract"] = instruments.contract(index)
        if (size := codes.integer(fields.get(codes.ORDER_SIZE_LIMIT))) is not None:
            fields[codes.ORDER_SIZE_LIMIT] = lots_text(Contracts(instruments).book(control["contract"]), size)
    if status := fields.pop(codes.ERG_STATUS, None):
        control["status"] = _STATUSES.get(status, status)
    return control | {_DETAILS.get(tag) or codes.FIELD_NAMES[int(tag)]: value for tag, value in fields.items()}
