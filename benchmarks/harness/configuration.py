"""The gateway's configuration: one strategy, one session and one future, under limits that are checked but not met."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Final, NamedTuple

from benchmarks.harness.workload import SYMBOL

STRATEGY: Final = "alpha"
AMPLE: Final = 10_000_000

USUAL_LIMITS: Final[Mapping[str, object]] = {
    "max_order_quantity": 500,
    "max_order_value": "10000000",
    "max_static_deviation_percent": "10",
    "max_dynamic_deviation_percent": "5",
    "max_position": AMPLE,
    "max_open_orders": AMPLE,
}
EVERY_LIMIT: Final[Mapping[str, object]] = {
    **USUAL_LIMITS,
    "permitted_instruments": [SYMBOL],
    "permitted_accounts": ["HOUSE"],
    "max_static_deviation_ticks": 500,
    "max_dynamic_deviation_ticks": 500,
    "max_long_position": AMPLE,
    "max_short_position": AMPLE,
    "max_gross_exposure": 10**15,
    "max_daily_traded_value": 10**15,
    "prevent_self_match": True,
    "max_repeated_orders": 1_000_000,
    "max_messages_per_second": 1_000_000,
    "max_repeated_executions": 1_000_000,
    "warning_percent": 80,
}

_SOLA: Final = {"account_type": "house", "open_close": "open"}
_OPTIQ: Final = {
    "account_type": "house",
    "trading_capacity": "own_account",
    "execution_within_firm": 1001,
    "investment_decision": 1001,
}
_SESSIONS: Final[Mapping[str, tuple[Mapping[str, object], Mapping[str, object]]]] = {
    "sola-fix": ({"sender_comp_id": "MEMBER", "target_comp_id": "VENUE"}, _SOLA),
    "optiq-sbe": ({"firm_id": "00001234", "logical_access_id": 4001, "partition_id": 110}, _OPTIQ),
    "sola-sail": ({"user_id": "MEMBER01", "password": "EXAMPLE1", "trader_id": "0123TR01"}, _SOLA),
}
_INSTRUMENTS: Final = (
    "symbol,session,kind,contract,currency,multiplier,tick_size,reference_price,expiry,"
    "symbol_index,price_decimals,root,group_id,instrument_id\n"
    f"{SYMBOL},venue,future,FIB,EUR,5,5,34000,2030-03-15,1100001,2,FIB,FB,0001\n"
)


class GatewayConfig(NamedTuple):
    """The choices that differ between the gateway's contenders."""

    protocol: str = "sola-fix"
    durability: str = "write"
    every_limit: bool = False
    poll_microseconds: int = 0

    def write(self, folder: Path, venue_port: int, api_port: int | None = None, token: str = "") -> Path:
        """Write the configuration, limits and instruments files, and return the path of gateway.toml."""
        identity, defaults = _SESSIONS[self.protocol]
        session = {"protocol": self.protocol, "endpoints": [f"127.0.0.1:{venue_port}"], "messages_per_second": AMPLE}
        settings: dict[str, Mapping[str, object]] = {
            "": {"durability": self.durability, "poll_microseconds": self.poll_microseconds},
            f"users.{STRATEGY}": {"role": "strategy"},
            "sessions.venue": {**session, **identity},
            "sessions.venue.defaults": {**defaults, "account": "HOUSE"} if self.every_limit else defaults,
        }
        if api_port is not None:
            digest = hashlib.sha256(token.encode()).hexdigest()
            settings[f"users.{STRATEGY}"] = {"role": "strategy", "token_sha256": digest}
            settings["api"] = {"listen": f"127.0.0.1:{api_port}", "requests_per_second": AMPLE}
        limits: dict[str, Mapping[str, object]] = {
            "": {"currency": "EUR"},
            "firm": EVERY_LIMIT if self.every_limit else USUAL_LIMITS,
            f"strategy.{STRATEGY}": {"max_order_quantity": 100, "max_position": AMPLE},
            "contract.FIB": {"max_position": AMPLE},
        }
        (folder / "instruments.csv").write_text(_INSTRUMENTS)
        (folder / "limits.toml").write_text(_toml(limits))
        (path := folder / "gateway.toml").write_text(_toml(settings))
        return path


def _toml(tables: Mapping[str, Mapping[str, object]]) -> str:
    lines = []
    for name, table in tables.items():
        lines += [f"[{name}]" if name else "", *(f"{key} = {json.dumps(value)}" for key, value in table.items())]
    return "\n".join(lines) + "\n"
