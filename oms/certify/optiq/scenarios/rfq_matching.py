"""Optiq's RFQ specification: the worked examples of matching."""

from oms.certify.optiq.rfq import BOOK, ISSUER, LP1, LP2, RfqDriver, rfq_scenario
from oms.certify.optiq.scenarios.rfq_flows import LIFETIME, NOTHING_WITHIN_TERMS, expires


@rfq_scenario("2.2.9a", ISSUER)
async def average_of_two_levels(driver: RfqDriver) -> None:
    for quantity, price in ((90, 102), (100, 101), (10, 100)):
        await driver.offer(quantity, price)
    await driver.request(100)
    await driver.status(100, "100.9", 0)
    await driver.confirm(101)
    await driver.trades((BOOK, 10, 100), (BOOK, 90, 101))
    await driver.audit((BOOK, 100, 10), (BOOK, 101, 90))


@rfq_scenario("2.2.9b", ISSUER, LP1, LP2)
async def a_fill_beyond_the_confirmed_price(driver: RfqDriver) -> None:
    await driver.offer(80, 105)
    await driver.offer(100, 100)
    await driver.request(200)
    await driver.status(180, "102.2222", 0)
    await driver.answer(LP2, 50, 99)
    await driver.status(200, 101, 1)
    await driver.share(LP2, 50)
    await driver.answer(LP1, 10, 98)
    await driver.status(200, "100.65", 2)
    await driver.share(LP1, 10)
    await driver.confirm(101)
    await driver.trades((LP1, 10, 98), (LP2, 50, 99), (BOOK, 100, 100), (BOOK, 40, 105))
    await driver.audit((LP1, 98, 10), (LP2, 99, 50), (BOOK, 100, 100), (BOOK, 105, 40))


async def answer_takes_it_all(driver: RfqDriver, quantity: int) -> None:
    await driver.answer(LP1, quantity, 99)
    await driver.status(quantity, 99, 1)
    await driver.share(LP1, quantity)
    await driver.confirm(99)
    await driver.trades((LP1, quantity, 99))
    await driver.audit((LP1, 99, quantity))


async def nothing_trades(driver: RfqDriver, price: str) -> None:
    await driver.status(0, None, 1)
    await driver.confirm(price, refused=NOTHING_WITHIN_TERMS)
    await driver.killed(21, ISSUER)
    await driver.killed(22, LP1)


@rfq_scenario("A.1.1", ISSUER, LP1)
async def an_answer_comes_before_the_book(driver: RfqDriver) -> None:
    await driver.offer(100, 99)
    await driver.request(100)
    await driver.status(100, 99, 0)
    await answer_takes_it_all(driver, 100)


async def asked_for_200_in_one_fill(driver: RfqDriver, offered_at: int) -> None:
    await driver.offer(100, offered_at)
    await driver.request(200, minimum=200, per_fill=True)
    await driver.status(0, None, 0)


@rfq_scenario("A.1.2.1", ISSUER, LP1)
async def minimum_per_fill_is_met(driver: RfqDriver) -> None:
    await asked_for_200_in_one_fill(driver, 99)
    await answer_takes_it_all(driver, 200)


@rfq_scenario("A.1.2.2", ISSUER, LP1)
async def minimum_per_fill_is_blocked_by_the_book(driver: RfqDriver) -> None:
    await asked_for_200_in_one_fill(driver, 98)
    await driver.answer(LP1, 200, 99)
    await nothing_trades(driver, "99")


async def asked_for_1000_or_nothing(driver: RfqDriver) -> None:
    for _ in range(3):
        await driver.offer(300, 99)
    await driver.request(1000, minimum=1000)
    await driver.status(0, None, 0)


@rfq_scenario("A.1.3.1", ISSUER, LP1)
async def minimum_is_met_by_the_answer(driver: RfqDriver) -> None:
    await asked_for_1000_or_nothing(driver)
    await answer_takes_it_all(driver, 1000)


@rfq_scenario("A.1.3.2", ISSUER, LP1)
async def minimum_is_met_by_both(driver: RfqDriver) -> None:
    await asked_for_1000_or_nothing(driver)
    await driver.answer(LP1, 1000, 100)
    await driver.status(1000, "99.1", 1)
    await driver.share(LP1, 100)
    await driver.confirm("99.1")
    await driver.trades(*[(BOOK, 300, 99)] * 3, (LP1, 100, 100))
    await driver.audit(*[(BOOK, 99, 300)] * 3, (LP1, 100, 100))
    await driver.killed(22, LP1)


@rfq_scenario("A.1.3.3", ISSUER, LP1)
async def the_answers_own_minimum(driver: RfqDriver) -> None:
    await asked_for_1000_or_nothing(driver)
    await driver.answer(LP1, 1000, 100, minimum=1000)
    await nothing_trades(driver, "99.1")


async def answered_within_collars(driver: RfqDriver) -> None:
    await driver.case.staff.set_collars(driver.case.symbol, driver.price(90), driver.price(110))
    await driver.offer(100, 99)
    await driver.request(150)
    await driver.status(100, 99, 0)
    await driver.answer(LP2, 100, 99)
    await driver.status(150, 99, 1)
    await driver.share(LP2, 100)


@rfq_scenario("A.1.4.1", ISSUER, LP1, LP2)
async def an_answer_outside_the_collars(driver: RfqDriver) -> None:
    await answered_within_collars(driver)
    await driver.answer(LP1, 100, 89)
    await driver.status(150, 99, 2)
    await driver.confirm(99)
    await driver.trades((LP2, 100, 99), (BOOK, 50, 99))
    await driver.audit((LP1, 89, 0), (LP2, 99, 100), (BOOK, 99, 50))
    await driver.killed(22, LP1)


@rfq_scenario("A.1.4.2", ISSUER, LP2)
async def a_book_order_outside_the_collars(driver: RfqDriver) -> None:
    await answered_within_collars(driver)
    await driver.offer(100, 89)
    await driver.wait(1)
    await driver.status(0, None, 1)
    await driver.share(LP2, 0)
    await driver.wait(LIFETIME)
    await expires(driver, LP2)
