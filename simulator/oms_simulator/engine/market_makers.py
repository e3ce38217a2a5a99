"""Market makers' sign-ins for the day, and the protection that counts their trades."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from oms_adapters.terms import AccountType, Clearing, Side
from oms_adapters.units import PRICE_DECIMALS, Instant
from oms_simulator.engine.events import ProtectionCounted
from oms_simulator.engine.ledger import Ledger
from oms_simulator.engine.matching import Matcher
from oms_simulator.engine.model import Cause, Fault, Maker, Measure, Order, Refused, Trade


@dataclass(slots=True)
class Registration:
    """One market maker's sign-in to one contract, with its protection. Fronts set the protection's terms directly."""

    session: str
    """The session that gets its protection events."""
    clearing: Clearing
    thresholds: dict[Measure, int] = field(default_factory=dict)
    """The limit of each protected measure. Reaching one is a breach."""
    reports_only: set[Measure] = field(default_factory=set)
    """The measures whose breach is only reported. A breach of any other pulls the quotes."""
    min_trade_quantity: int = 0
    """The smallest trade that counts toward `Measure.TRADES`."""
    window: int | None = None
    """Nanoseconds without a trade, after which the counts start again."""
    counts: Counter[Measure] = field(default_factory=Counter)
    last_trade: Instant = 0
    blocked: bool = False
    """Whether new quotes are refused, as they are from a breach that pulled its quotes until `arm`."""

    def arm(self, *measures: Measure) -> None:
        """Start these counts, or all, from zero, and take quotes again."""
        for measure in measures or Measure:
            self.counts[measure] = 0
        self.blocked = False

    def count(self, amounts: Mapping[Measure, int], now: Instant) -> tuple[Measure, ...]:
        """Add a trade, and return what is then in breach."""
        if self.window is not None and now - self.last_trade > self.window:
            self.counts.clear()
        self.last_trade = now
        self.counts.update(amounts)
        return tuple(measure for measure, limit in self.thresholds.items() if abs(self.counts[measure]) >= limit)


class MarketMakers:
    """Keeps each market maker's registrations, counts its fills, and pulls its quotes on a breach."""

    def __init__(self, ledger: Ledger, matcher: Matcher) -> None:
        self.registrations: dict[tuple[Maker, str], Registration] = {}
        self.barred: set[tuple[str, str]] = set()
        """The firm and contract pairs that have no market-making rights. All other pairs have them."""
        self._ledger = ledger
        self._matcher = matcher
        matcher.fill_watchers.append(self._count)

    def sign_in(self, session: str, maker: Maker, contract: str, clearing: Clearing) -> Registration:
        """Register a market maker in a contract.

        A second sign-in changes the session and the clearing data, and leaves the protection as it is.
        """
        if (maker.firm, contract) in self.barred:
            raise Refused(Fault.NOT_MARKET_MAKER)
        registration = self.registrations.setdefault((maker, contract), Registration(session, clearing))
        registration.session, registration.clearing = session, clearing
        return registration

    def registration(self, maker: Maker, contract: str) -> Registration:
        if (maker, contract) not in self.registrations:
            raise Refused(Fault.NOT_SIGNED_IN)
        return self.registrations[maker, contract]

    def sign_out(self, contracts: Collection[str]) -> None:
        self.registrations = {
            key: registration for key, registration in self.registrations.items() if key[1] not in contracts
        }

    def quotes(self, maker: Maker, contract: str | None = None) -> list[Order]:
        books = (book for book in self._ledger.books.values() if contract in (None, book.instrument.contract))
        return [order for book in books for side in Side if (order := book.quote(maker, side))]

    def maker_of(self, order: Order) -> Maker | None:
        """The market maker whose protection an order counts toward, if any."""
        clearing = order.terms.clearing
        if order.role is not None or not self._ledger.books[order.terms.symbol].rules.protects_orders:
            return order.maker
        provides = clearing.account_type is AccountType.LIQUIDITY_PROVIDER
        return Maker(order.firm, str(clearing.execution_within_firm)) if provides else None

    def _count(self, order: Order, trade: Trade) -> None:
        if not self.registrations or (maker := self.maker_of(order)) is None:
            return
        ledger, book = self._ledger, self._ledger.books[trade.symbol]
        contract = book.instrument.contract
        registration = self.registrations.get((maker, contract))
        if registration is None or not registration.thresholds:
            return
        delta = book.delta if order.terms.side is Side.BUY else -book.delta
        value = int(abs(trade.price) * trade.quantity * book.instrument.multiplier) // 10**PRICE_DECIMALS
        amounts = {
            Measure.TRADES: int(trade.quantity >= registration.min_trade_quantity),
            Measure.VOLUME: trade.quantity,
            Measure.VALUE: value,
            Measure.DELTA: delta * trade.quantity,
            Measure.DELTA_VALUE: delta * value,
        }
        breached = registration.count(amounts, ledger.now)
        counts = {measure: (registration.counts[measure], limit) for measure, limit in registration.thresholds.items()}
        ledger.events.append(ProtectionCounted(ledger.time, registration.session, maker, contract, counts, breached))
        if not registration.reports_only.issuperset(breached):
            registration.blocked = True
            books = [each for each in ledger.books.values() if each.instrument.contract == contract]
            for pulled in [o for each in books for o in each.live.values() if self.maker_of(o) == maker]:
                self._matcher.end(pulled, Cause.PROTECTION)
