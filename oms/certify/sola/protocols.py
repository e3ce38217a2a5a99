"""The order drivers for SOLA's FIX and for SAIL, and the decorator that gives a scenario to either.

Tags and letters are spelt out here and in the scenarios. Taking them from the adapters' tables would prove nothing.
"""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import wraps
from typing import Any, Final, TypeAlias

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, Predicate, containing, one_of
from oms.certify.harness.wire import Fields, Message
from oms.certify.sola.driver import OrderDriver, TrackedOrder
from oms_adapters.instrument import Kind, PutCall
from oms_adapters.sola.sail.memo import read_memo

LSEG: Final = {"dialect": "lseg", "allow_provisional": True}
"""The settings of the LSEG dialect, for what Montréal's public layouts cannot express."""

_FIX_ENDINGS: Final = {"4": "cancelled", "M": containing("by market control")}
_SAIL_ENDINGS: Final = {
    "C": containing("circuit breaker"),
    "E": containing("eliminated"),
    "F": containing("kill switch"),
    "G": containing("global cancellation"),
    "I": containing("on disconnection"),
    "M": containing("by market operations"),
    "T": containing("limit on traded quantity"),
}
"""The reason that the gateway must show for each status with which the venue removes an order."""

Steps: TypeAlias = Callable[[OrderDriver], Awaitable[None]]


def _other_than(order_id: str | None) -> Predicate:
    return Predicate(f"an id other than {order_id}", lambda seen: seen and seen != order_id)


class FixDriver(OrderDriver):
    """The messages and tags that each step of an order must have in SOLA's FIX."""

    async def accepted(
        self, tracked: TrackedOrder, *, fix: Fields | None = None, sail: Fields | None = None
    ) -> Message:
        state = {37: PRESENT, 150: 0, 39: 0, 38: tracked.quantity, 151: tracked.quantity, 14: 0}
        report = await self._report(tracked, state | ({44: tracked.price} if tracked.price else {}) | {**(fix or {})})
        tracked.order_id = report[37]
        return report

    async def amended(self, tracked: TrackedOrder) -> Message:
        state = {150: 5, 39: one_of(5, 1) if tracked.traded else 5, 38: tracked.quantity, 151: tracked.quantity}
        ids = {41: tracked.cl_ord_ids[-2], 37: _other_than(tracked.order_id)}
        report = await self._report(tracked, state | ids | {44: tracked.price})
        tracked.order_id = report[37]
        return report

    async def cancelled(self, tracked: TrackedOrder) -> Message:
        state = {150: 4, 39: 4, 38: tracked.quantity, 151: 0}
        # Whether CumQty starts again at a replace is not published.
        traded = {14: tracked.traded} if tracked.cl_ord_ids[:-1] == tracked.cl_ord_ids[:1] else {}
        return await self._report(tracked, state | traded | {41: tracked.cl_ord_ids[-2], 37: tracked.order_id})

    async def removed(self, tracked: TrackedOrder, *, fix: str = "", sail: str = "") -> Message:
        tracked.reason = _FIX_ENDINGS[fix]
        return await self._report(tracked, {37: tracked.order_id, 150: 4, 39: fix, 151: 0})

    async def eliminated(self, tracked: TrackedOrder, *, sail: str = "E") -> Message:
        tracked.reason = _FIX_ENDINGS["4"]
        return await self._report(tracked, {150: 4, 39: 4, 38: tracked.quantity, 151: 0, 14: 0})

    async def _report(self, tracked: TrackedOrder, fields: Fields) -> Message:
        return await self.report(tracked, "8", {**self._about(tracked), **fields})

    def _about(self, tracked: TrackedOrder) -> Fields:
        return {11: tracked.cl_ord_ids[-1], 20: 0, **self._names(tracked.side)}

    def _names(self, side: str) -> Fields:
        series = self.case.instrument()
        return {55: series.root, 200: f"{series.expiry:%Y%m}", 54: {"buy": 1, "sell": 2}[side]}

    def _own(self, fix: Fields | None, sail: Fields | None) -> Fields:
        return fix or {}

    def _cl_ord_id(self, message: Message) -> str | None:
        cl_ord_id: str | None = message.get(11)
        return cl_ord_id

    def _entry(self, cl_ord_id: str, side: str, quantity: int, price: Decimal | None) -> tuple[str, Fields]:
        return "D", {11: cl_ord_id, **self._names(side), 38: quantity, 40: 2, 44: price, 59: 0}

    def _amendment(self, tracked: TrackedOrder, sail: Fields) -> tuple[str, Fields]:
        return "G", {**self._cancellation(tracked)[1], 38: tracked.quantity, 40: 2, 44: tracked.price}

    def _cancellation(self, tracked: TrackedOrder) -> tuple[str, Fields]:
        return "F", {41: tracked.cl_ord_ids[-1], 37: tracked.order_id, **self._names(tracked.side)}

    def _execution(self, tracked: TrackedOrder, quantity: int, price: Decimal, left: int) -> tuple[str, Fields]:
        status = 1 if left else 2
        state = {37: tracked.order_id, 150: one_of(status, "F"), 39: status, 151: left, 14: tracked.traded}
        return "8", {**self._about(tracked), **state, 32: quantity, 31: price}

    def _bust(self, execution: Message) -> tuple[str, Fields]:
        return "8", {20: 1, 150: 4, 39: 4, 19: execution[17], 32: execution[32], 31: Decimal(execution[31])}


class SailDriver(OrderDriver):
    """The messages and fields that each step of an order must have in SAIL."""

    async def accepted(
        self, tracked: TrackedOrder, *, fix: Fields | None = None, sail: Fields | None = None
    ) -> Message:
        state = {"order_id": PRESENT, "status": "", "quantity": tracked.quantity}
        priced = {"assigned_price": tracked.price} if tracked.price else {}
        report = await self._answer(tracked, "KE", state | priced | {**(sail or {})})
        tracked.order_id = report["order_id"]
        return report

    async def amended(self, tracked: TrackedOrder) -> Message:
        state = {"status": "", "quantity": tracked.quantity, "assigned_price": tracked.price}
        report = await self._answer(tracked, "KM", state | {"order_id": _other_than(tracked.order_id)})
        tracked.order_id = report["order_id"]
        return report

    async def cancelled(self, tracked: TrackedOrder) -> Message:
        return await self._answer(tracked, "KZ", {"order_id": tracked.order_id, "status": "A"})

    async def removed(self, tracked: TrackedOrder, *, fix: str = "", sail: str = "") -> Message:
        tracked.reason = _SAIL_ENDINGS[sail]
        return await self.report(
            tracked, "NZ", {**self._names(tracked.side), "order_id": tracked.order_id, "status": sail}
        )

    async def eliminated(self, tracked: TrackedOrder, *, sail: str = "E") -> Message:
        tracked.reason = _SAIL_ENDINGS[sail]
        return await self._answer(tracked, "KE", {"status": sail})

    async def _answer(self, tracked: TrackedOrder, kind: str, fields: Fields) -> Message:
        asked = {} if self.session.settings.drop_copy_of else {"user_sequence_id": tracked.request["user_sequence_id"]}
        return await self.report(tracked, kind, {**asked, **self._names(tracked.side), **fields})

    def _series(self) -> Fields:
        series = self.case.instrument()
        return {"group": series.group_id, "instrument": series.instrument_id}

    def _names(self, side: str) -> Fields:
        return {**self._series(), "verb": {"buy": "B", "sell": "S"}[side]}

    def _own(self, fix: Fields | None, sail: Fields | None) -> Fields:
        return sail or {}

    def _cl_ord_id(self, message: Message) -> str | None:
        return read_memo(message.get("memo") or "")[0]

    def _is_about(self, message: Message, tracked: TrackedOrder, awaited: str) -> bool:
        # The script leaves open whether a stop's fills come before or after the KE that books it.
        either_order = tracked.order.stop_price is not None
        return super()._is_about(message, tracked, awaited) and (message.is_a(awaited) or not either_order)

    def _entry(self, cl_ord_id: str, side: str, quantity: int, price: Decimal | None) -> tuple[str, Fields]:
        memo = Predicate(f"a memo that names {cl_ord_id}", lambda seen: read_memo(seen)[0] == cl_ord_id)
        terms = {"price_type": "L", "quantity": quantity, "price": price, "duration_type": "J", "memo": memo}
        return "OE", {**self._names(side), **terms}

    def _amendment(self, tracked: TrackedOrder, sail: Fields) -> tuple[str, Fields]:
        terms = {"modified_order_id": tracked.order_id, "price_type": "L", "price": tracked.price}
        quantity = {"quantity_sign": "=", "quantity": tracked.quantity}
        return "OM", {**self._names(tracked.side), **terms, **quantity, **sail}

    def _cancellation(self, tracked: TrackedOrder) -> tuple[str, Fields]:
        return "XE", {**self._series(), "cancelled_order_id": tracked.order_id}

    def _execution(self, tracked: TrackedOrder, quantity: int, price: Decimal, left: int) -> tuple[str, Fields]:
        trade = {"reference_id": tracked.order_id, "quantity_traded": quantity, "trade_price": price}
        return "NT", {**self._names(tracked.side), **trade}

    def _bust(self, execution: Message) -> tuple[str, Fields]:
        same = ("reference_id", "verb", "trade_number", "quantity_traded", "trade_price")
        return "NX", {name: execution[name] for name in same}


_DRIVERS: Final[Mapping[str, type[OrderDriver]]] = {"sola-fix": FixDriver, "sola-sail": SailDriver}
_NEEDED_AT_A_VENUE: Final = ("dialect", "amend_quantity")


CALL: Final = {"kind": Kind.OPTION, "put_call": PutCall.CALL, "strike": Decimal(100)}
"""The changes that make the usual future a call. HSVF's layouts are public for options, and not for futures."""


def _forget_replay(case: Case) -> None:
    """Drop replayed messages from the transcript.

    At a member's venue, a SAIL logon repeats the last message of the case before. It is no evidence for this one.
    """
    case.transcript.messages[:] = [each for each in case.transcript.messages if "gap_sequence_id" not in each.fields]


def sola(
    *,
    fix: str = "",
    sail: str = "",
    middle: str = "2.25",
    sail_settings: Mapping[str, Any] | None = None,
    **setup: Any,
) -> Callable[[Steps], Steps]:
    """Make a function the scenario of a case in either script or both. `middle` is that of the script's market."""
    usual = Setup(**{"instruments": [CALL | {"reference_price": Decimal(middle)}], **setup})

    def register(steps: Steps) -> Steps:
        @wraps(steps)
        async def play(case: Case) -> None:
            for key, value in (sail_settings or {}).items() if case.protocol == "sola-sail" else ():
                if key in _NEEDED_AT_A_VENUE:
                    case.require(
                        getattr(case.settings, key) == value, f'{key} = "{value}" on session {case.session_name}'
                    )
            _forget_replay(case)
            await steps(_DRIVERS[case.protocol](case, case, middle))
            await case.events.allow("notice", text=containing("set the best price"))  # Any order may draw one.

        if fix:
            scenario("sola-fix", fix, usual)(play)
        if sail:
            scenario("sola-sail", sail, replace(usual, settings=sail_settings or {}))(play)
        return steps

    return register
