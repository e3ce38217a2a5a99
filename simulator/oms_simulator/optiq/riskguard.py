"""RiskGuard, a risk manager's controls at Optiq. Only FIX carries the commands, but they bind every session."""

from enum import IntEnum
from typing import Any

from msgspec import Struct

from oms_simulator.engine import operations
from oms_simulator.engine.model import Authority, Limits, Scope
from oms_simulator.optiq.codes import Provisional
from oms_simulator.optiq.gateway import OptiqFront
from oms_simulator.optiq.messages import Invalid, units_per_lot


class Action(IntEnum):
    """The ERGActionType of a command."""

    SUSPEND = 1
    UNSUSPEND = 2
    BLOCK = 3
    UNBLOCK = 4
    ORDER_SIZE_LIMIT = 5


class Target(Struct, frozen=True, kw_only=True):
    """The firm, or the part of it, that a command acts on."""

    firm: str
    logical_access_id: int | None = None
    execution_within_firm: int | None = None
    client_identification: int | None = None


class Control(Struct, frozen=True):
    """A suspension, a block or an order size limit that is in force."""

    action: Action
    scope: Scope
    purged: bool = False
    size_limit: int | None = None
    """In the contract's units on the wire, as in a command."""


def command(
    front: OptiqFront[Any],
    action: int,
    target: Target,
    *,
    contract_index: int | None = None,
    purge: bool = False,
    size_limit: int | None = None,
) -> None:
    """Carry out an ERGCommand, or raise `Invalid` having changed nothing. No size limit lifts the one in force."""
    if action not in list(Action) or (size_limit is not None and size_limit <= 0):
        raise Invalid(Provisional.INVALID)
    contract = None if action in (Action.SUSPEND, Action.UNSUSPEND) else _contract(front, contract_index)
    scope = _scope(front, target, contract)
    if action == Action.ORDER_SIZE_LIMIT:
        assert contract is not None
        lots, fraction = divmod(size_limit or 0, units_per_lot(front.member_of(contract)))
        if fraction:
            raise Invalid(Provisional.LOT)
        operations.set_limits(front.engine, scope, Limits(max_order_quantity=lots) if lots else None)
    elif action in (Action.SUSPEND, Action.BLOCK):
        operations.suspend(front.engine, scope, Authority.RISK_MANAGER, kill=purge)
    elif not operations.reinstate(front.engine, scope, Authority.RISK_MANAGER):
        raise Invalid(Provisional.INCONSISTENT)


def controls(front: OptiqFront[Any], target: Target) -> list[Control]:
    """The answer to GetRiskControls: what risk managers have in force on a target, or on any part of it."""
    wanted, in_force = _scope(front, target, None), front.engine.controls
    found = [
        Control(Action.SUSPEND if scope.contract is None else Action.BLOCK, scope, purged)
        for (scope, authority), purged in in_force.suspensions.items()
        if authority is Authority.RISK_MANAGER
    ]
    found += (
        Control(Action.ORDER_SIZE_LIMIT, scope, size_limit=limits.max_order_quantity * _unit(front, scope))
        for scope, limits in in_force.limits.items()
        if limits.max_order_quantity is not None
    )
    return [
        control
        for control in found
        if all(getattr(wanted, name) in (None, getattr(control.scope, name)) for name in Scope.__struct_fields__)
    ]


def _unit(front: OptiqFront[Any], scope: Scope) -> int:
    return 1 if scope.contract is None else units_per_lot(front.member_of(scope.contract))


def _contract(front: OptiqFront[Any], index: int | None) -> str:
    if index is None:
        raise Invalid(Provisional.MISSING)
    if index in front.contracts:
        return front.contracts[index]
    if index in front.by_index and front.by_index[index].contract_index is None:
        return front.by_index[index].contract
    raise Invalid(Provisional.UNKNOWN_INSTRUMENT)


def _scope(front: OptiqFront[Any], target: Target, contract: str | None) -> Scope:
    sessions = [name for name in front.sessions_of(target.logical_access_id) if front.peers[name].firm == target.firm]
    if not sessions:
        raise Invalid(Provisional.FIRM)
    return Scope(
        firm=target.firm,
        session=None if target.logical_access_id is None else sessions[0],
        other_sessions=None if target.logical_access_id is None else tuple(sessions[1:]) or None,
        execution_within_firm=target.execution_within_firm,
        client_identification=target.client_identification,
        contract=contract,
    )
