"""Optiq's derivatives script: amendments, cancels and mass cancels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import scenario
from oms.certify.harness.expectation import PRESENT
from oms.certify.optiq import messages
from oms.certify.optiq.derivatives import MARKET
from oms.certify.optiq.messages import (
    DERIVATIVES,
    NOT_AMENDED,
    NOT_CANCELLED,
    SHORT_CODE,
    UNKNOWN_ORDER,
    field,
    on_wire,
    received,
    rest,
    sent,
)
from oms.certify.optiq.tampering import alter_next, ended_unawares, filled_unawares, found_missing
from oms.model import Order

OTHER_SIDE: Final = {"side": messages.SIDES["sell"]}
"""With this in a request about a buy order, the venue says that it does not know the order, which stays live."""


@scenario(DERIVATIVES, "5.18")
async def price_amendment(case: Case) -> None:
    price, refused = case.price(-1), case.price(-3)
    order = await messages.amended(case, await rest(case, "buy", 10, case.price(-2)), 10, price, price=price)

    alter_next(case, messages.REPLACE, OTHER_SIDE)
    await case.amend(order, wait=False, price=refused)
    await sent(case, messages.REPLACE, order_id=order.venue_order_id)
    await received(case, NOT_AMENDED, error=UNKNOWN_ORDER)
    await case.order_is(order, status="open", price=price, pending=None, reason=messages.naming(UNKNOWN_ORDER))

    async with filled_unawares(case, order):
        await case.amend(order, wait=False, price=refused)
        request = await sent(case, messages.REPLACE, order_id=order.venue_order_id, price=on_wire(case, refused))
    await received(case, NOT_AMENDED, cl_ord_id=field(case, request, "cl_ord_id"), error=PRESENT)
    await case.order_is(order, status="filled", price=price, pending=None)


@scenario(DERIVATIVES, "5.19")
async def quantity_amendment(case: Case) -> None:
    order = await rest(case, "buy", 10, case.price(-2))
    for quantity in (15, 6):
        order = await messages.amended(case, order, quantity, case.price(-2), quantity=quantity)


@scenario(DERIVATIVES, "5.20")
async def cancel(case: Case) -> None:
    order = await rest(case, "buy", 10, case.price(-2))
    await messages.cancelled(case, order, type=2)
    await case.refuses("an amendment", case.amend(order, quantity=5), "order_finished")


async def cancel_is_refused(case: Case, order: Order) -> None:
    request = await sent(case, messages.CANCEL, order_id=order.venue_order_id)
    await received(case, NOT_CANCELLED, cl_ord_id=field(case, request, "cl_ord_id"), error=UNKNOWN_ORDER)


@scenario(DERIVATIVES, "5.21")
async def cancel_too_late(case: Case) -> None:
    """Cancel an order that has been filled, and one that has been cancelled.

    The venue gives the same error for a live order that is wrongly named, so the gateway must ask which it is.
    """
    order = await rest(case, "buy", 10, case.price(-1))
    async with filled_unawares(case, order):
        await case.cancel(order, wait=False)
        await cancel_is_refused(case, order)
    await case.order_is(order, status="filled", filled=10, pending=None)

    order = await ended_unawares(case)
    await case.cancel(order, wait=False)
    await cancel_is_refused(case, order)
    await sent(case, messages.STATUS_REQUEST, order_id=order.venue_order_id)
    await found_missing(case, order)

    order = await rest(case, "buy", 10, case.price(-2))
    alter_next(case, messages.CANCEL, OTHER_SIDE)
    await case.cancel(order, wait=False)
    await cancel_is_refused(case, order)
    await received(case, messages.STILL_OPEN, order_id=order.venue_order_id)
    await sent(case, messages.CANCEL, order_id=order.venue_order_id, side=messages.SIDES["buy"])
    await received(case, messages.CANCELLED, where={"order_id": order.venue_order_id})
    await messages.shown_cancelled(case, order)


async def mass_cancels(case: Case, orders: list[Order], body: Mapping[str, object], **wire: object) -> None:
    answer = await case.operate("POST", "mass-cancel", body)
    request = messages.MASS_CANCEL._replace(fix={"MassCancelRequestType": 3 if "contract" in body else 1})
    await sent(case, request, cl_ord_id=answer["request"], access=case.settings.logical_access_id, **wire)
    await received(case, messages.MASS_CANCEL_ACK, cl_ord_id=answer["request"], affected=-1)
    await messages.all_ended(case, orders, messages.CANCELLED)
    await received(case, messages.MASS_CANCEL_ACK, cl_ord_id=answer["request"], affected=len(orders))
    case.check("the orders affected, in the gateway's answer", answer["affected"], len(orders))


@scenario(DERIVATIVES, "5.22", MARKET, protocol="optiq-sbe")
@scenario(DERIVATIVES, "5.22", replace(MARKET, settings={"contract_mass_cancel_type": 3}), protocol="optiq-fix")
async def mass_cancel_by_contract(case: Case) -> None:
    if case.protocol == "optiq-fix":
        setting = f"contract_mass_cancel_type = 3 on session {case.session_name}, since the script asks for 530=3"
        case.require(case.settings.contract_mass_cancel_type == 3, setting)
    first = case.instrument()
    case.require(first.contract_index is not None, f"a contract_index for {first.symbol}")
    orders, others = [await rest(case, "sell", 5, case.price(2))], list[Order]()
    for at, instrument in enumerate(case.instruments):
        order = await rest(case, "buy", 5, case.price(-2, at), symbol=instrument.symbol)
        (orders if instrument.contract == first.contract else others).append(order)
    await mass_cancels(case, orders, {"contract": first.contract}, index=first.contract_index)
    for order in others:
        await case.order_is(order, status="open", pending=None)


@scenario(DERIVATIVES, "5.23")
async def mass_cancel_by_short_code(case: Case) -> None:
    targeted, untouched = [
        await rest(case, "buy", 5, case.price(-2), {"executor": code}, clearing={"execution_within_firm": code})
        for code in (SHORT_CODE, SHORT_CODE + 1)
    ]
    body = {"symbol": case.symbol, "execution_within_firm": SHORT_CODE}
    await mass_cancels(case, [targeted], body, index=case.instrument().symbol_index, target_executor=SHORT_CODE)
    await case.order_is(untouched, status="open", remaining=5, pending=None)
