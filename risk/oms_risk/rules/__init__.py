"""The rule that enforces each limit and each block."""

from collections.abc import Mapping
from typing import Final

from oms_risk.model import Mode
from oms_risk.policy import Policy
from oms_risk.rules import exposure, frequency, order, price
from oms_risk.rules.base import Rule

RULES: Final[Mapping[str, type[Rule]]] = {
    "killed": order.Killed,
    "reduce_only": exposure.ReduceOnly,
    "permitted_instruments": order.PermittedInstruments,
    "permitted_accounts": order.PermittedAccounts,
    "max_order_quantity": order.OrderQuantity,
    "max_order_value": order.OrderValue,
    "max_static_deviation_percent": price.StaticPercent,
    "max_static_deviation_ticks": price.StaticTicks,
    "max_dynamic_deviation_percent": price.DynamicPercent,
    "max_dynamic_deviation_ticks": price.DynamicTicks,
    "max_position": exposure.EitherPosition,
    "max_long_position": exposure.LongPosition,
    "max_short_position": exposure.ShortPosition,
    "max_gross_exposure": exposure.GrossExposure,
    "max_daily_traded_value": exposure.DailyTradedValue,
    "max_open_orders": exposure.OpenOrders,
    "prevent_self_match": exposure.SelfMatch,
    "max_repeated_orders": frequency.RepeatedOrders,
    "max_messages_per_second": frequency.MessageRate,
    "max_repeated_executions": frequency.RepeatedExecutions,
}
"""Every rule by the code of its denials, in the order in which they are checked."""

RANK: Final = {code: rank for rank, code in enumerate(RULES)}
_BLOCKS: Final = {Mode.KILL: "killed", Mode.REDUCE_ONLY: "reduce_only"}


def rules_in_force(policy: Policy) -> dict[str, type[Rule]]:
    """The rules that a scope's limits and block call for, by code."""
    block = _BLOCKS[policy.mode] if policy.mode else None
    return {code: rule for code, rule in RULES.items() if code == block or policy.limits.get(code, False) is not False}
