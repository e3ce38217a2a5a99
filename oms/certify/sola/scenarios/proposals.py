"""SOLA's scripts: bundles and brokered trades, as their initiator and as a firm that they name."""

from decimal import Decimal
from operator import itemgetter
from typing import Any, Final, NamedTuple

from oms.certify.harness.expectation import PRESENT, containing, one_of
from oms.certify.harness.wire import Direction, Message
from oms.certify.sola.driver import OrderDriver
from oms.certify.sola.protocols import LSEG, sola
from oms.certify.sola.scenarios.strategies import two_series
from oms.model import Order
from oms_adapters.families.proposals import ProposalType
from oms_adapters.instrument import Instrument
from oms_adapters.terms import Side
from oms_adapters.units import price_text, to_price

FIRMS: Final = ("0201", "0202")
LOTS: Final = 200

_USUAL: Final[dict[str, Any]] = two_series("4.00", "3.50") | {
    "sail_settings": LSEG,
    "provisional": "which proposal messages go to whom, and how a brokered trade is reported to its broker",
}
_LETTERS: Final = {ProposalType.BUNDLE: "B", ProposalType.BROKERED: "T"}


class Leg(NamedTuple):
    """One leg of a trade proposal, and the firm that it names."""

    instrument: Instrument
    side: Side
    price: Decimal
    firm: str


class ProposalDriver:
    """Plays and checks one trade proposal: a buy and a sell, each naming one firm.

    A bundle's are in two instruments, and a broker's in one.
    """

    def __init__(self, driver: OrderDriver, kind: ProposalType) -> None:
        self.case, self.kind, self.fix = driver.case, kind, driver.case.protocol == "sola-fix"
        places = (0, 1) if kind is ProposalType.BUNDLE else (0, 0)
        self.legs = [
            Leg(self.case.instrument(n), side, self.case.price(0, n), firm)
            for n, side, firm in zip(places, Side, FIRMS, strict=True)
        ]
        self.orders: list[Order] = []
        self._driver = driver
        self.deal_id = ""
        self._reference: str | None = None
        self._deferred = False

    def has_legs(self, message: Message, legs: list[Leg]) -> None:
        keys: Any = (
            (610, 624, 687, 566, 448) if self.fix else ("instrument", "verb", "quantity", "price", "opposite_firm")
        )
        seen = [
            f"{side} {lots} {name} at {Decimal(price).normalize():f} with {firm}"
            for name, side, lots, price, firm in zip(*map(message.all, keys), strict=True)
        ]
        wanted = [f"{self._side(g)} {LOTS} {self._name(g)} at {g.price.normalize():f} with {g.firm}" for g in legs]
        self.case.check(f"the legs of {message.name}", "; ".join(seen), "; ".join(wanted))

    def _name(self, leg: Leg) -> object:
        return f"{leg.instrument.expiry:%Y%m}" if self.fix else leg.instrument.instrument_id

    def _side(self, leg: Leg) -> str:
        return ("12" if self.fix else "BS")[leg.side is Side.SELL]

    def _mirror(self, leg: Leg, firm: str) -> Leg:
        """A leg as the firm that it names is asked to trade it."""
        opposite = Side.SELL if leg.side is Side.BUY else Side.BUY
        return leg._replace(side=opposite if self.kind is ProposalType.BUNDLE else leg.side, firm=firm)

    # As the initiator

    async def propose(self, *, deferred: bool = False) -> "ProposalDriver":
        case, first, letter, self._deferred = self.case, self.legs[0], _LETTERS[self.kind], deferred
        case.transcript.note("member", f"Propose a {self.kind} trade to {' and '.join(FIRMS)}")
        common: dict[str, Any] = {"deferred": deferred, "wait": case.timeout}
        if self.kind is ProposalType.BUNDLE:
            legs = [
                {
                    "symbol": g.instrument.symbol,
                    "side": g.side,
                    "quantity": LOTS,
                    "price": g.price,
                    "counterparty": g.firm,
                }
                for g in self.legs
            ]
            deal = await case.trader.proposals.bundle(legs=legs, **common)
        else:
            common |= {"buying_firm": FIRMS[0], "selling_firm": FIRMS[1]}
            deal = await case.trader.proposals.broker(symbol=case.symbol, quantity=LOTS, price=first.price, **common)
        if self.fix:
            head = {16453: letter, 1390: 2 if deferred else None}
            broker = {1117: PRESENT, 11: None} if letter == "T" else {11: deal.orders[0].cl_ord_id}
            sent = await case.sent("AE", head | broker | {1041: PRESENT})
            self.has_legs(await case.received("AE", head | {1041: sent[1041], 571: PRESENT, 150: 0, 39: 0}), self.legs)
        else:
            fields = {"proposal_type": letter, "deferred_publication": "D" * deferred}
            sent = await case.sent("BO" if letter == "B" else "PR", fields)
            answer = await case.received(
                "KB", fields, trader_id=sent["trader_id"], proposal_status="W", proposal_id=deal.reference
            )
            self.has_legs(answer, self.legs + [self._mirror(leg, case.settings.firm) for leg in self.legs])
            case.check("each leg's order status", answer.all("status"), ["W"] * 4)
            for order in deal.orders:
                await case.received("KE", order_id=order.venue_order_id, status="")
        self.has_legs(sent, self.legs)
        self.deal_id, self._reference, self.orders = deal.id, deal.reference, deal.orders
        await self.are(status="open", remaining=LOTS, venue_order_id=PRESENT)
        await self._unpublished()
        return self

    async def are(self, **expected: object) -> None:
        """Wait until each of the proposal's orders has these fields in the gateway."""
        for order in self.orders:
            await self.case.order_is(order, **expected)

    async def _updated(self, state: str, **more: object) -> None:
        await self._driver.signalled("proposal_update", reference=self._reference, state=state, **more)

    async def accepted_by_all(self) -> None:
        case = self.case
        for n, leg in enumerate(self.legs):
            await self._accepts(leg.firm)
            if self.fix:
                update = await case.received("AE", {150: "F" if n else 0})
                case.check("each leg's OrdStatus", update.all(39), ["2", "2" if n else "0"])
            else:
                self.has_legs(await case.received("PU", proposal_status="W", status=""), [leg])
            await self._updated("approved" if n and self.fix else "waiting")
            if not n:
                await self.are(status="open", filled=0)
        await self.filled()

    async def _accepts(self, firm: str) -> None:
        await self.case.staff.ask(
            f"As firm {firm}, accept the proposal",
            lambda venue: venue.staff.sola.accept(firm, venue.staff.sola.proposals[-1]),
        )

    async def filled(self) -> None:
        case, start = self.case, self.case.messages(Direction.SENT)[0]
        for order in self.orders:
            order = await case.order_is(order, status="filled", filled=LOTS)
            await case.fills_are(order, {"side": order.side, "quantity": LOTS, "price": order.price})
            case.skip(start)  # The legs may trade in any order.
            if self.fix:
                late = {1390: 2 if self._deferred else None}
                await case.received("8", late | {32: LOTS, 31: order.price}, where={37: order.venue_order_id, 39: 2})
            else:
                trade = {
                    "quantity_traded": LOTS,
                    "trade_price": order.price,
                    "deferred_publication": "D" * self._deferred,
                }
                await case.received("NT", trade, where={"reference_id": order.venue_order_id})
        trades = {(leg.instrument.symbol, LOTS, leg.price) for leg in self.legs}
        await self._driver.published(*sorted(trades), deferred=self._deferred)

    async def _unpublished(self) -> None:
        for symbol in sorted({leg.instrument.symbol for leg in self.legs}):
            await self.case.feed.nothing("any_trade", "bid", "offer", symbol=symbol)

    async def withdraw(self) -> None:
        case = self.case
        case.transcript.note("member", "Withdraw the proposal")
        await case.trader.proposals.cancel(self.deal_id, wait=case.timeout)
        ids = one_of(*(order.venue_order_id for order in self.orders))
        sent = await case.sent("XP", original_order_id=ids, refusal_reason=PRESENT)
        refusal = {"proposal_status": "R", "refusal_reason": sent["refusal_reason"], "status": "A"}
        await case.received("KX", refusal, trader_id=sent["trader_id"])
        await case.received("PU", refusal)
        await self._updated("refused", reason=sent["refusal_reason"])
        await self.are(status="cancelled", remaining=0, reason=containing(sent["refusal_reason"]))
        case.check("withdrawals sent", len(case.messages(Direction.SENT, "XP")), 1)
        await self._unpublished()

    async def declined(self) -> None:
        await self.case.staff.ask(
            f'As firm {FIRMS[1]}, refuse the proposal with the reason "price"',
            lambda venue: venue.staff.sola.refuse(FIRMS[1], venue.staff.sola.proposals[-1], "price"),
        )
        self.has_legs(await self.case.received("PU", proposal_status="R", refusal_reason="price"), self.legs[1:])
        await self._updated("refused", reason="price")
        await self.are(status="cancelled", remaining=0, reason=containing("refused: price"))
        await self._unpublished()

    async def lapses(self) -> None:
        case, contract = self.case, self.legs[0].instrument.contract
        await case.staff.set_phase(contract, "closed")
        for order in self.orders:
            status = "expired"
            if self.fix:
                report = await case.received("8", {37: order.venue_order_id, 151: 0, 39: one_of("C", 4)})
                status = status if report[39] == "C" else "cancelled"
            else:
                await case.received("NZ", order_id=order.venue_order_id, status="E")
            await case.order_is(order, status=status, reason=status, remaining=0, filled=0)
        if not self.fix:
            case.check("updates on the proposal", len(case.messages(Direction.RECEIVED, "PU")), 0)
        await self._unpublished()
        await case.staff.set_phase(contract, "continuous")

    # As a firm that is named

    async def arrives_and_is_accepted(self) -> None:
        """Receive another firm's proposal, and accept it.

        The script ends with its arrival. Accepting it shows that the gateway has understood it.
        """
        case, letter, bundle = self.case, _LETTERS[self.kind], self.kind is ProposalType.BUNDLE
        us = case.settings.sender_comp_id if self.fix else case.settings.firm
        theirs = [leg._replace(firm=us) if bundle or not n else leg for n, leg in enumerate(self.legs)]
        words = "; ".join(f"{g.side} {LOTS} {g.instrument.symbol} at {g.price}, naming {g.firm}" for g in theirs)
        legs = [(g.instrument.symbol, g.side, LOTS, to_price(g.price), g.firm) for g in theirs]
        earlier = {event.id for event in await case.trader.signals(kind="proposal")}
        await case.staff.ask(
            f"As firm {FIRMS[0]}, propose a {self.kind} trade: {words}",
            lambda venue: venue.staff.sola.propose(FIRMS[0], self.kind, legs),
        )
        ours = [self._mirror(leg, FIRMS[0]) for leg in theirs if leg.firm == us]
        notice = await (case.received("AE", {16453: letter}) if self.fix else case.received("PN", proposal_type=letter))
        self.has_legs(notice, ours)

        async def signals() -> list[dict[str, Any]]:
            return [e.details or {} for e in await case.trader.signals(kind="proposal") if e.id not in earlier]

        async def shown() -> object:
            terms = itemgetter("symbol", "side", "quantity", "price", "counterparty")
            return [(each["type"], list(map(terms, each["legs"]))) for each in await signals()]

        wanted = [(g.instrument.symbol, g.side.value, LOTS, price_text(to_price(g.price)), g.firm) for g in ours]
        expected = [(self.kind.value, wanted)]
        await case.eventually("the gateway's new proposals", shown, expected)
        case.transcript.note("member", "Accept the proposal")
        reference = (await signals())[0]["reference"]
        deal = await case.trader.proposals.accept(session=case.session_name, reference=reference, wait=case.timeout)
        if self.fix:
            sent = await case.sent("AR", {856: 2} | {tag: notice[tag] for tag in (16453, 571, 1041, 37)})
        else:
            sent = await case.sent("OB", proposal_id=notice["proposal_id"], order_id=notice["order_id"])
            await case.received("KB", trader_id=sent["trader_id"], proposal_status="A", status="")
        self.has_legs(sent, ours)
        self.orders = deal.orders
        if not bundle:
            await self.are(status="open")
            await self._accepts(FIRMS[1])
        await self.filled()


@sola(fix="BO-01", sail="BO-01", **_USUAL)
async def a_bundle_is_accepted_by_two_firms(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BUNDLE).propose()).accepted_by_all()


@sola(sail="BO-02", **_USUAL)
async def a_bundle_is_withdrawn(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BUNDLE).propose()).withdraw()


@sola(sail="BO-03", **_USUAL)
async def a_bundles_leg_is_declined(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BUNDLE).propose()).declined()


@sola(fix="BO-02", sail="BO-04", **_USUAL)
async def a_bundle_lapses_at_the_close(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BUNDLE).propose()).lapses()


@sola(fix="BO-03", sail="BO-05", **_USUAL)
async def a_bundle_is_proposed_to_us(driver: OrderDriver) -> None:
    await ProposalDriver(driver, ProposalType.BUNDLE).arrives_and_is_accepted()


@sola(fix="BO-04", sail="BO-06", **_USUAL)
async def a_bundle_is_published_late(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BUNDLE).propose(deferred=True)).accepted_by_all()


@sola(fix="TPT-01", sail="TPT-01", **_USUAL)
async def a_brokered_trade_is_accepted_by_both_firms(driver: OrderDriver) -> None:
    before = await driver.case.position()
    await (await ProposalDriver(driver, ProposalType.BROKERED).propose()).accepted_by_all()
    await driver.case.eventually("the broker's position", driver.case.position, before)


@sola(sail="TPT-02", **_USUAL)
async def a_brokered_trade_is_withdrawn(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BROKERED).propose()).withdraw()


@sola(sail="TPT-03", **_USUAL)
async def a_brokered_trade_is_declined(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BROKERED).propose()).declined()


@sola(fix="TPT-02", sail="TPT-04", **_USUAL)
async def a_brokered_trade_lapses_at_the_close(driver: OrderDriver) -> None:
    await (await ProposalDriver(driver, ProposalType.BROKERED).propose()).lapses()


@sola(fix="TPT-03", sail="TPT-05", **_USUAL)
async def a_brokered_trade_is_proposed_to_us(driver: OrderDriver) -> None:
    await ProposalDriver(driver, ProposalType.BROKERED).arrives_and_is_accepted()
