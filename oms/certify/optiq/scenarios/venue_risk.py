"""Optiq's derivatives script: the kill switch, RiskGuard and trade price validation."""

from collections.abc import Mapping
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, containing
from oms.certify.optiq import messages
from oms.certify.optiq.messages import DERIVATIVES, SHORT_CODE, ByEncoding, received, rest

USER_NOTIFICATION: Final = messages.named("UserNotification")
FIRM_KILLED: Final = ByEncoding(7, 107)
FIRM_REINSTATED: Final = ByEncoding(8, 108)

SUSPEND, UNSUSPEND, BLOCK, UNBLOCK, ORDER_SIZE_LIMIT = range(1, 6)
SIZE_LIMIT: Final = 50
VALIDATION_SECONDS: Final = 120
"""How long to wait for trade price validation. Euronext does not publish how long it tries to reopen."""
UNPUBLISHED: Final = "the order of fields within RiskControlDetails, which Euronext's public documents do not show"


async def blocks_are(case: Case, reasons: object) -> None:
    """Wait until the venue's blocks in the gateway have these reasons. None means that there is no block."""
    ours = "venue", f"session:{case.session_name}"

    async def look() -> str | None:
        blocks = (await case.risk.request("GET", "/v1/kills"))["items"]
        return "; ".join(block["reason"] for block in blocks if (block["mode"], block["scope"]) == ours) or None

    await case.eventually("the venue's blocks in the gateway", look, reasons)


@scenario(DERIVATIVES, "5.29")
async def kill_switch(case: Case) -> None:
    orders = [await rest(case, "buy", 5, case.price(-2)), await rest(case, "sell", 5, case.price(2))]
    await case.staff.kill_switch()
    await received(case, USER_NOTIFICATION, user_status=FIRM_KILLED)
    await messages.all_ended(case, orders, messages.killed(17))
    await blocks_are(case, "firm killed by the venue")
    await case.refuses("an order", case.submit("buy", 5, case.price(-2)), "venue_suspended")
    await case.staff.reinstate()
    await received(case, USER_NOTIFICATION, user_status=FIRM_REINSTATED)
    await blocks_are(case, None)
    await rest(case, "buy", 5, case.price(-2))
    for order in orders:
        await case.order_is(order, status="cancelled")


async def command(case: Case, action: str, body: Mapping[str, object], wire: Mapping[str, object]) -> Any:
    request, answer = (
        ("GetRiskControls", "RiskControlDetails") if action == "query" else ("ERGCommand", "ERGCommandAck")
    )
    case.transcript.note("member", f"Risk ask the venue to {action.replace('_', ' ')}")
    reply = await case.risk.request("POST", f"/v1/sessions/{case.session_name}/venue-risk", {"action": action, **body})
    await case.sent(request, wire, RequestID=reply["request"], TargetFirmID=case.settings.firm_id.zfill(8))
    await case.received(answer, RequestID=reply["request"], AckStatus=0)
    return reply


async def in_force(case: Case, target: Mapping[str, object], wire: Mapping[str, object], name: str) -> str | None:
    """Query the controls on a target, and return one field of each as the gateway passes it on."""
    reply = await command(case, "query", target, {**wire, "RiskControlType": PRESENT})
    return ", ".join(control[name] for control in reply["details"] if name in control) or None


async def stopped(case: Case, target: Mapping[str, object], words: str) -> None:
    """Check that the gateway refuses the target's orders and, where that is a short code, no one else's."""
    await blocks_are(case, containing(words))
    codes = {name: code for name, code in target.items() if name != "logical_access_id"}
    await case.refuses("an order", case.submit("buy", 1, case.price(-2), clearing=codes), "venue_suspended")
    if codes:
        others = dict.fromkeys(codes, SHORT_CODE + 1)
        await messages.cancelled(case, await rest(case, "buy", 1, case.price(-2), clearing=others))


@scenario(DERIVATIVES, "5.30", Setup(provisional=UNPUBLISHED))
async def riskguard(case: Case) -> None:
    instrument, access = case.instrument(), case.settings.logical_access_id
    case.require(instrument.contract_index is not None, f"a contract_index for {instrument.symbol}")
    contract, index = {"contract": instrument.contract}, {"SecurityID": instrument.contract_index}
    targets: list[tuple[dict[str, object], dict[str, object]]] = [
        ({}, {}),
        ({"logical_access_id": access}, {"TargetLogicalAccessID": access}),
        ({"execution_within_firm": SHORT_CODE}, {"TargetPartyID": SHORT_CODE}),
        ({"client_identification": SHORT_CODE}, {"TargetClientShortCode": SHORT_CODE}),
    ]
    for target, wire in targets:
        await command(case, "suspend", target, {**wire, "ERGActionType": SUSPEND, "Purge": "N"})
        case.check("status", await in_force(case, target, wire, "status"), "suspended")
        await stopped(case, target, "suspended by a risk manager")
        await command(case, "unsuspend", target, {**wire, "ERGActionType": UNSUSPEND})
        await blocks_are(case, None)
        await command(case, "block", target | contract, {**wire, **index, "ERGActionType": BLOCK, "Purge": "N"})
        case.check("status", await in_force(case, target, wire, "status"), "blocked")
        await stopped(case, target, f"blocked by a risk manager, contract {instrument.contract}")
        await command(case, "unblock", target | contract, {**wire, **index, "ERGActionType": UNBLOCK})
        await blocks_are(case, None)

    size = {**index, "ERGActionType": ORDER_SIZE_LIMIT}
    limit = {**contract, "max_order_quantity": SIZE_LIMIT}
    await command(
        case, "set_limits", limit, {**size, "OSLFlag": "Y", "OrderSizeLimit": messages.in_units(case, SIZE_LIMIT)}
    )
    await case.events.shows("notice", text=containing(f"limit {SIZE_LIMIT}"))
    case.check("order size limit", await in_force(case, {}, {}, "max_order_quantity"), SIZE_LIMIT)
    await command(case, "clear_limits", contract, {**size, "OSLFlag": "N"})
    await case.events.shows("notice", text=containing("lifted the firm's order size limit"))
    await rest(case, "buy", SIZE_LIMIT + 1, case.price(-2))


@scenario(DERIVATIVES, "9.1")
async def trade_price_validation(case: Case) -> None:
    beyond = case.price(10)
    await case.staff.enter(case.symbol, "sell", 5, beyond)
    await case.staff.set_collars(case.symbol, case.price(-5), case.price(5))
    order = await messages.enter(case, "buy", 5, beyond)
    await received(case, messages.killed(26), within=VALIDATION_SECONDS, order_id=order.venue_order_id)
    await messages.shown_ended(case, order, messages.killed(26), filled=0)
    await case.staff.clear(case.symbol)
