"""Commands as SAIL messages. Those that are not about a single order are rare, and take the general codec."""

from collections.abc import Callable, Mapping
from typing import Any, Final, TypeAlias

from oms_adapters.commands import (
    AmendOrder,
    MassCancel,
    NewOrder,
    RiskAction,
    StatusRequest,
    TakeOwnership,
    VenueRiskCommand,
)
from oms_adapters.encodings.sail.dialect import Layout
from oms_adapters.encodings.sail.general import Message, encode
from oms_adapters.session import Unsupported
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.orders import OrderEncoder
from oms_adapters.sola.sail.settings import FIRM_SIZE, TRADER_ID_SIZE, SailSettings

Writer: TypeAlias = Callable[[Any, str, int], bytes]
"""A function from a command, the time as the venue wants it, and a user sequence id to a frame."""

ANY_QUANTITY: Final = 99_999_999
"""The maximum order quantity that stands for none.

Montréal's cannot be switched off, only raised to what the field holds.
"""
LIMITS: Final = ("max_order_quantity", "max_traded_long", "max_traded_short", "max_exposed_long", "max_exposed_short")


class RequestEncoder:
    """Encodes mass cancels, status requests and risk commands, and writes the header of any rare message."""

    def __init__(self, settings: SailSettings, instruments: InstrumentTable) -> None:
        self._settings = settings
        self._layouts = settings.wire.layouts
        self._instruments = instruments
        self.orders = OrderEncoder(settings, instruments)
        self.writers: Mapping[type, Writer] = {
            NewOrder: self.orders.enter,
            AmendOrder: self.orders.amend,
            MassCancel: self._mass_cancel,
            StatusRequest: self._status_request,
            TakeOwnership: self._take_ownership,
            VenueRiskCommand: self._venue_risk,
        }

    def layout(self, message_type: str) -> Layout:
        if message_type not in self._layouts:
            dialect = self._settings.dialect
            raise Unsupported(f'SAIL dialect "{dialect}" has no {message_type} message, which this needs')
        return self._layouts[message_type]

    def write(self, message_type: str, values: Message, time: str, sequence: int) -> bytes:
        header = {"user_time": time, "trader_id": self._settings.trader_id, "user_sequence_id": sequence}
        return encode(self.layout(message_type), header | values)

    def _take_ownership(self, command: TakeOwnership, time: str, sequence: int) -> bytes:
        raise Unsupported("SAIL cannot move orders from one user to another")

    def _status_request(self, command: StatusRequest, time: str, sequence: int) -> bytes:
        if command.target is not None:
            raise Unsupported("SAIL cannot be asked about a single order")
        return self.write("AF", {}, time, sequence)

    def _mass_cancel(self, command: MassCancel, time: str, sequence: int) -> bytes:
        _refuse(command, "SAIL's global cancellation", "side", "execution_within_firm")
        if "GZ" in self._layouts:
            # All, rather than orders, because this message counts waiting stops apart.
            scope = self._series_or_group(command.symbol, command.contract)
            return self.write("GZ", {**scope, "cancellation_type": "A"}, time, sequence)
        group = self._instruments.whole_group(command.symbol, command.contract)
        return self.write("GC", {"group": group, "cancellation_type": "O"}, time, sequence)

    def _venue_risk(self, command: VenueRiskCommand, time: str, sequence: int) -> bytes:
        narrowings = ("logical_access_id", "execution_within_firm", "client_identification")
        _refuse(command, "a SAIL risk command", *narrowings)
        if command.action is RiskAction.KILL:
            _refuse(command, "SAIL's kill switch", "contract", "symbol")
            return self.write("RT", self._managed(command), time, sequence)
        if command.action not in (RiskAction.SET_LIMITS, RiskAction.CLEAR_LIMITS):
            raise Unsupported(f"SAIL has no {command.action}. It has set_limits, clear_limits and kill")
        _refuse(command, "a change of limits", "cancel_orders")
        limits = {name: value for name in LIMITS if (value := getattr(command, name)) is not None}
        if bool(limits) != (command.action is RiskAction.SET_LIMITS):
            raise Unsupported("set_limits takes one limit or more, and clear_limits takes none")
        by_group = "MK" in self._layouts and self._layouts["MK"].field("reset_all_groups")
        values = self._group_limits(command, limits) if by_group else self._instrument_limits(command, limits)
        return self.write("MK", values, time, sequence)

    def _group_limits(self, command: VenueRiskCommand, limits: Mapping[str, int]) -> Message:
        """Montréal's form: on one group, for the user's own firm."""
        if limits.keys() & {"max_exposed_long", "max_exposed_short"}:
            raise Unsupported("this dialect limits exposure in money, not in lots")
        if limits and "max_order_quantity" not in limits:
            raise Unsupported("this dialect needs max_order_quantity in every set of limits")
        managed = self._managed(command)
        if managed["firm"] != self._settings.firm:
            raise Unsupported("this dialect sets limits only for the session's own firm")
        entry: Message = {
            "short_trader_id": managed["trader"],
            "group": self._instruments.whole_group(command.symbol, command.contract),
            "maximum_order_quantity": limits.get("max_order_quantity", ANY_QUANTITY),
            # Limits that this command cannot express are left as they are.
            **dict.fromkeys(("net_exposure_action", "long_exposure_action", "short_exposure_action"), "?"),
            "net_position_action": "?",
        }
        for side in ("long", "short"):
            limit = limits.get(f"max_traded_{side}")
            entry |= {f"{side}_position_action": "N" if limit is None else "E", f"{side}_position_limit": limit}
        return {"reset_all_groups": "N", "limits": [entry]}

    def _instrument_limits(self, command: VenueRiskCommand, limits: Mapping[str, int]) -> Message:
        """LSEG's form: on a group or an instrument, for a firm or a trader. Zero stands for no limit."""
        if 0 in limits.values():
            raise Unsupported("this dialect reads a limit of 0 as no limit. To stop trading, use kill")
        scope = self._series_or_group(command.symbol, command.contract)
        if limits and not scope:
            raise Unsupported("SAIL sets limits on a contract or a symbol: name one")
        entries = [{**scope, **limits}] if scope else []
        return {**self._managed(command), "reset": "N" if scope else "Y", "limits": entries}

    def _managed(self, command: VenueRiskCommand) -> Message:
        """The firm and the trader that a risk command is aimed at."""
        trader_id = command.trader_id or ""
        firm = command.firm or trader_id[:FIRM_SIZE] or self._settings.firm
        if trader_id and not (len(trader_id) == TRADER_ID_SIZE and trader_id[:FIRM_SIZE] == firm):
            raise Unsupported(f"a SAIL trader_id has {TRADER_ID_SIZE} characters, and starts with its firm's id")
        return {"firm": firm, "trader": trader_id[FIRM_SIZE:]}

    def _series_or_group(self, symbol: str | None, contract: str | None) -> Message:
        if symbol is not None:
            return self._instruments.named(symbol)
        return {} if contract is None else {"group": self._instruments.whole_group(None, contract)}


def _refuse(command: MassCancel | VenueRiskCommand, what: str, *names: str) -> None:
    """Raise `Unsupported` if any of these fields is set. Leaving out what narrows a command would widen it."""
    for name in names:
        if (value := getattr(command, name)) is not None and value is not False:
            raise Unsupported(f"{what} takes no {name}")
