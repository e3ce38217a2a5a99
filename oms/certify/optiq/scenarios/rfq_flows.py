"""Optiq's RFQ specification: how a request runs its course, manual or automatic."""

from typing import Final

from oms.certify.optiq import messages
from oms.certify.optiq.rfq import BOOK, ISSUER, LP1, LP2, LP3, Automatic, RfqDriver, rfq_scenario
from oms_adapters.units import to_price
from oms_simulator.staff import OTHER_MEMBER

LIFETIME: Final = 180
NOTHING_WITHIN_TERMS: Final = 2029
PRICE_CONTROL: Final = 2603


async def answered(driver: RfqDriver) -> None:
    """Request 5000 in an empty book, and have one provider answer for all of it."""
    await driver.request(5000)
    await driver.status(0, None, 0)
    await driver.answer(LP1, 5000, 100)
    await driver.status(5000, 100, 1)
    await driver.share(LP1, 5000)


async def asked_over_an_offer(driver: RfqDriver, automatic: Automatic | None = None) -> None:
    await driver.offer(1000, 98)
    await driver.request(5000, automatic=automatic)
    await driver.status(1000, 98, 0)


async def answered_at_100_and_99(driver: RfqDriver, automatic: Automatic | None = None) -> None:
    await asked_over_an_offer(driver, automatic)
    await driver.answer(LP1, 5000, 100)
    await driver.status(5000, "99.6", 1)
    await driver.share(LP1, 4000)
    await driver.answer(LP2, 2000, 99)
    await driver.status(5000, "99.2", 2)
    await driver.share(LP1, 2000)
    await driver.share(LP2, 2000)


async def answered_at_99(driver: RfqDriver) -> None:
    await asked_over_an_offer(driver)
    await driver.answer(LP1, 2000, 99)
    await driver.status(3000, "98.6667", 1)
    await driver.share(LP1, 2000)


async def answered_at_99_and_100(driver: RfqDriver) -> None:
    await answered_at_99(driver)
    await driver.answer(LP2, 5000, 100)
    await driver.status(5000, "99.2", 2)
    await driver.share(LP2, 2000)


async def expires(driver: RfqDriver, *providers: str) -> None:
    await driver.killed(12, ISSUER)
    await driver.killed(19, *providers)


async def control_prices(driver: RfqDriver) -> None:
    symbol, low, high = driver.case.symbol, driver.price(96), driver.price(100)
    await driver.case.staff.ask(
        f"Set the order price control collar of {symbol} to {low} and {high}",
        lambda venue: venue.staff.set_price_control(symbol, to_price(low), to_price(high)),
    )


@rfq_scenario("1.2.2", ISSUER, LP1)
async def issuer_disconnects(driver: RfqDriver) -> None:
    case = driver.case
    await answered(driver)
    if driver.party == ISSUER:
        await case.drop()
        await case.connect()
    else:
        await case.staff.ask(
            "Disconnect the issuer", lambda venue: venue.venue.engine.cancel_on_disconnect(OTHER_MEMBER)
        )
    await driver.killed(11, ISSUER)
    await driver.killed(20, LP1)


@rfq_scenario("1.6.4", ISSUER, LP1, LP2, LP3)
async def matching_statuses(driver: RfqDriver) -> None:
    await driver.request(100)
    await driver.status(0, None, 0)
    await driver.offer(10, 100)
    await driver.wait(1)
    await driver.status(10, 100, 0)
    await driver.answer(LP1, 50, 101)
    await driver.status(60, "100.8333", 1)
    await driver.share(LP1, 50)
    await driver.withdraw(LP1)
    await driver.status(10, 100, 0)
    await driver.answer(LP1, 50, 101)
    await driver.status(60, "100.8333", 1)
    await driver.share(LP1, 50)
    await driver.answer(LP2, 90, 102)
    await driver.status(100, "101.3", 2)
    await driver.share(LP2, 40)
    await driver.withdraw(LP1)
    await driver.status(100, "101.8", 1)
    await driver.share(LP2, 90)
    await driver.answer(LP3, 50, 103)
    await driver.status(100, "101.8", 2)
    await driver.withdraw_offer()
    await driver.wait(1)
    await driver.status(100, "102.1", 2)
    await driver.share(LP3, 10)


@rfq_scenario("2.1.8", ISSUER)
async def mass_cancel(driver: RfqDriver) -> None:
    case = driver.case
    await answered(driver)
    answer = await case.operate("POST", "mass-cancel", {"symbol": case.symbol})
    await messages.sent(case, messages.MASS_CANCEL, cl_ord_id=answer["request"], index=case.instrument().symbol_index)
    await messages.received(case, messages.MASS_CANCEL_ACK, affected=-1)
    await driver.killed(14, ISSUER)
    await messages.received(case, messages.MASS_CANCEL_ACK, affected=1)
    case.check("the orders affected, in the gateway's answer", answer["affected"], 1)


async def interrupted(driver: RfqDriver, phase: str) -> None:
    await answered(driver)
    await driver.case.staff.set_phase(driver.case.symbol, phase)
    await expires(driver, LP1)
    if driver.party == LP1:
        await driver.goes_and_is_refused(await driver.send_answer(5000, 100), 2515)
    await driver.case.staff.set_phase(driver.case.symbol, "continuous")


@rfq_scenario("2.2.2", ISSUER, LP1)
async def continuous_trading_ends(driver: RfqDriver) -> None:
    await interrupted(driver, "pre_opening")


@rfq_scenario("2.2.3", ISSUER, LP1)
async def instrument_halts(driver: RfqDriver) -> None:
    await interrupted(driver, "halted")


@rfq_scenario("3.3.2", ISSUER, LP1)
async def never_confirmed(driver: RfqDriver) -> None:
    await answered(driver)
    await driver.wait(LIFETIME)
    await expires(driver, LP1)


@rfq_scenario("3.3.3", ISSUER, LP1, LP2)
async def cancelled_by_its_issuer(driver: RfqDriver) -> None:
    await answered_at_100_and_99(driver)
    await driver.withdraw(ISSUER)
    await driver.killed(20, LP1, LP2)


@rfq_scenario("3.3.4", ISSUER, LP1, LP2, LP3)
async def fully_matched(driver: RfqDriver) -> None:
    await answered_at_100_and_99(driver)
    await driver.answer(LP3, 1000, 98)
    await driver.status(5000, "98.8", 3)
    await driver.share(LP1, 1000)
    await driver.share(LP3, 1000)
    await driver.withdraw(LP3)
    await driver.status(5000, "99.2", 2)
    await driver.share(LP1, 2000)
    await driver.confirm("99.2")
    await driver.trades((BOOK, 1000, 98), (LP2, 2000, 99), (LP1, 2000, 100))
    await driver.audit((LP3, 98, 0), (BOOK, 98, 1000), (LP2, 99, 2000), (LP1, 100, 2000))
    await driver.killed(22, LP1)


@rfq_scenario("3.3.5", ISSUER, LP1, LP2)
async def partly_matched(driver: RfqDriver) -> None:
    await answered_at_99_and_100(driver)
    await driver.confirm("98.5")
    await driver.trades((BOOK, 1000, 98))
    await driver.audit((BOOK, 98, 1000), (LP1, 99, 0), (LP2, 100, 0))
    await driver.killed(21, ISSUER)
    await driver.killed(22, LP1, LP2)


@rfq_scenario("3.3.6", ISSUER, LP1)
async def with_no_side(driver: RfqDriver) -> None:
    await driver.offer(1000, 98)
    await driver.request(5000, side=None)
    await driver.status(1000, 98, 0, "buy")
    await driver.status(0, None, 0, "sell")
    await driver.answer(LP1, 5000, 100)
    await driver.status(5000, "99.6", 1, "buy")
    await driver.share(LP1, 4000)
    await driver.answer(LP1, 2000, 99)
    await driver.status(5000, "99.2", 1, "buy")
    await driver.withdraw_offer()
    await driver.wait(1)
    await driver.status(5000, "99.6", 1, "buy")
    await driver.share(LP1, 5000)
    await driver.answer(LP1, 5000, 95, "buy")
    await driver.status(5000, 95, 1, "sell")
    await driver.share(LP1, 5000)
    await driver.confirm(95, "sell")
    await driver.trades((LP1, 5000, 95))
    await driver.audit((LP1, 100, 0), (LP1, 99, 0), (LP1, 95, 5000))
    await driver.killed(22, LP1)


@rfq_scenario("3.3.7", ISSUER, LP1, LP2)
async def priced_too_low(driver: RfqDriver) -> None:
    await answered_at_99_and_100(driver)
    await driver.confirm("97.9", refused=NOTHING_WITHIN_TERMS)
    await driver.killed(21, ISSUER)
    await driver.killed(22, LP1, LP2)


@rfq_scenario("3.3.8", ISSUER, LP2)
async def answer_beyond_the_price_control(driver: RfqDriver) -> None:
    await control_prices(driver)
    await answered_at_99(driver)
    if driver.party == LP2:
        await driver.goes_and_is_refused(await driver.send_answer(5000, 101), PRICE_CONTROL)


@rfq_scenario("3.3.9", ISSUER, LP1, LP2)
async def confirmation_beyond_the_price_control(driver: RfqDriver) -> None:
    await control_prices(driver)
    await answered_at_99(driver)
    await driver.answer(LP2, 5000, 99)
    await driver.status(5000, "98.8", 2)
    await driver.share(LP1, 0)
    await driver.share(LP2, 4000)
    await driver.confirm(95, refused=PRICE_CONTROL, refusal_optional=True)
    await driver.killed(41, ISSUER)
    await driver.killed(22, LP1, LP2)


@rfq_scenario("3.3.11", ISSUER, LP1)
async def automatic_and_short_of_quantity(driver: RfqDriver) -> None:
    await driver.request(5000, automatic=Automatic(100, 1))
    await driver.status(0, None, 0)
    await driver.answer(LP1, 1000, 100)
    await driver.status(1000, 100, 1)
    await driver.share(LP1, 1000)
    await driver.wait(LIFETIME)
    await expires(driver, LP1)


@rfq_scenario("3.3.12", ISSUER, LP1)
async def automatic_with_one_provider(driver: RfqDriver) -> None:
    await driver.request(5000, automatic=Automatic(100, 1))
    await driver.status(0, None, 0)
    await driver.answer(LP1, 5000, 100)
    await driver.status(5000, 100, 1)
    await driver.share(LP1, 5000)
    await driver.auto_confirmed()
    await driver.trades((LP1, 5000, 100))
    await driver.audit((LP1, 100, 5000))


@rfq_scenario("3.3.13", ISSUER, LP1, LP2)
async def automatic_with_two_providers(driver: RfqDriver) -> None:
    await answered_at_100_and_99(driver, Automatic(100, 2))
    await driver.auto_confirmed()
    await driver.trades((BOOK, 1000, 98), (LP2, 2000, 99), (LP1, 2000, 100))
    await driver.audit((BOOK, 98, 1000), (LP2, 99, 2000), (LP1, 100, 2000))
    await driver.killed(22, LP1)


@rfq_scenario("3.3.14", ISSUER)
async def automatic_with_the_book_alone(driver: RfqDriver) -> None:
    await driver.offer(5000, 98)
    await driver.request(5000, automatic=Automatic(100, 0, seconds=20))
    await driver.status(5000, 98, 0)
    await driver.wait(1)
    await driver.auto_confirmed()
    await driver.trades((BOOK, 5000, 98))
    await driver.audit((BOOK, 98, 5000))
