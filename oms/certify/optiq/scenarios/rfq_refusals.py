"""Optiq's RFQ specification: what the venue refuses.

The gateway would send little of it, so the tap alters messages.
"""

from collections.abc import Mapping
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.expectation import PRESENT
from oms.certify.harness.wire import Direction
from oms.certify.optiq import messages
from oms.certify.optiq.messages import ByEncoding
from oms.certify.optiq.rfq import ISSUER, LP1, NOTIFICATION, QUOTE_REQUEST, Automatic, RfqDriver, rfq_scenario
from oms.certify.optiq.scenarios.rfq_flows import LIFETIME, answered, expires
from oms.certify.optiq.tampering import alter_next
from oms_adapters.terms import Side

DARK: Final = ByEncoding(0x09, "1 0 0 1 0 0 0")
NO_SWEEP: Final = ByEncoding(0, "0 0 0 0 0 0 0")
PER_FILL: Final = ByEncoding(0x18, "0 0 0 1 1 0 0")
OVER: Final = 2515


async def request_is_refused(driver: RfqDriver, error: int, automatic: Automatic | None = None, **changes: Any) -> None:
    alter_next(driver.case, QUOTE_REQUEST, changes)
    await driver.goes_and_is_refused(await driver.send_request("buy", 5000, automatic), error)


@rfq_scenario("3.3.1", ISSUER)
async def request_for_nothing(driver: RfqDriver) -> None:
    await request_is_refused(driver, 3642, quantity=0)


@rfq_scenario("2.1.4", ISSUER)
async def dark_and_sweep_flags(driver: RfqDriver) -> None:
    for instruction in (DARK, NO_SWEEP):
        await request_is_refused(driver, 3627, dark=instruction)
    await driver.request(5000, minimum=1000, per_fill=True)
    await driver.status(0, None, 0)


@rfq_scenario("2.1.5", ISSUER)
async def automatic_fields(driver: RfqDriver) -> None:
    for error, unexpected in ((2268, "limit"), (2269, "delay"), (2267, "min_providers")):
        await request_is_refused(driver, error, None, **{unexpected: 1})
    for error, missing in ((3813, "limit"), (3812, "delay"), (3815, "min_providers")):
        await request_is_refused(driver, error, Automatic(100, 1), **{missing: None})
    await request_is_refused(driver, 2271, Automatic(100, 1), delay=LIFETIME + 1)
    await request_is_refused(driver, 2272, Automatic(100, 1), min_providers=254)


@rfq_scenario("3.3.10", ISSUER)
async def automatic_with_no_side(driver: RfqDriver) -> None:
    order = await driver.send_request(None, 5000, Automatic(100, 1))
    await messages.sent(driver.case, QUOTE_REQUEST, rfq_type=2, side=None)
    await driver.is_refused(order, 3011)


@rfq_scenario("2.1.6", LP1)
async def invalid_answers(driver: RfqDriver) -> None:
    case = driver.case
    await driver.request(5000)
    faults: Mapping[int, Mapping[str, Any]] = {
        3647: {"reference": None},
        2090: {"type": 1},
        3015: {"validity": 3},
        3003: {"account_type": 2},
        1041: {"lp_role": 1},
        OVER: {"reference": 1},
    }
    for error, changes in faults.items():
        alter_next(case, messages.NEW_ORDER, changes)
        await driver.goes_and_is_refused(await driver.send_answer(5000, 100), error)
    await driver.goes_and_is_refused(await driver.send_answer(5000, 100, "buy"), 3011)
    await register(case, False)
    await driver.goes_and_is_refused(await driver.send_answer(5000, 100), 2256)
    await register(case, True)
    await driver.answer(LP1, 5000, 100)
    await driver.share(LP1, 5000)


async def register(case: Case, registered: bool) -> None:
    await case.staff.ask(
        f"{'Restore' if registered else 'Withdraw'} the firm's role of RFQ liquidity provider",
        lambda venue: venue.staff.register_provider(case.session_name, registered=registered),
    )


@rfq_scenario("2.1.7", ISSUER)
async def invalid_confirmations(driver: RfqDriver) -> None:
    case = driver.case
    await case.staff.ask(
        f"Enter another member's request for quotes to buy 5000 {case.symbol}",
        lambda venue: venue.staff.request_quotes(case.symbol, Side.BUY, 5000),
    )
    theirs = int(messages.field(case, await messages.received(case, NOTIFICATION), "reference"))
    await answered(driver)
    faults: list[tuple[object, Mapping[str, Any]]] = [
        (PRESENT, {"type": 2}),  # The specification's code for this is described as that of another fault.
        (3647, {"reference": None}),
        (3647, {"reference": 1}),
        (3015, {"validity": 0}),
        (3627, {"dark": DARK}),
        (3627, {"dark": NO_SWEEP}),
        (3627, {"dark": PER_FILL}),
        (4541, {"confirmation": 0}),
        (3647, {"confirmation": 0, "type": 2}),
        (1046, {"reference": theirs}),
        (3642, {"quantity": 4000}),
        (3633, {"min_quantity": 1000}),
        (3011, {"side": 2}),
        (4578, {"price": None}),
        (2094, {"price": 0}),
    ]
    for error, changes in faults:
        alter_next(case, messages.NEW_ORDER, changes)
        await driver.goes_and_is_refused(await driver.send_confirmation(100), error)
    await driver.confirm(100)
    await driver.trades((LP1, 5000, 100))


@rfq_scenario("2.2.1", ISSUER, LP1)
async def too_late(driver: RfqDriver) -> None:
    case = driver.case
    await answered(driver)
    if driver.party == LP1:
        await driver.wait(LIFETIME)
        await expires(driver, LP1)
        await driver.goes_and_is_refused(await driver.send_answer(5000, 100), OVER)
        return
    case.transcript.note("member", "The venue's messages are held up, so the gateway believes the request open")
    with case.tap.holding(Direction.RECEIVED):
        await driver.wait(LIFETIME)
        await messages.received(case, messages.killed(12), order_id=driver.reference)
        confirmation = await driver.send_confirmation(100, wait=False)
    await driver.goes_and_is_refused(confirmation, OVER)
    await case.order_is(driver.orders[0], status="expired")
