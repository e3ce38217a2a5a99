"""Optiq's RFQ specification: how a request runs its course, manual or automatic."""

from typing import Final

from oms.certify.optiq import messages
from oms.certify.optiq.rfq import BOOK, ISSUER, LP1, LP2, LP3, Automatic, Stage, played
from oms_adapters.units import to_price
from oms_simulator.staff import OTHER_MEMBER

LIFETIME: Final = 180
NOTHING_WITHIN_TERMS: Final = 2029
PRICE_CONTROL: Final = 2603


async def answered(stage: Stage) -> None:
    """A request for 5000 in an empty book, and one answer for all of it."""
    await stage.request(5000)
    await stage.status(0, None, 0)
    await stage.answer(LP1, 5000, 100)
    await stage.status(5000, 100, 1)
    await stage.share(LP1, 5000)


async def asked_over_an_offer(stage: Stage, automatic: Automatic | None = None) -> None:
    await stage.offer(1000, 98)
    await stage.request(5000, automatic=automatic)
    await stage.status(1000, 98, 0)


async def answered_at_100_and_99(stage: Stage, automatic: Automatic | None = None) -> None:
    await asked_over_an_offer(stage, automatic)
    await stage.answer(LP1, 5000, 100)
    await stage.status(5000, "99.6", 1)
    await stage.share(LP1, 4000)
    await stage.answer(LP2, 2000, 99)
    await stage.status(5000, "99.2", 2)
    await stage.share(LP1, 2000)
    await stage.share(LP2, 2000)


async def answered_at_99(stage: Stage) -> None:
    await asked_over_an_offer(stage)
    await stage.answer(LP1, 2000, 99)
    await stage.status(3000, "98.6667", 1)
    await stage.share(LP1, 2000)


async def answered_at_99_and_100(stage: Stage) -> None:
    await answered_at_99(stage)
    await stage.answer(LP2, 5000, 100)
    await stage.status(5000, "99.2", 2)
    await stage.share(LP2, 2000)


async def expires(stage: Stage, *providers: str) -> None:
    await stage.killed(12, ISSUER)
    await stage.killed(19, *providers)


async def control_prices(stage: Stage) -> None:
    symbol, low, high = stage.case.symbol, stage.price(96), stage.price(100)
    await stage.case.staff.ask(
        f"Set the order price control collar of {symbol} to {low} and {high}",
        lambda venue: venue.staff.set_price_control(symbol, to_price(low), to_price(high)),
    )


@played("1.2.2", ISSUER, LP1)
async def issuer_disconnects(stage: Stage) -> None:
    case = stage.case
    await answered(stage)
    if stage.part == ISSUER:
        await case.drop()
        await case.connect()
    else:
        await case.staff.ask(
            "Disconnect the issuer", lambda venue: venue.venue.engine.cancel_on_disconnect(OTHER_MEMBER)
        )
    await stage.killed(11, ISSUER)
    await stage.killed(20, LP1)


@played("1.6.4", ISSUER, LP1, LP2, LP3)
async def matching_statuses(stage: Stage) -> None:
    await stage.request(100)
    await stage.status(0, None, 0)
    await stage.offer(10, 100)
    await stage.wait(1)
    await stage.status(10, 100, 0)
    await stage.answer(LP1, 50, 101)
    await stage.status(60, "100.8333", 1)
    await stage.share(LP1, 50)
    await stage.withdraw(LP1)
    await stage.status(10, 100, 0)
    await stage.answer(LP1, 50, 101)
    await stage.status(60, "100.8333", 1)
    await stage.share(LP1, 50)
    await stage.answer(LP2, 90, 102)
    await stage.status(100, "101.3", 2)
    await stage.share(LP2, 40)
    await stage.withdraw(LP1)
    await stage.status(100, "101.8", 1)
    await stage.share(LP2, 90)
    await stage.answer(LP3, 50, 103)
    await stage.status(100, "101.8", 2)
    await stage.withdraw_offer()
    await stage.wait(1)
    await stage.status(100, "102.1", 2)
    await stage.share(LP3, 10)


@played("2.1.8", ISSUER)
async def mass_cancel(stage: Stage) -> None:
    case = stage.case
    await answered(stage)
    await case.operate("POST", "mass-cancel", {"symbol": case.symbol})
    ack = messages.named("MassCancelAck", "OrderMassCancelReport")
    await messages.received(case, ack, affected=-1)
    await stage.killed(14, ISSUER)
    await messages.received(case, ack, affected=1)


async def interrupted(stage: Stage, phase: str) -> None:
    await answered(stage)
    await stage.case.staff.set_phase(stage.case.symbol, phase)
    await expires(stage, LP1)
    if stage.part == LP1:
        await stage.is_refused(await stage.send_answer(5000, 100), 2515)
    await stage.case.staff.set_phase(stage.case.symbol, "continuous")


@played("2.2.2", ISSUER, LP1)
async def continuous_trading_ends(stage: Stage) -> None:
    await interrupted(stage, "pre_opening")


@played("2.2.3", ISSUER, LP1)
async def instrument_halts(stage: Stage) -> None:
    await interrupted(stage, "halted")


@played("3.3.2", ISSUER, LP1)
async def never_confirmed(stage: Stage) -> None:
    await answered(stage)
    await stage.wait(LIFETIME)
    await expires(stage, LP1)


@played("3.3.3", ISSUER, LP1, LP2)
async def cancelled_by_its_issuer(stage: Stage) -> None:
    await answered_at_100_and_99(stage)
    await stage.withdraw(ISSUER)
    await stage.killed(20, LP1, LP2)


@played("3.3.4", ISSUER, LP1, LP2, LP3)
async def fully_matched(stage: Stage) -> None:
    await answered_at_100_and_99(stage)
    await stage.answer(LP3, 1000, 98)
    await stage.status(5000, "98.8", 3)
    await stage.share(LP1, 1000)
    await stage.share(LP3, 1000)
    await stage.withdraw(LP3)
    await stage.status(5000, "99.2", 2)
    await stage.share(LP1, 2000)
    await stage.confirm("99.2")
    await stage.trades((BOOK, 1000, 98), (LP2, 2000, 99), (LP1, 2000, 100))
    await stage.audit((LP3, 98, 0), (BOOK, 98, 1000), (LP2, 99, 2000), (LP1, 100, 2000))
    await stage.killed(22, LP1)


@played("3.3.5", ISSUER, LP1, LP2)
async def partly_matched(stage: Stage) -> None:
    await answered_at_99_and_100(stage)
    await stage.confirm("98.5")
    await stage.trades((BOOK, 1000, 98))
    await stage.audit((BOOK, 98, 1000), (LP1, 99, 0), (LP2, 100, 0))
    await stage.killed(21, ISSUER)
    await stage.killed(22, LP1, LP2)


@played("3.3.6", ISSUER, LP1)
async def with_no_side(stage: Stage) -> None:
    await stage.offer(1000, 98)
    await stage.request(5000, side=None)
    await stage.status(1000, 98, 0, "buy")
    await stage.status(0, None, 0, "sell")
    await stage.answer(LP1, 5000, 100)
    await stage.status(5000, "99.6", 1, "buy")
    await stage.share(LP1, 4000)
    await stage.answer(LP1, 2000, 99)
    await stage.status(5000, "99.2", 1, "buy")
    await stage.withdraw_offer()
    await stage.wait(1)
    await stage.status(5000, "99.6", 1, "buy")
    await stage.share(LP1, 5000)
    await stage.answer(LP1, 5000, 95, "buy")
    await stage.status(5000, 95, 1, "sell")
    await stage.share(LP1, 5000)
    await stage.confirm(95, "sell")
    await stage.trades((LP1, 5000, 95))
    await stage.audit((LP1, 100, 0), (LP1, 99, 0), (LP1, 95, 5000))
    await stage.killed(22, LP1)


@played("3.3.7", ISSUER, LP1, LP2)
async def priced_too_low(stage: Stage) -> None:
    await answered_at_99_and_100(stage)
    await stage.confirm("97.9", refused=NOTHING_WITHIN_TERMS)
    await stage.killed(21, ISSUER)
    await stage.killed(22, LP1, LP2)


@played("3.3.8", ISSUER, LP2)
async def answer_beyond_the_price_control(stage: Stage) -> None:
    await control_prices(stage)
    await answered_at_99(stage)
    if stage.part == LP2:
        await stage.is_refused(await stage.send_answer(5000, 101), PRICE_CONTROL)


@played("3.3.9", ISSUER, LP1, LP2)
async def confirmation_beyond_the_price_control(stage: Stage) -> None:
    await control_prices(stage)
    await answered_at_99(stage)
    await stage.answer(LP2, 5000, 99)
    await stage.status(5000, "98.8", 2)
    await stage.share(LP1, 0)
    await stage.share(LP2, 4000)
    await stage.confirm(95, refused=PRICE_CONTROL, tacitly=True)
    await stage.killed(41, ISSUER)
    await stage.killed(22, LP1, LP2)


@played("3.3.11", ISSUER, LP1)
async def automatic_and_short_of_quantity(stage: Stage) -> None:
    await stage.request(5000, automatic=Automatic(100, 1))
    await stage.status(0, None, 0)
    await stage.answer(LP1, 1000, 100)
    await stage.status(1000, 100, 1)
    await stage.share(LP1, 1000)
    await stage.wait(LIFETIME)
    await expires(stage, LP1)


@played("3.3.12", ISSUER, LP1)
async def automatic_with_one_provider(stage: Stage) -> None:
    await stage.request(5000, automatic=Automatic(100, 1))
    await stage.status(0, None, 0)
    await stage.answer(LP1, 5000, 100)
    await stage.status(5000, 100, 1)
    await stage.share(LP1, 5000)
    await stage.auto_confirmed()
    await stage.trades((LP1, 5000, 100))
    await stage.audit((LP1, 100, 5000))


@played("3.3.13", ISSUER, LP1, LP2)
async def automatic_with_two_providers(stage: Stage) -> None:
    await answered_at_100_and_99(stage, Automatic(100, 2))
    await stage.auto_confirmed()
    await stage.trades((BOOK, 1000, 98), (LP2, 2000, 99), (LP1, 2000, 100))
    await stage.audit((BOOK, 98, 1000), (LP2, 99, 2000), (LP1, 100, 2000))
    await stage.killed(22, LP1)


@played("3.3.14", ISSUER)
async def automatic_with_the_book_alone(stage: Stage) -> None:
    await stage.offer(5000, 98)
    await stage.request(5000, automatic=Automatic(100, 0, seconds=20))
    await stage.status(5000, 98, 0)
    await stage.wait(1)
    await stage.auto_confirmed()
    await stage.trades((BOOK, 5000, 98))
    await stage.audit((BOOK, 98, 5000))
