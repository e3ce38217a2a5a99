"""The pre-trade check, on the one object that the gateway's core talks to."""

from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Final

from oms_risk.applicable_cache import ApplicableCache
from oms_risk.errors import MissingDataError
from oms_risk.instruments import Instruments
from oms_risk.limit_store import LimitStore
from oms_risk.limits import LIMITS, Value
from oms_risk.market import Market, Rates
from oms_risk.model import Denial, Listing, Mode, OrderKey, Position, Request, Reservation, Usage, Waiver
from oms_risk.portfolio import Portfolio
from oms_risk.rules.base import Rule
from oms_risk.rules.frequency import RepeatedExecutions, RepeatedOrders
from oms_risk.scopes import FIRM
from oms_risk.utilisation import UtilisationMonitor

_NOT_FOR_LEGS: Final = ("max_open_orders", "prevent_self_match")
"""The limits that a spread's legs skip. A leg is not an order of its own, and has no price to match at."""


class Risk:
    """Passes or denies each request, against the limits, prices, open orders and positions that it has been given.

    Each change is told as a post-image, so telling it twice is harmless and replaying a journal rebuilds it. Prices
    are in billionths and times in nanoseconds. Scopes, limits and rates are in their parsed, canonical forms.
    """

    def __init__(self, listings: Iterable[Listing]) -> None:
        self._instruments = Instruments(listings)
        self._legs = self._instruments.legs
        self._rates = Rates()
        self._monitor = UtilisationMonitor()
        self._applicable = ApplicableCache(self._instruments, self._monitor)
        self._portfolio = Portfolio(self._instruments, self._applicable, self._monitor)
        self._reservations = self._portfolio.reservations
        self._limits = LimitStore(self._rates, self._portfolio, self._applicable, self._monitor)
        self._last_admission = 0
        self.reserve: Final = self._portfolio.reserve

    # The order path: check, admit, hold.

    def check(self, request: Request, now: int, waived: Collection[Waiver] = ()) -> Denial | None:
        """The first reason to deny a request, if any. It changes nothing. Blocks cannot be `waived`, only limits."""
        rule = None
        try:
            applicable = self._applicable[request.user, request.account, request.symbol]
            if (applicable.bounds or applicable.make_bounds(self._rates)).contain(request):
                rules = applicable.other_checks
            elif not applicable.market.listed:
                raise MissingDataError("no_reference_price", f"{request.symbol} is not listed, so it has no price")
            elif request.quantity < 0 or request.open_quantity < 0:
                raise ValueError("a quantity is negative")
            else:
                rules = applicable.rules.checks
            reserved = None if request.replaces is None else self._replaced_by(request)
            if reserved is not None and _only_reduces(request, reserved):
                rules = applicable.rules.reduction_checks
            if waived:
                rules = _without(rules, waived)
            for rule in rules:
                denial = rule.check(request, applicable, reserved, now)
                if denial is not None:
                    return denial
        except MissingDataError as missing:
            return Denial(missing.code, rule.scope if rule else FIRM, None, None, str(missing))
        except Exception as error:  # Risk fails closed, on our own faults too.
            message = f"a risk check could not run: {error!r}"
            return Denial("risk_error", rule.scope if rule else FIRM, None, None, message)
        return self._check_legs(request, now, waived) if self._legs and request.symbol in self._legs else None

    def admit(self, request: Request, now: int) -> None:
        """Count a request that passed and will be sent toward the limits on message rate and repeated orders."""
        if self._legs and request.symbol in self._legs:
            self.admit_together([request], now)
            return
        rules = self._applicable[request.user, request.account, request.symbol].rules
        self._last_admission = now
        if rules.rate_limits:
            for limit in rules.rate_limits:
                limit.admit(request, now)
            if rules.warned:
                self._monitor.mark_changed(rules.warned, request.symbol)

    def only_reduces(self, request: Request) -> bool:
        """Whether it is an amendment that changes nothing but a lower quantity, and reserves no more meanwhile."""
        reserved = self._replaced_by(request)
        return reserved is not None and _only_reduces(request, reserved)

    def _replaced_by(self, amendment: Request) -> Reservation | None:
        """The reservation that an amendment frees. One of another holder, or on the other side, frees nothing."""
        reserved = self._reservations.get(amendment.replaces or "")
        if reserved is None or reserved.buy != amendment.buy:
            return None
        return reserved if reserved.holder == (amendment.user, amendment.account, amendment.symbol) else None

    # The multi-leg check.

    def reserve_in_turn(self, requests: Sequence[Request]) -> Generator[Request, None, None]:
        """Yield each request to be checked while those before it are reserved. Closing this undoes the reservations."""
        displaced: list[tuple[OrderKey, Request, Reservation | None]] = []
        try:
            for count, r in enumerate(requests, 1):
                yield r
                if count < len(requests):
                    name = r.replaces or f"trial {len(self._reservations)}"
                    displaced.append((name, r, old := self._reservations.get(name)))
                    second, orders = (None, 1) if old is None else (old.price, old.orders)
                    self.reserve(name, r.user, r.account, r.symbol, r.buy, r.open_quantity, r.price, second, orders)
        finally:
            for name, r, old in reversed(displaced):
                if old is None:
                    self.reserve(name, r.user, r.account, r.symbol, r.buy, 0, None)
                else:
                    self.reserve(name, *old.holder, old.buy, old.quantity, old.price, old.second_price, old.orders)

    def admit_together(self, requests: Sequence[Request], now: int) -> None:
        """Admit requests that leave as one message. A rate limit on any of them, or of their legs, counts one."""
        self._last_admission = now
        legs = [leg for request in requests if request.symbol in self._legs for leg in self._by_leg(request)]
        counted: set[Rule] = set()
        for request in (*requests, *legs):
            rules = self._applicable[request.user, request.account, request.symbol].rules
            for limit in rules.rate_limits:
                if limit not in counted:
                    counted.add(limit)
                    limit.admit(request, now)
                    self._monitor.mark_changed(rules.warned, request.symbol)

    def _check_legs(self, order: Request, now: int, waived: Collection[Waiver]) -> Denial | None:
        with closing(self.reserve_in_turn(self._by_leg(order))) as legs:
            for leg in legs:
                if denial := self.check(leg, now, (*waived, *_NOT_FOR_LEGS)):
                    return denial
        return None

    def _by_leg(self, order: Request) -> list[Request]:
        """A spread order as one unpriced request for each leg."""
        return [
            Request(
                order.user, order.account, leg.symbol, order.buy == leg.buy, leg.lots(order.quantity),
                leg.lots(order.open_quantity), replaces=order.replaces and f"{order.replaces}/{leg.symbol}",
                only_lowers_quantity=order.only_lowers_quantity, no_more_aggressive=order.no_more_aggressive,
            )
            for leg in self._legs[order.symbol]
        ]  # fmt: skip

    # Trades.

    def position(self, user: str, account: str | None, symbol: str, net: int, turnover: int) -> None:
        """Set a holder's net position, and its sum of |price| × quantity traded today."""
        self._portfolio.set_position((user, account, symbol), Position(net, turnover))

    def executed(self, user: str, account: str | None, symbol: str, now: int) -> Denial | None:
        """Count an execution. On a denial the caller blocks `strategy:USER`; the denial's scope is the limit's."""
        if not user:
            return None  # No strategy of ours sent the order, so there is none to stop.
        tripped = None
        for limit in self._applicable[user, account, symbol].rules.execution_limits:
            denial = limit.count(user, now)
            tripped = tripped or denial
        return tripped

    # Instruments and prices.

    def list_instrument(self, listing: Listing) -> None:
        """Add an instrument, or replace one. What is held in it is counted again under its new terms."""
        symbol, markets = listing.symbol, self._instruments.markets
        market, earlier = Market(symbol, listing), markets.get(symbol)
        self._instruments.set_legs(symbol, listing.legs)
        if earlier is not None and earlier.terms == market.terms:
            earlier.tick = market.tick
        else:
            market.last = None if earlier is None else earlier.last
            self._portfolio.replace_market(market)
        self._set_reference_price(markets[symbol], listing.reference_price)

    def set_reference_price(self, symbol: str, price: int | None) -> None:
        """Set or remove a reference price. A spread with none of its own takes one from its legs, and follows them."""
        market = self._instruments.markets.get(symbol)
        # The journal may name an instrument that has since left the instruments file.
        if market is not None and (price != market.reference or symbol in self._legs):
            self._set_reference_price(market, price)

    def _set_reference_price(self, market: Market, price: int | None) -> None:
        for symbol in self._instruments.set_reference_price(market, price):
            self._portfolio.revalue(symbol)

    def set_last_price(self, symbol: str, last_price: int | None) -> None:
        """Set the last traded price. None forgets it, and the reference price stands in."""
        if market := self._instruments.markets.get(symbol):
            market.last = last_price

    def set_currency(self, code: str) -> None:
        """Set the firm's currency, which every limit on value is in."""
        self._rates.set_currency(code)
        self._rates_changed()

    def set_rate(self, currency: str, value: str | None) -> None:
        """Set an exchange rate from `parse_rate`, or remove it with None."""
        self._rates.set_rate(currency, value)
        self._rates_changed()

    def _rates_changed(self) -> None:
        for applicable in self._applicable.values():
            applicable.bounds = None
        self._monitor.mark_changed(tuple(self._portfolio.valued.values()), None)

    # Limits and blocks.

    def set_limit(self, scope: str, name: str, value: Value | None) -> None:
        """Set one limit to a value from `parse_limits`, or remove it with None."""
        self._limits.set_limit(scope, name, value)

    def prepare_limits(self, scope: str, changes: Mapping[str, Value | None]) -> Iterator[None]:
        """Count what some limits will read, an instrument to a step, so that setting them then takes no time."""
        return self._limits.prepare(scope, changes)

    def limits(self) -> dict[str, dict[str, Value]]:
        """Every limit that is set, by scope and name."""
        return self._limits.limits()

    def permits_by_name(self, name: str) -> bool:
        """Whether any scope's list of permitted instruments has this name."""
        return self._limits.names_instrument(name)

    def longest_window(self) -> int:
        """How far back the limits on repeated orders and executions look. Zero if there are none."""
        rules = self._applicable.all_rules()
        return max((rule.length for rule in rules if isinstance(rule, RepeatedOrders | RepeatedExecutions)), default=0)

    def block(self, scope: str, mode: Mode) -> None:
        """Kill a scope, or let it only reduce. A scope has one mode at a time, so this replaces any other."""
        self._limits.block(scope, mode)

    def unblock(self, scope: str) -> None:
        self._limits.unblock(scope)

    def blocks(self) -> dict[str, Mode]:
        """The mode of each scope that is blocked."""
        return self._limits.blocks()

    def covers(self, scope: str, user: str, account: str | None, symbol: str) -> bool:
        """Whether such an order falls in the scope. A spread order falls in its legs' scopes too."""
        for leg in self._legs.get(symbol, ()):
            if self._instruments.in_scope(scope, user, account, leg.symbol):
                return True
        return self._instruments.in_scope(scope, user, account, symbol)

    def symbols_in(self, scope: str, symbols: Collection[str]) -> set[str]:
        """The symbols, among these, whose orders `covers` puts in a session's, a contract's or a symbol's scope."""
        return self._instruments.symbols_in(scope, symbols)

    # Utilisation.

    def warnings(self) -> list[Usage]:
        """The limits that have reached their warning share since the last call. Ask once a change is fully told."""
        return self._monitor.warnings(self._last_admission) if self._monitor.changed or self._monitor.unread else []

    def utilisation(self, now: int | None = None) -> list[Usage]:
        """The use of every limit that can be used up. Without `now`, message rates are as of the last admission."""
        return [
            each for part in self.utilisation_in_parts(self._last_admission if now is None else now) for each in part
        ]

    def utilisation_in_parts(self, now: int) -> Iterator[list[Usage]]:
        """The same, in parts that are each quick to read."""
        return self._monitor.utilisation(now)

    def peak_utilisation(self, now: int) -> Iterator[list[Usage]]:
        """One reading for each limit of each scope, in parts: for a position limit, that of its fullest instrument."""
        return self._monitor.peaks(now)


def _without(rules: tuple[Rule, ...], waived: Collection[Waiver]) -> tuple[Rule, ...]:
    """The rules that an override does not lift. It lifts no block."""
    return tuple(
        rule
        for rule in rules
        if not (rule.code in LIMITS and (rule.code in waived or (rule.scope, rule.code) in waived))
    )


def _only_reduces(amendment: Request, reserved: Reservation) -> bool:
    return amendment.only_lowers_quantity and amendment.open_quantity <= reserved.quantity
