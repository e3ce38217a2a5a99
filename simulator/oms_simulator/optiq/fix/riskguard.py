"""RiskGuard's two requests and their answers, in FIX."""

from typing import Any, Final

from oms_simulator.fix.dictionary import Request
from oms_simulator.optiq import riskguard
from oms_simulator.optiq.codes import Provisional
from oms_simulator.optiq.fix.replies import Pairs, instrument
from oms_simulator.optiq.gateway import OptiqFront
from oms_simulator.optiq.messages import Invalid
from oms_simulator.optiq.riskguard import Action, Control, Target

ANSWERS: Final = {"U68": "U69", "U70": "U71"}

_ECHOED: Final = {"U68": (21060, 21098, 21095, 21108, 21099, 48, 22, 21100, 21101, 21102), "U70": (21060, 21103)}
_ALL_CONTROLS: Final = "1"
_CONTROL_TYPES: Final = {Action.ORDER_SIZE_LIMIT: "2", Action.SUSPEND: "3", Action.BLOCK: "4"}


def answer(front: OptiqFront[Any], request: Request) -> Pairs:
    """Act on a request, and give the body of its answer."""
    echo: Pairs = [(tag, request.get(tag)) for tag in _ECHOED[request[35]]]
    target = Target(
        firm=request[21098],
        logical_access_id=_number(request, 21099),
        execution_within_firm=_number(request, 21095),
        client_identification=_number(request, 21108),
    )
    try:
        details = _command(front, request, target) if request[35] == "U68" else _details(front, request, target)
    except Invalid as invalid:
        return [*echo, (5711, 1), (9955, invalid.code)]
    return [*echo, (5711, 0), *details]


def _command(front: OptiqFront[Any], request: Request, target: Target) -> Pairs:
    action, limited = int(request[21097]), request.get(21101) == "Y"
    if action == Action.ORDER_SIZE_LIMIT and (21101 not in request or (limited and 21102 not in request)):
        raise Invalid(Provisional.MISSING)
    riskguard.command(
        front,
        action,
        target,
        contract_index=_number(request, 48),
        purge=request.get(21100) == "Y",
        size_limit=_number(request, 21102) if limited else None,
    )
    return []


def _details(front: OptiqFront[Any], request: Request, target: Target) -> Pairs:
    found = [
        control
        for control in riskguard.controls(front, target)
        if request[21103] in (_ALL_CONTROLS, _CONTROL_TYPES[control.action])
        and _number(request, 48) in (None, _contract_index(front, control))
    ]
    pairs: Pairs = [(21107, len(found) or None)]
    for control in found:
        scope = control.scope
        access = None if scope.session is None else front.peers[scope.session].settings.logical_access_id
        pairs += [(21098, scope.firm), (21095, scope.execution_within_firm), (21108, scope.client_identification)]
        pairs += [(21099, access), *instrument(_contract_index(front, control)).items()]
        pairs += [(21101, "Y"), (21102, control.size_limit)] if control.size_limit else [(21105, control.action)]
    return pairs


def _contract_index(front: OptiqFront[Any], control: Control) -> int | None:
    listed = (each for each in front.by_index.values() if each.contract == control.scope.contract)
    return next((each.contract_index or each.symbol_index for each in listed), None)


def _number(request: Request, tag: int) -> int | None:
    return int(request[tag]) if tag in request else None
