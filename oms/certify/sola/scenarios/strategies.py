"""SOLA's scripts: creating spreads, trading them, and busting their trades."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Final

from oms.certify.harness.case import Case, CaseSession
from oms.certify.harness.expectation import PRESENT, Failed, containing, one_of
from oms.certify.harness.venues import INSTRUMENTS
from oms.certify.harness.wire import Fields, Message
from oms.certify.sola.driver import TICK, Level, OrderDriver
from oms.certify.sola.protocols import CALL, sola
from oms.errors import Conflict
from oms.model import Fill, Order
from oms_adapters.terms import Side
from oms_adapters.units import to_price
from oms_simulator import Simulator

SIDES: Final = ("buy", "sell")


def two_series(first: str = "3.25", second: str = "1.05") -> dict[str, Any]:
    """The arguments of `sola` for two instruments of one contract, with these reference prices."""
    pairs = zip(INSTRUMENTS, (first, second), strict=True)
    return {"middle": first, "instruments": [{**each, **CALL, "reference_price": Decimal(at)} for each, at in pairs]}


class SpreadDriver:
    """Creates, trades and checks a spread that buys the first instrument and sells the second."""

    def __init__(self, driver: OrderDriver, middles: Sequence[str] = ("3.25", "1.05")) -> None:
        self.driver, self.case, self.fix = driver, driver.case, driver.case.protocol == "sola-fix"
        self.legs = [self.case.instrument(n) for n in (0, 1)]
        self.symbol, self._middles = "", list(map(Decimal, middles))
        self.names: dict[Any, object] = {}
        """The fields that name it on the wire."""

    def leg_price(self, leg: int, scripted: str) -> Decimal:
        return self.case.price(int((Decimal(scripted) - self._middles[leg]) / TICK), leg)

    def price(self, scripted: str) -> Decimal:
        return self.leg_price(0, str(Decimal(scripted) + self._middles[1])) - self.case.price(0, 1)

    async def create(
        self,
        ratios: tuple[int, int] = (1, 1),
        *,
        held: tuple[int, int] | None = None,
        fix: object = PRESENT,
        sail: object = PRESENT,
    ) -> str | None:
        """Have the venue create the spread.

        `held` is what the venue makes of the ratios, and `fix` and `sail` are its answer's outcome.
        """
        case, held = self.case, held or ratios
        case.transcript.note("member", f"Create a spread of {' and '.join(each.symbol for each in self.legs)}")
        legs = [{"symbol": self.legs[n].symbol, "side": SIDES[n], "ratio": ratios[n]} for n in (0, 1)]
        definition = await case.trader.strategies.create(f"{case.symbol}-SPREAD{held[0]}x{held[1]}", legs)
        if self.fix:
            sent = await case.sent("c", {320: PRESENT, 321: 1, 167: "STR"})
            answer = await case.received("d", {320: sent[320], 323: fix, 167: "STR", 55: PRESENT})
            self.names = {167: "STR", 55: answer[55]}
        else:
            sent = await case.sent("ON", number_of_legs=2)
            notice = await case.received("NI", instrument_state="N")
            self.names = {name: notice[name] for name in ("group", "instrument")}
            named = {f"strategy_{name}": value for name, value in self.names.items()}
            answer = await case.received("KN", named, user_sequence_id=sent["user_sequence_id"], creation_status=sail)
        self._has_legs(sent, ratios)
        self._has_legs(answer, held)
        listed = [(leg.symbol, str(leg.side), leg.ratio) for leg in definition.legs]
        case.check("the gateway's legs", listed, [(self.legs[n].symbol, SIDES[n], held[n]) for n in (0, 1)])
        self.symbol = definition.symbol
        return definition.outcome

    async def is_published(self, *ratios: int) -> None:
        feed = self.case.feed
        await feed.strategy(*zip((leg.symbol for leg in self.legs), SIDES, ratios, strict=True))
        await feed.stands("status", self.symbol, state="continuous")

    def _has_legs(self, message: Message, ratios: tuple[int, int]) -> None:
        expiries = [each.expiry or date.min for each in self.legs]
        fix = {311: [each.root for each in self.legs], 313: [f"{day:%Y%m}" for day in expiries], 319: ratios, 54: "12"}
        fix[314] = [f"{day:%d}" for day in expiries]
        sail = {"leg_instrument": [each.instrument_id for each in self.legs], "leg_verb": "BS", "leg_ratio": ratios}
        wanted: Any = fix if self.fix else sail
        for key, values in wanted.items():
            seen = " ".join(map(str, message.all(key)))
            self.case.check(f"{key} of each leg in {message.name}", seen, " ".join(map(str, values)))

    def at_venue(self, venue: Simulator) -> str:
        """The simulator's own symbol for it."""
        name = self.names.get(55) or self.names["instrument"]
        return next(each.symbol for each in venue.venue.engine.created if name in (each.root, each.instrument_id))

    async def markets(self, own: Sequence[Level] = (), *legs: Sequence[Level]) -> None:
        """Empty the spread's book and its legs', and have other members quote them.

        Each market is a bid and an offer, or nothing.
        """
        staff = self.driver.staff
        await staff.ask(f"Empty the book of {self.symbol}", lambda venue: venue.staff.clear(self.at_venue(venue)))
        for n, leg in enumerate(self.legs):
            await staff.clear(leg.symbol)
            for side, (quantity, at) in zip(SIDES, legs[n] if legs else (), strict=False):
                await staff.enter(leg.symbol, side, quantity, self.leg_price(n, at))
        for side, (quantity, at) in zip(SIDES, own, strict=False):
            await self.others_order(side, quantity, self.price(at))

    async def others_order(self, side: str, quantity: int, price: Decimal) -> None:
        await self.driver.staff.ask(
            f"Enter another member's order to {side} {quantity} {self.symbol} at {price}",
            lambda venue: venue.staff.enter(self.at_venue(venue), Side(side), quantity, to_price(price)),
        )

    async def enter(self, side: str, quantity: int, at: str) -> Order:
        case, price = self.case, self.price(at)
        order = await case.submit(side, quantity, price, symbol=self.symbol, cancel_on_disconnect=False)
        if self.fix:
            await case.sent("D", self.names | {11: order.cl_ord_id, 54: SIDES.index(side) + 1, 38: quantity, 44: price})
            await case.received("8", self.names | {11: order.cl_ord_id, 150: 0, 39: 0})
        else:
            await case.sent("OE", self.names, verb=side[0].upper(), quantity=quantity, price=price)
            await case.received("KE", self.names, order_id=order.venue_order_id)
        return order

    async def filled(self, order: Order, price: Decimal, session: CaseSession | None = None) -> list[Message]:
        """Check that an order is filled in full: the spread's report, and then each leg's.

        Returns the legs' reports.
        """
        session, lots, buys = session or self.case, order.quantity, order.side == "buy"
        if self.fix:
            ours, fill = {11: order.cl_ord_id}, {20: 0, 39: 2, 32: lots}
            whole = await session.received("8", self.names | fill | {442: 3, 31: price}, where=ours)
            part = fill | {442: 2, 10455: self.names[55], 527: whole[17]}
            legs = [
                await session.received("8", part | {200: f"{leg.expiry:%Y%m}", 54: 2 - (buys != n)}, where=ours)
                for n, leg in enumerate(self.legs)
            ]
        else:
            mine = {"reference_id": order.venue_order_id}
            whole = await session.received("NT", self.names, where=mine, quantity_traded=lots, trade_price=price)
            of: Fields = {
                "strategy_instrument": self.names["instrument"],
                "strategy_trade_number": whole["trade_number"],
            }
            legs = [
                await session.received(
                    "NL", of, where=mine, instrument=leg.instrument_id, verb="SB"[buys != n], quantity_traded=lots
                )
                for n, leg in enumerate(self.legs)
            ]
        first, second = (Decimal(leg[31 if self.fix else "trade_price"]) for leg in legs)
        self.case.check("the difference of the legs' prices", first - second, price)
        await self.case.order_is(order, status="filled", filled=lots, remaining=0, average_price=price)
        await self.case.fills_are(order, {"quantity": lots, "price": price, "status": "booked"})
        return legs

    async def positions(self) -> list[int]:
        return [await self.case.position(leg.symbol) for leg in self.legs]

    async def moved(self, before: Sequence[int], bought: int) -> None:
        """Wait until the legs' positions have moved by so many lots of the spread."""
        await self.case.eventually("the legs' positions", self.positions, [before[0] + bought, before[1] - bought])

    async def busted(self, order: Order) -> None:
        """Wait until the gateway has taken back a spread's fill and its legs', and shows the order as untraded."""

        async def statuses() -> object:
            return " ".join(fill.status for fill in await fills_of(self.case, order))

        await self.case.eventually(f"the fills of order {order.id} and its legs", statuses, "busted busted busted")
        await self.case.order_is(order, status="cancelled", filled=0, remaining=0, average_price=None)

    async def bust_legs(self, order: Order) -> None:
        for fill in await fills_of(self.case, order):
            if fill.symbol != self.symbol:
                await self.driver.staff.bust(fill)


async def fills_of(case: Case, order: Order) -> list[Fill]:
    return [fill for fill in await case.trader.fills() if fill.order_id == order.id]


@sola(fix="ORD-08", sail="ORD-22", **two_series())
async def a_spread_trades_in_its_own_book(driver: OrderDriver) -> None:
    spread = SpreadDriver(driver)
    await spread.create()
    # The script's bid of 3.20 in the first leg would imply a better price than the spread's own.
    await spread.markets([(10, "2.00"), (10, "2.50")], [(5, "3.00"), (10, "3.30")], [(10, "1.00"), (10, "1.10")])
    before = await spread.positions()
    await spread.filled(await spread.enter("sell", 10, "2.00"), spread.price("2.00"))
    await spread.moved(before, -10)
    await driver.case.feed.trade(10, spread.price("2.00"), spread.symbol, message="CS")
    await driver.case.feed.book(spread.symbol, bid=None, offer=(10, spread.price("2.50")))
    for leg in spread.legs:
        await driver.case.feed.shows("leg_trade", leg.symbol, quantity=10)


@sola(fix="ORD-09", **two_series("2.25", "1.25"))
async def a_spread_trades_with_its_legs_books(driver: OrderDriver) -> None:
    spread = SpreadDriver(driver, ("2.25", "1.25"))
    await spread.create()
    await spread.markets([(15, "0.60"), (15, "1.60")], [(10, "2.00"), (10, "2.50")], [(5, "1.00"), (5, "1.50")])
    before = await spread.positions()
    legs = await spread.filled(await spread.enter("buy", 5, "1.50"), spread.price("1.50"))
    for n, at in enumerate(("2.50", "1.00")):
        driver.session.verify(legs[n], {31: spread.leg_price(n, at)})
        await driver.case.feed.shows("implied_trade", spread.legs[n].symbol, quantity=5, price=spread.leg_price(n, at))
    await spread.moved(before, 5)
    await driver.case.feed.nothing("any_trade", symbol=spread.symbol)


@sola(fix="TRD-03", **two_series())
async def a_spreads_trade_is_busted_leg_by_leg(driver: OrderDriver) -> None:
    case, spread = driver.case, SpreadDriver(driver)
    await spread.create()
    await spread.markets([(10, "2.00")])
    sale, purchase = await spread.enter("sell", 20, "2.55"), await spread.enter("buy", 20, "2.55")
    legs = await spread.filled(purchase, spread.price("2.55"))
    await spread.filled(sale, spread.price("2.55"))
    await case.feed.shows("offer", spread.symbol, quantity=20, price=spread.price("2.55"), message="FS")
    await case.feed.trade(20, spread.price("2.55"), spread.symbol, message="CS")
    await spread.bust_legs(purchase)
    for series in spread.legs:
        await case.feed.shows("trade_cancelled", series.symbol, quantity=20)
    bust, ours = {20: 1, 39: 4}, {11: purchase.cl_ord_id}
    for leg in legs:
        await case.received("8", bust | {442: 2, 19: leg[17]}, where=ours)
    await case.received("8", bust | {442: 3, 19: legs[0][527]}, where=ours)
    for order in (sale, purchase):
        await spread.busted(order)


# Each case has ratios of its own, since a venue keeps a strategy for the day.


@sola(fix="FLX-01", sail="FLX-01", **two_series())
async def a_strategy_is_created_as_asked(driver: OrderDriver) -> None:
    spread = SpreadDriver(driver)
    driver.case.check("the outcome", await spread.create((1, 2), fix=1, sail="C"), "created")
    await spread.is_published(1, 2)


@sola(fix="FLX-02", **two_series())
async def doubled_ratios_are_reduced(driver: OrderDriver) -> None:
    spread = SpreadDriver(driver)
    driver.case.check("the outcome", await spread.create((2, 6), held=(1, 3), fix=2), "modified")
    await spread.is_published(1, 3)


@sola(sail="FLX-02", **two_series())
async def an_existing_strategy_comes_back_as_modified(driver: OrderDriver) -> None:
    first, again = SpreadDriver(driver), SpreadDriver(driver)
    driver.case.check("the first outcome", await first.create((1, 3)), one_of("created", "modified"))
    driver.case.check("the second outcome", await again.create((1, 3), sail="M"), "modified")
    driver.case.check("its id and symbol", (again.names, again.symbol), (first.names, first.symbol))
    await again.is_published(1, 3)


@sola(fix="FLX-03")
async def a_repeated_leg_is_refused(driver: OrderDriver) -> None:
    case = driver.case
    case.transcript.note("member", f"Create a strategy with {case.symbol} as both of its legs")
    try:
        await case.trader.strategies.create("TWICE", [{"symbol": case.symbol, "side": side} for side in SIDES])
    except Conflict as refusal:
        case.check("the gateway's answer", refusal, containing("the venue refused"))
    else:
        raise Failed("expected the venue to refuse the strategy, and it was created")
    sent = await case.sent("c", {321: 1, 167: "STR"})
    await case.received("j", {372: "c", 379: sent[320], 380: 2, 58: PRESENT})
    await case.feed.nothing("strategy")
