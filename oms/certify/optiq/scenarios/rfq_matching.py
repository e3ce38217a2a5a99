"""Optiq's RFQ specification: the worked examples of matching."""

from oms.certify.optiq.rfq import BOOK, ISSUER, LP1, LP2, Stage, played
from oms.certify.optiq.scenarios.rfq_flows import LIFETIME, NOTHING_WITHIN_TERMS, expires


@played("2.2.9a", ISSUER)
async def average_of_two_levels(stage: Stage) -> None:
    for quantity, price in ((90, 102), (100, 101), (10, 100)):
        await stage.offer(quantity, price)
    await stage.request(100)
    await stage.status(100, "100.9", 0)
    await stage.confirm(101)
    await stage.trades((BOOK, 10, 100), (BOOK, 90, 101))
    await stage.audit((BOOK, 100, 10), (BOOK, 101, 90))


@played("2.2.9b", ISSUER, LP1, LP2)
async def a_fill_beyond_the_confirmed_price(stage: Stage) -> None:
    await stage.offer(80, 105)
    await stage.offer(100, 100)
    await stage.request(200)
    await stage.status(180, "102.2222", 0)
    await stage.answer(LP2, 50, 99)
    await stage.status(200, 101, 1)
    await stage.share(LP2, 50)
    await stage.answer(LP1, 10, 98)
    await stage.status(200, "100.65", 2)
    await stage.share(LP1, 10)
    await stage.confirm(101)
    await stage.trades((LP1, 10, 98), (LP2, 50, 99), (BOOK, 100, 100), (BOOK, 40, 105))
    await stage.audit((LP1, 98, 10), (LP2, 99, 50), (BOOK, 100, 100), (BOOK, 105, 40))


async def answer_takes_it_all(stage: Stage, quantity: int) -> None:
    await stage.answer(LP1, quantity, 99)
    await stage.status(quantity, 99, 1)
    await stage.share(LP1, quantity)
    await stage.confirm(99)
    await stage.trades((LP1, quantity, 99))
    await stage.audit((LP1, 99, quantity))


async def nothing_trades(stage: Stage, price: str) -> None:
    await stage.status(0, None, 1)
    await stage.confirm(price, refused=NOTHING_WITHIN_TERMS)
    await stage.killed(21, ISSUER)
    await stage.killed(22, LP1)


@played("A.1.1", ISSUER, LP1)
async def an_answer_comes_before_the_book(stage: Stage) -> None:
    await stage.offer(100, 99)
    await stage.request(100)
    await stage.status(100, 99, 0)
    await answer_takes_it_all(stage, 100)


async def asked_for_200_in_one_fill(stage: Stage, offered_at: int) -> None:
    await stage.offer(100, offered_at)
    await stage.request(200, minimum=200, per_fill=True)
    await stage.status(0, None, 0)


@played("A.1.2.1", ISSUER, LP1)
async def minimum_per_fill_is_met(stage: Stage) -> None:
    await asked_for_200_in_one_fill(stage, 99)
    await answer_takes_it_all(stage, 200)


@played("A.1.2.2", ISSUER, LP1)
async def minimum_per_fill_is_blocked_by_the_book(stage: Stage) -> None:
    await asked_for_200_in_one_fill(stage, 98)
    await stage.answer(LP1, 200, 99)
    await nothing_trades(stage, "99")


async def asked_for_1000_or_nothing(stage: Stage) -> None:
    for _ in range(3):
        await stage.offer(300, 99)
    await stage.request(1000, minimum=1000)
    await stage.status(0, None, 0)


@played("A.1.3.1", ISSUER, LP1)
async def minimum_is_met_by_the_answer(stage: Stage) -> None:
    await asked_for_1000_or_nothing(stage)
    await answer_takes_it_all(stage, 1000)


@played("A.1.3.2", ISSUER, LP1)
async def minimum_is_met_by_both(stage: Stage) -> None:
    await asked_for_1000_or_nothing(stage)
    await stage.answer(LP1, 1000, 100)
    await stage.status(1000, "99.1", 1)
    await stage.share(LP1, 100)
    await stage.confirm("99.1")
    await stage.trades(*[(BOOK, 300, 99)] * 3, (LP1, 100, 100))
    await stage.audit(*[(BOOK, 99, 300)] * 3, (LP1, 100, 100))
    await stage.killed(22, LP1)


@played("A.1.3.3", ISSUER, LP1)
async def the_answers_own_minimum(stage: Stage) -> None:
    await asked_for_1000_or_nothing(stage)
    await stage.answer(LP1, 1000, 100, minimum=1000)
    await nothing_trades(stage, "99.1")


async def answered_within_collars(stage: Stage) -> None:
    await stage.case.staff.set_collars(stage.case.symbol, stage.price(90), stage.price(110))
    await stage.offer(100, 99)
    await stage.request(150)
    await stage.status(100, 99, 0)
    await stage.answer(LP2, 100, 99)
    await stage.status(150, 99, 1)
    await stage.share(LP2, 100)


@played("A.1.4.1", ISSUER, LP1, LP2)
async def an_answer_outside_the_collars(stage: Stage) -> None:
    await answered_within_collars(stage)
    await stage.answer(LP1, 100, 89)
    await stage.status(150, 99, 2)
    await stage.confirm(99)
    await stage.trades((LP2, 100, 99), (BOOK, 50, 99))
    await stage.audit((LP1, 89, 0), (LP2, 99, 100), (BOOK, 99, 50))
    await stage.killed(22, LP1)


@played("A.1.4.2", ISSUER, LP2)
async def a_book_order_outside_the_collars(stage: Stage) -> None:
    await answered_within_collars(stage)
    await stage.offer(100, 89)
    await stage.wait(1)
    await stage.status(0, None, 1)
    await stage.share(LP2, 0)
    await stage.wait(LIFETIME)
    await expires(stage, LP2)
