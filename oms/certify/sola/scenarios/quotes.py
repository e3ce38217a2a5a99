"""SAIL's script: bulk quotes, their cancellation, market-maker protection and alerts. And requests for quote."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any, Final

from oms.certify.harness.expectation import PRESENT, containing
from oms.certify.harness.venues import INSTRUMENTS
from oms.certify.harness.wire import Direction, Message
from oms.certify.sola.driver import Level, OrderDriver
from oms.certify.sola.protocols import CALL, LSEG, sola
from oms.certify.sola.scenarios.session import disconnects
from oms.model import QuoteResult
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.encodings.sail.general import decode, encode
from oms_simulator.sola.obligations import Obligation

BID: Final = (10, "1.00")
ASK: Final = (10, "1.20")
MAX_WATCHED: Final = 20
"""How many instruments have their prices checked on the feed."""
ALERT_SECONDS: Final = 125
"""The wait for an alert: the script's two minutes, and time for the venue to look."""


def series(count: int, middle: str = "1.10") -> dict[str, Any]:
    """The arguments of `sola` for so many instruments of one group."""
    first = INSTRUMENTS[1]["expiry"]
    listed = [
        {
            **CALL,
            "symbol": f"FUT{n}",
            "instrument_id": f"{n:04}",
            "expiry": first + timedelta(weeks=n),
            "reference_price": Decimal(middle),
        }
        for n in range(1, count + 1)
    ]
    return {"middle": middle, "instruments": listed}


class QuoteDriver:
    """Plays and checks the session's trader as a market maker in the first `count` instruments."""

    def __init__(self, driver: OrderDriver, count: int = 1) -> None:
        self.driver, self.case = driver, driver.case
        self.instruments = [self.case.instrument(n) for n in range(count)]
        self.contract, self.trader_id = self.instruments[0].contract, self.case.settings.usual_trader_id
        self.whose = {"group": self.instruments[0].group_id, "trader_id": self.trader_id}
        self.quote_id = ""
        self._sides: list[str] = []
        """The orders that stand for the latest quote's accepted sides."""

    async def start(self) -> "QuoteDriver":
        case = self.case
        case.require(all(each.contract == self.contract for each in self.instruments), "instruments of one contract")
        symbols = [each.symbol for each in self.instruments]
        await case.staff.ask(
            f"Empty the books of the first {len(symbols)} instruments of {self.contract}",
            lambda venue: [venue.staff.clear(symbol) for symbol in symbols],  # type: ignore[func-returns-value]
        )
        case.transcript.note("member", f"Sign in to {self.contract}")
        await case.trader.quotes.sign_in(self.contract)
        await self._data(account_type=PRESENT, open_close=PRESENT, hedge_spec=PRESENT)
        return self

    async def _data(self, **fields: object) -> None:
        sent = await self.case.sent("BD", self.whose | fields)
        answer = await self.case.received("KD", self.whose, user_sequence_id=sent["user_sequence_id"], quote_id=PRESENT)
        self.quote_id = answer["quote_id"]

    async def protect(self, thresholds: dict[str, int], fields: dict[str, int]) -> None:
        self.case.transcript.note("member", f"Set protection in {self.contract}, and arm it")
        await self.case.trader.quotes.protect(self.contract, "set", **thresholds)
        await self._data(**fields)
        await self.arm()

    async def arm(self) -> None:
        answer = await self.case.trader.quotes.protect(self.contract, "arm")
        await self.case.sent("RP", self.whose, protection_type="A")
        self.case.check("protection is armed", answer.answered, True)

    async def quote(
        self, bid: Level = BID, ask: Level = ASK, *, only: Sequence[int] | None = None, errors: int = 0
    ) -> tuple[Message, list[QuoteResult]]:
        """Quote both sides of every instrument in one message. Returns the venue's answer, and the gateway's."""
        case = self.case
        sides = [
            (self.instruments[n], side, quantity, self.driver.price(at, n))
            for n in (range(len(self.instruments)) if only is None else only)
            for side, (quantity, at) in (("buy", bid), ("sell", ask))
        ]
        case.transcript.note("member", f"Quote {len(sides)} sides, the first {bid[0]} at {sides[0][3]}")
        quotes = [{"symbol": i.symbol, "side": side, "quantity": lots, "price": at} for i, side, lots, at in sides]
        results = await case.trader.quotes.send(quotes, wait=case.timeout)
        sent = await case.sent("QP", self.whose, quote_id=self.quote_id, number_of_quotes=len(sides))
        seen = [
            (q["instrument"], q["verb"], q["quantity_sign"], q["quantity"], Decimal(q["price"]))
            for q in sent.fields["quotes"]
        ]
        wanted = [(i.instrument_id, side[0].upper(), "=", lots, at) for i, side, lots, at in sides]
        case.check("entries that differ from the script's", sum(a != b for a, b in zip(seen, wanted, strict=True)), 0)
        answer = await case.received(
            "LA", user_sequence_id=sent["user_sequence_id"], quote_id=self.quote_id, number_of_quotes_in_error=errors
        )
        case.check("sides accepted", sum(each.outcome == "accepted" for each in results), len(sides) - errors)
        self._sides = [each.order_id for each in results if each.outcome == "accepted" and each.order_id]
        await case.feed.agrees(sides[0][0].symbol)
        return answer, results

    async def hit(self, side: str, quantity: int, limit: str | None, at: str) -> None:
        """Trade with a quote in the first instrument, by an order of the same session."""
        market = {} if limit else {"type": "market_to_limit", "sail": {"price_type": "M"}}
        order = await self.driver.enter(side, quantity, limit, **market)  # type: ignore[arg-type]
        await self.driver.accepted(order, sail={"status": "X", "assigned_price": PRESENT})
        await self.driver.filled(order, quantity, at, left=0)
        await self.traded("B" if side == "sell" else "S", quantity, at)

    async def traded(self, verb: str, quantity: int, at: str) -> None:
        trade = {"verb": verb, "quantity_traded": quantity, "trade_price": self.driver.price(at)}
        await self.case.received("NT", trade, where={"reference_id": self.quote_id})

    async def shows(self, sides: int, lots: int) -> None:
        """Wait until the gateway has so many sides quoted for so many lots, and the feed agrees with the books."""

        async def standing() -> str:
            quotes = await self.case.trader.quotes.standing(contract=self.contract)
            return f"{len(quotes)} sides for {sum(each.remaining for each in quotes)} lots"

        await self.case.eventually("the gateway's quotes", standing, f"{sides} sides for {lots} lots")
        await self.case.feed.agrees(*(each.symbol for each in self.instruments[:MAX_WATCHED]))

    async def pulled(self, letter: str, words: str, *, breach: bool = False, **named: object) -> None:
        """Check the venue's notice that it has cancelled the quotes, the gateway's signal, and why the sides ended."""
        case, reason = self.case, containing(words)
        await case.received("NP", self.whose | named, cancel_reason=letter)
        await self.driver.signalled("quotes_pulled", reason=reason, breach=breach, symbols=containing(case.symbol))
        for order_id in self._sides[:2]:
            if (order := await case.trader.order(order_id)).status != "filled":
                await case.order_is(order, status="cancelled", remaining=0, reason=reason)

    async def cancel_all(self, what: str, letter: str) -> None:
        case = self.case
        case.transcript.note("member", f"Have the venue cancel all {what.replace('_', ' ')} in {self.contract}")
        body = {"contract": self.contract, "what": what, "reason": "certification"}
        answer = await case.risk.request("POST", f"/v1/sessions/{case.session_name}/global-cancel", body)
        sent = await case.sent("GC", self.whose, cancellation_type=letter)
        await case.received("KG", self.whose, cancellation_type=letter, user_sequence_id=sent["user_sequence_id"])
        case.check("the gateway has the answer", answer["answered"], True)
        case.skip(sent)  # What went is reported ahead of the answer.

    async def pull_on_disconnect(self, active: bool) -> None:
        case = self.case
        case.skip()
        case.transcript.note("member", f"Turn the disconnection instruction {'on' if active else 'off'}")
        answer = await case.risk.request(
            "PUT", f"/v1/sessions/{case.session_name}/pull-on-disconnect", {"active": active}
        )
        await case.sent("TA", cancellation_type="Q", active="Y" if active else "N")
        await case.received("TM")
        case.check("the gateway has the answer", answer["answered"], True)


@sola(sail="TEC-04", **series(1))
async def a_silent_user_is_dropped_and_loses_its_quotes(driver: OrderDriver) -> None:
    case, maker = driver.case, await QuoteDriver(driver).start()
    await maker.pull_on_disconnect(True)
    await maker.quote()
    with case.tap.holding(Direction.SENT):
        for _ in range(case.settings.missed_heartbeats):
            await case.idle(case.settings.heartbeat_seconds, since=case.now())
            await case.received("TH")
        await case.idle(case.settings.heartbeat_seconds, since=case.now())
        await case.received("TE", error_code=11)
    await case.events.shows("session", state="down", reason=containing("SOLA error 11"))
    await case.received("TK")
    await maker.pulled("I", "disconnection")
    await maker.shows(0, 0)
    await case.session_is(state="ready")


async def _logs_out_and_on(driver: OrderDriver, *, pull: bool) -> QuoteDriver:
    maker = await QuoteDriver(driver).start()
    await maker.pull_on_disconnect(True)
    if not pull:
        await maker.pull_on_disconnect(False)
    await maker.quote()
    await disconnects(driver.session)
    await driver.session.connect()
    await driver.session.received("TK")
    await driver.session.sent("TA", active="Y" if pull else "N")
    return maker


@sola(sail="TEC-05", **series(1))
@sola(sail="BUQ-08", **series(1))
async def quotes_go_with_a_logout(driver: OrderDriver) -> None:
    maker = await _logs_out_and_on(driver, pull=True)
    await maker.pulled("I", "disconnection")
    await maker.shows(0, 0)
    await driver.case.feed.nothing("any_trade")


@sola(sail="TEC-06", **series(1))
async def quotes_outlive_a_logout_once_the_instruction_is_off(driver: OrderDriver) -> None:
    maker = await _logs_out_and_on(driver, pull=False)
    await driver.session.received("TM")
    driver.case.check("quote cancellation notices", len(driver.session.messages(Direction.RECEIVED, "NP")), 0)
    await maker.shows(2, 20)


@sola(sail="BUQ-01", **series(1))
async def a_first_quote_is_partly_filled(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver).start()
    await maker.quote()
    await maker.hit("sell", 5, "0.90", "1.00")
    await maker.shows(2, 15)


async def _requotes_a_large_group(driver: OrderDriver, bid: Level, ask: Level) -> None:
    case, maker, forbidden = driver.case, await QuoteDriver(driver, 101).start(), 9
    layout = case.settings.wire.layouts["NI"]

    def as_if_trading(notice: Message) -> bytes:
        return encode(layout, decode(layout, body_of(notice.frame)) | {"instrument_state": "N"})

    # A gateway that knew of the halt would not let the quotes reach the venue.
    case.tap.alter("NI", as_if_trading, Direction.RECEIVED)
    await driver.staff.set_phase(maker.instruments[forbidden].symbol, "halted")
    await case.received("NI", instrument=maker.instruments[forbidden].instrument_id)
    answer, results = await maker.quote((1000, "100.00"), (900, "100.50"), errors=2)
    case.check("the entries in error", answer.all("quote_number"), [2 * forbidden + 1, 2 * forbidden + 2])
    case.check("their error codes", answer.all("error_code"), [1004, 1004])
    refused = [each.symbol for each in results if each.outcome == "refused" and "1004" in (each.reason or "")]
    case.check("the sides that the gateway shows refused", refused, [maker.instruments[forbidden].symbol] * 2)
    await maker.shows(200, 100 * 1900)
    await maker.quote(bid, ask, only=[n for n in range(101) if n != forbidden])
    await maker.shows(200, 100 * (bid[0] + ask[0]))
    prices = [each.price for each in await case.trader.quotes.standing(symbol=case.symbol)]
    case.check("the first instrument's prices", prices == [driver.price(bid[1]), driver.price(ask[1])], True)
    await driver.staff.set_phase(maker.instruments[forbidden].symbol, "continuous")


@sola(sail="BUQ-02", **series(101, "100.25"))
async def a_large_bulk_quote_is_repriced(driver: OrderDriver) -> None:
    await _requotes_a_large_group(driver, (1000, "100.10"), (900, "100.30"))


@sola(sail="BUQ-03", **series(101, "100.25"))
async def a_large_bulk_quote_is_resized(driver: OrderDriver) -> None:
    await _requotes_a_large_group(driver, (1010, "100.00"), (800, "100.50"))


@sola(sail="BUQ-04a", **series(20))
async def a_global_cancel_takes_only_the_quotes(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver, 20).start()
    await maker.quote()
    await maker.hit("sell", 10, "1.00", "1.00")
    await maker.shows(39, 390)
    order = await driver.rest("buy", 10, "0.90")
    await maker.cancel_all("quotes", "Q")
    await maker.shows(0, 0)
    await driver.stands(order, "open", 10)


async def _cancels_five_orders(driver: OrderDriver, maker: QuoteDriver, what: str, letter: str) -> None:
    orders = [await driver.rest("buy", 10, "1.10") for _ in range(5)]
    sale = await driver.enter("sell", 5, "1.10")
    await driver.accepted(sale, sail={"status": "X"})
    await driver.filled(orders[0], 5, "1.10", left=5)
    await maker.cancel_all(what, letter)
    for order in orders:
        await driver.removed(order, sail="G")
        await driver.stands(order, "cancelled", 0)


@sola(sail="BUQ-04b", sail_settings=LSEG, **series(1))
async def a_global_cancel_takes_only_the_orders(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver).start()
    await maker.quote()
    await _cancels_five_orders(driver, maker, "orders", "O")
    await maker.shows(2, 20)


@sola(sail="BUQ-04c", sail_settings=LSEG, **series(20))
async def a_global_cancel_takes_orders_and_quotes(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver, 20).start()
    await maker.quote()
    await maker.hit("sell", 5, "1.00", "1.00")
    await _cancels_five_orders(driver, maker, "orders_and_quotes", "A")
    await maker.shows(0, 0)


@sola(sail="BUQ-05", **series(20))
async def the_venue_pulls_every_quote(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver, 20).start()
    await maker.quote()
    await maker.hit("buy", 10, "1.30", "1.20")
    await driver.staff.ask(
        f"Cancel all quotes of trader {maker.trader_id}", lambda venue: venue.staff.sola.pull_quotes(maker.trader_id)
    )
    await maker.pulled("M", "market operations")
    await maker.shows(0, 0)


@sola(sail="BUQ-06", **series(20))
async def the_traders_own_cancel_draws_a_notice(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver, 20).start()
    await maker.quote()
    await maker.cancel_all("quotes", "Q")
    await maker.pulled("A", "on request")
    await maker.shows(0, 0)


@sola(sail="BUQ-07", sail_settings=LSEG, **series(50, "19.75"))
async def the_circuit_breaker_pulls_quotes(driver: OrderDriver) -> None:
    case, maker, first = driver.case, await QuoteDriver(driver, 50).start(), driver.case.instrument().instrument_id
    await driver.staff.set_collars(case.symbol, driver.price("19.00"), driver.price("19.90"))
    order = await driver.rest("buy", 100, "20.00")
    await maker.quote((50, "19.50"), (50, "20.00"))
    await maker.pulled("C", "circuit breaker", instrument=first)
    await case.received("NI", instrument=first, instrument_state="S")
    await maker.shows(98, 98 * 50)
    await case.feed.stands("status", state="halted")
    await case.feed.nothing("any_trade")
    await case.idle(60, since=case.now())
    await case.received("NI", instrument=first, instrument_state="N")
    await case.feed.stands("status", state="continuous")
    await driver.stands(order, "open", 100)
    await driver.staff.lift_collars(case.symbol)


async def _breaches(maker: QuoteDriver, quoted: int, traded: int, letter: str, words: str) -> None:
    await maker.quote((quoted, "1.00"), (quoted, "1.05"))
    await maker.hit("sell", traded, None, "1.00")
    await maker.pulled(letter, words, breach=True)
    await maker.shows(0, 0)
    await maker.arm()
    await maker.quote()


@sola(sail="MMT-01", **series(1))
async def protection_on_volume_pulls_the_quotes(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver).start()
    await maker.protect({"volume": 100}, {"maximum_total_volume": 100, "delta_maximum_volume": 0})
    await _breaches(maker, 150, 100, "T", "on volume")


@sola(sail="MMT-02", **series(1))
async def protection_on_delta_pulls_the_quotes(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver).start()
    await maker.protect({"volume": 2000, "delta": 1000}, {"maximum_total_volume": 2000, "delta_maximum_volume": 1000})
    await _breaches(maker, 1010, 1010, "N", "delta volume")


async def _alerts(driver: OrderDriver, maker: QuoteDriver, good: tuple[Level, Level]) -> None:
    case, first = driver.case, {"instrument": driver.case.instrument().instrument_id}
    await driver.staff.ask(
        f"Oblige trader {maker.trader_id} to quote {maker.contract} at most 4 ticks wide, for at least 10 lots",
        lambda venue: venue.staff.sola.impose(maker.trader_id, maker.contract, Obligation(4, 10)),
    )
    await maker.quote(*good)
    await case.idle(ALERT_SECONDS, since=case.now())
    await maker.quote(*good)  # Its answer comes behind any alert.
    raised = [m for m in case.messages(Direction.RECEIVED, "MM") if m["instrument"] == first["instrument"]]
    case.check("alerts while the obligations are met", len(raised), 0)
    for quotes, letter, words in (
        (((10, "0.85"), (10, "1.35")), "1", "spread too wide"),
        (((2, "1.00"), (2, "1.20")), "2", "quantity too small"),
        (None, "3", "prices missing"),
        (((10, "1.00"), (50, "1.20")), "9", "sizes too unequal"),
    ):
        await (maker.quote(*quotes) if quotes else maker.cancel_all("quotes", "Q"))
        await case.idle(ALERT_SECONDS, since=case.now())
        await case.received("MM", maker.whose, where=first, alert_type=letter)
        await driver.signalled("obligation", alert=words, contract=maker.contract, symbols=[case.symbol])


# A leap of two minutes must not look like a silent peer.
_PATIENT: Final = LSEG | {"heartbeat_seconds": 3600}


@sola(sail="ALR-01", sail_settings=_PATIENT, **series(1))
async def missed_obligations_draw_alerts(driver: OrderDriver) -> None:
    await _alerts(driver, await QuoteDriver(driver).start(), (BID, ASK))


@sola(sail="ALR-02", sail_settings=_PATIENT, **series(1))
async def a_stressed_market_eases_the_obligations(driver: OrderDriver) -> None:
    maker = await QuoteDriver(driver).start()
    await driver.staff.ask(
        f"Declare a stressed market in {maker.contract}, which doubles the spread allowed and halves the quantity",
        lambda venue: venue.staff.sola.declare_stress(maker.contract),
    )
    await driver.case.bulletin(f"Stressed Market Condition Start on Group {maker.whose['group']}")
    await _alerts(driver, maker, ((5, "0.90"), (5, "1.30")))


@sola(fix="IIT-01", sail="IIT-01")
async def interest_is_broadcast(driver: OrderDriver) -> None:
    case, instrument = driver.case, driver.case.instrument()
    case.transcript.note("member", f"Ask the market for prices in 25 {case.symbol}")
    answer = await case.trader.rfqs.announce(symbol=case.symbol, quantity=25)
    if case.protocol == "sola-fix":
        sent = await case.sent("R", {131: PRESENT, 55: instrument.root, 38: 25})
        await case.received("b", {131: sent[131], 297: 0})
    else:
        sent = await case.sent("RQ", group=instrument.group_id, instrument=instrument.instrument_id, quantity=25)
        await case.received("KO", user_sequence_id=sent["user_sequence_id"], original_message_type="RQ")
    case.check("the gateway has the answer", answer.answered, True)
    await case.feed.shows("quote_request", quantity=25)


@sola(sail="IIT-02", **series(1))
async def anothers_interest_is_met_with_an_order_and_a_quote(driver: OrderDriver) -> None:
    maker, symbol = await QuoteDriver(driver).start(), driver.case.symbol
    await driver.staff.ask(
        f"Send another member's indication of interest in {symbol}",
        lambda venue: venue.staff.sola.request_quote(symbol, 10),
    )
    await driver.case.feed.shows("quote_request")
    await driver.rest("buy", 10, "0.95")
    await maker.quote()
    await maker.shows(2, 20)
