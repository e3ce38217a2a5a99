"""The one object that the gateway's core talks to."""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Generator, Iterable, Sequence
from contextlib import closing
from copy import copy
from typing import Final

from oms_risk.errors import MissingDataError
from oms_risk.exact import DECIMALS
from oms_risk.exposure import Hold, Holder, Ledger, Position
from oms_risk.lane import Lane, Rulebook
from oms_risk.limits import LIMITS, Value
from oms_risk.market import Listing, ListingLeg, Market, Rates
from oms_risk.policy import Policy
from oms_risk.rules import rules_in_force
from oms_risk.rules.base import Gauge, Rule
from oms_risk.rules.flow import RepeatedExecutions, RepeatedOrders
from oms_risk.rules.standing import SelfMatch, Standing, ValueLimit
from oms_risk.scopes import FIRM, scopes_of
from oms_risk.verdict import Denial, Mode, Request, Usage, Waiver
from oms_risk.watch import Watch

MAX_LANES: Final = 200_000
"""Accounts come from clients, so the cache is bounded. A lane holds no state: one that is dropped is built again."""

_FLAT: Final = Position()
_NOT_FOR_LEGS: Final = ("max_open_orders", "prevent_self_match")
"""A leg is not an order of its own, and has no price to match at."""


class Risk:
    """Each change is told as a post-image, so telling it twice is harmless and replaying a journal rebuilds it.

    Prices are in billionths and times in nanoseconds. Scopes, limits and rates are in their parsed, canonical forms.
    """

    def __init__(self, listings: Iterable[Listing]) -> None:
        self._markets = {listing.symbol: Market(listing.symbol, listing) for listing in listings}
        self._legs: dict[str, tuple[ListingLeg, ...]] = {}
        self._priced_by_legs: set[str] = set()
        self._leg_of: dict[str, dict[str, None]] = {}
        self._rates = Rates()
        self._policies: dict[str, Policy] = {}
        self._holds: dict[str, Hold] = {}
        self._positions: dict[Holder, Position] = {}
        self._last_admission = 0

        # The rest is derived from the above.
        self._rules: dict[str, list[Rule]] = {}
        self._rulebooks: dict[tuple[str, ...], Rulebook] = {}
        self._lanes: OrderedDict[Holder, Lane] = OrderedDict()
        self._unpriced: dict[str, dict[str, Hold]] = {}
        """By symbol and order id, the holds whose value moves with the reference price and the price limits."""
        self._valued: dict[str, Ledger] = {}
        """By scope, the ledgers that keep values."""
        self._booked: set[str] = set()
        """The symbols whose markets a lane or a ledger may hold."""
        self._watch = Watch()

    # What the risk team sets.

    def set_limit(self, scope: str, name: str, value: Value | None) -> None:
        """Set one limit to a value from `parse_limits`, or remove it with None."""
        if name not in LIMITS:
            raise KeyError(f"{name} is not a limit")
        policy = self._policy(scope)
        if value is None:
            policy.limits.pop(name, None)
        else:
            policy.limits[name] = copy(value)
        inherited = scope == FIRM and name == "warning_percent"
        for changed in self._policies.values() if inherited else [policy]:
            self._compile(changed)
        for symbol in self._unpriced:
            self._reprice(symbol)

    def lists(self, name: str) -> bool:
        """Whether any scope's list of permitted instruments has this name."""
        lists = (policy.limits.get("permitted_instruments") for policy in self._policies.values())
        return any(isinstance(names, list) and name in names for names in lists)

    def longest_window(self) -> int:
        """How far back the limits on repeated orders and executions look. Zero if there are none."""
        rules = (rule for rules in self._rules.values() for rule in rules)
        return max((rule.length for rule in rules if isinstance(rule, RepeatedOrders | RepeatedExecutions)), default=0)

    def limits(self) -> dict[str, dict[str, Value]]:
        """Every limit that is set, by scope and name."""
        return {
            scope: {name: copy(policy.limits[name]) for name in LIMITS if name in policy.limits}
            for scope, policy in self._policies.items()
            if policy.limits
        }

    def set_currency(self, code: str) -> None:
        self._rates.set_currency(code)
        self._watch.touch(self._valued, None)

    def set_rate(self, currency: str, value: str | None) -> None:
        """Set a rate from `parse_rate`, or remove it with None."""
        self._rates.set_rate(currency, value)
        self._watch.touch(self._valued, None)

    def block(self, scope: str, mode: Mode) -> None:
        """A scope has one mode at a time: this replaces any other."""
        policy = self._policy(scope)
        policy.mode = Mode(mode)
        self._compile(policy)

    def unblock(self, scope: str) -> None:
        if policy := self._policies.get(scope):
            policy.mode = None
            self._compile(policy)

    def blocks(self) -> dict[str, Mode]:
        return {scope: policy.mode for scope, policy in self._policies.items() if policy.mode}

    def covers(self, scope: str, user: str, account: str | None, symbol: str) -> bool:
        """Whether such an order falls in the scope. A strategy order falls in its legs' scopes too."""
        if self._legs and any(self._covers(scope, user, account, leg.symbol) for leg in self._legs.get(symbol, ())):
            return True
        return self._covers(scope, user, account, symbol)

    def _covers(self, scope: str, user: str, account: str | None, symbol: str) -> bool:
        kind, _, name = scope.partition(":")
        if kind in ("session", "contract"):
            return bool(name == getattr(self._market(symbol), kind))
        return kind == FIRM or name == (user if kind == "strategy" else account if kind == "account" else symbol)

    # What happens in the market.

    def list_instrument(self, listing: Listing) -> None:
        """Add an instrument, or replace one. What is held in it is counted again under its new terms."""
        symbol = listing.symbol
        market, earlier = Market(symbol, listing), self._markets.get(symbol)
        for leg in self._legs.pop(symbol, ()):
            self._leg_of[leg.symbol].pop(symbol, None)
        for leg in listing.legs:
            self._legs[symbol] = listing.legs
            self._leg_of.setdefault(leg.symbol, {})[symbol] = None
        if earlier is not None and earlier.terms == market.terms:
            earlier.tick = market.tick
        else:
            market.last = None if earlier is None else earlier.last
            self._replace_market(market)
        self._set_reference_price(self._markets[symbol], listing.reference_price)

    def _replace_market(self, market: Market) -> None:
        """Take one symbol's holdings out of their books, and post them again under its new terms."""
        symbol = market.symbol
        if symbol not in self._booked:  # Feeds list instruments by the thousand.
            self._markets[symbol] = market
            return
        holds = [hold for hold in self._holds.values() if hold.holder[2] == symbol]
        positions = [(holder, held) for holder, held in self._positions.items() if holder[2] == symbol]
        for hold in holds:
            self._post(self._lane(hold.holder), hold, -1)
        for holder, _ in positions:
            self.position(*holder, *_FLAT)
        for policy in self._policies.values():
            if policy.ledger is not None:
                policy.ledger.books.pop(symbol, None)
        self._markets[symbol] = market
        self._lanes.clear()
        for hold in holds:
            self._post(self._lane(hold.holder), hold, +1)
        for holder, held in positions:
            self.position(*holder, *held)

    def set_reference_price(self, symbol: str, price: int | None) -> None:
        """A strategy with no price of its own takes one from its legs, and follows them."""
        market = self._markets.get(symbol)
        # The journal may name an instrument that has since left the instruments file.
        if market is not None and (price != market.reference or symbol in self._legs):
            self._set_reference_price(market, price)

    def _set_reference_price(self, market: Market, price: int | None) -> None:
        symbol = market.symbol
        self._priced_by_legs.discard(symbol)
        if price is None and symbol in self._legs:
            self._priced_by_legs.add(symbol)
            price = self._price_of(self._legs[symbol])
        market.reference = price
        for strategy in self._leg_of.get(symbol, ()):
            if strategy in self._priced_by_legs:
                self.set_reference_price(strategy, None)
        if symbol not in self._booked:
            return
        self._reprice(symbol)
        for ledger in self._valued.values():
            if book := ledger.books.get(symbol):
                book.revalue()
        self._watch.touch(self._valued, symbol)

    def _price_of(self, legs: Iterable[ListingLeg]) -> int | None:
        total = 0
        for leg in legs:
            if not leg.hedge:
                if (price := self._market(leg.symbol).reference) is None:
                    return None
                total += price * (leg.ratio if leg.buy else -leg.ratio)
        return total

    def mark(self, symbol: str, last_price: int | None) -> None:
        """Tell the last traded price. None forgets it, and the reference price stands in."""
        if market := self._markets.get(symbol):
            market.last = last_price

    def hold(
        self,
        order_id: str,
        user: str,
        account: str | None,
        symbol: str,
        buy: bool,
        quantity: int,
        price: int | None,
        second_price: int | None = None,
        orders: int = 1,
    ) -> None:
        """This order now reserves this open quantity; 0 releases it. A pending amendment gives both prices."""
        if self._legs and symbol in self._legs:
            for leg in self._legs[symbol]:  # Unpriced, since the venue chooses the legs' prices.
                name = f"{order_id}/{leg.symbol}"
                self.hold(name, user, account, leg.symbol, buy == leg.buy, leg.lots(quantity), None, None, 0)
        old = self._holds.pop(order_id, None)
        if old is not None:
            self._post(self._lanes.get(old.holder) or self._open_lane(old.holder), old, -1)
            if old.price is None:
                unpriced = self._unpriced[old.holder[2]]
                del unpriced[order_id]
                if not unpriced:
                    del self._unpriced[old.holder[2]]
        if quantity > 0:
            holder = (user, account, symbol)
            lane = self._lanes.get(holder) or self._open_lane(holder)
            valued_at = lane.valued_at(price, second_price)
            new = self._holds[order_id] = Hold(lane.holder, buy, quantity, price, second_price, valued_at, orders)
            self._post(lane, new, +1)
            if price is None:
                self._unpriced.setdefault(symbol, {})[order_id] = new

    def position(self, user: str, account: str | None, symbol: str, net: int, turnover: int) -> None:
        """The holder's net position, and its sum of |price| × quantity traded today."""
        holder = (user, account, symbol)
        old, new = self._positions.pop(holder, _FLAT), Position(net, turnover)
        if new != _FLAT:
            self._positions[holder] = new
        lane = self._lane(holder)
        for book in lane.books:
            book.move(old, new)
        self._watch.touch(lane.rulebook.watched, symbol)

    def executed(self, user: str, account: str | None, symbol: str, now: int) -> Denial | None:
        """Count an execution. On a denial the caller blocks `strategy:USER`; the denial's scope is the limit's."""
        if not user:
            return None  # No strategy of ours sent the order, so there is none to stop.
        tripped = None
        for throttle in self._lane((user, account, symbol)).rulebook.throttles:
            denial = throttle.count(user, now)
            tripped = tripped or denial
        return tripped

    # The verdict.

    def check(self, request: Request, now: int, waived: Collection[Waiver] = ()) -> Denial | None:
        """The first reason to deny a request, if any. It changes nothing. Blocks cannot be `waived`, only limits."""
        rule = None
        try:
            holder = (request.user, request.account, request.symbol)
            lane = self._lanes.get(holder) or self._open_lane(holder)
            if not lane.market.listed:
                raise MissingDataError("no_reference_price", f"{request.symbol} is not listed, so it has no price")
            if request.quantity < 0 or request.open_quantity < 0:
                raise ValueError("a quantity is negative")
            rules, held = lane.rulebook.checks, None
            if request.replaces is not None:
                held = self._holds.get(request.replaces)
                if held is not None and (held.holder != holder or held.buy != request.buy):
                    held = None  # It frees nothing on this side of this lane.
                if held is not None and _only_reduces(request, held):
                    rules = lane.rulebook.reduction_checks
            if waived:
                rules = tuple(rule for rule in rules if not _lifts(waived, rule))
            for rule in rules:
                denial = rule.check(request, lane, held, now)
                if denial is not None:
                    return denial
        except MissingDataError as missing:
            return Denial(missing.code, rule.scope if rule else FIRM, None, None, str(missing))
        except Exception as error:  # Risk fails closed, on our own faults too.
            message = f"a risk check could not run: {error!r}"
            return Denial("risk_error", rule.scope if rule else FIRM, None, None, message)
        return self._check_legs(request, now, waived) if self._legs and request.symbol in self._legs else None

    def only_reduces(self, request: Request) -> bool:
        """Whether it is an amendment that changes nothing but a lower quantity, and reserves no more meanwhile."""
        held = self._holds.get(request.replaces or "")
        same_side = (request.user, request.account, request.symbol), request.buy
        return held is not None and (held.holder, held.buy) == same_side and _only_reduces(request, held)

    def _by_leg(self, order: Request) -> list[Request]:
        return [
            Request(
                order.user, order.account, leg.symbol, order.buy == leg.buy, leg.lots(order.quantity),
                leg.lots(order.open_quantity), replaces=order.replaces and f"{order.replaces}/{leg.symbol}",
                only_lowers_quantity=order.only_lowers_quantity, backs_away=order.backs_away,
            )
            for leg in self._legs[order.symbol]
        ]  # fmt: skip

    def _check_legs(self, order: Request, now: int, waived: Collection[Waiver]) -> Denial | None:
        with closing(self.in_turn(self._by_leg(order))) as turns:
            return next(filter(None, (self.check(leg, now, (*waived, *_NOT_FOR_LEGS)) for leg in turns)), None)

    def in_turn(self, requests: Sequence[Request]) -> Generator[Request, None, None]:
        """Each request, to be checked while those before it are held. Closing this takes those holds back."""
        displaced: list[tuple[str, Request, Hold | None]] = []
        try:
            for count, r in enumerate(requests, 1):
                yield r
                if count < len(requests):
                    name = r.replaces or f"trial {len(self._holds)}"
                    displaced.append((name, r, old := self._holds.get(name)))
                    second, orders = (None, 1) if old is None else (old.price, old.orders)
                    self.hold(name, r.user, r.account, r.symbol, r.buy, r.open_quantity, r.price, second, orders)
        finally:
            for name, r, old in reversed(displaced):
                if old is None:
                    self.hold(name, r.user, r.account, r.symbol, r.buy, 0, None)
                else:
                    self.hold(name, *old.holder, old.buy, old.quantity, old.price, old.second_price, old.orders)

    def admit(self, request: Request, now: int) -> None:
        """Use up the rate and repeat allowances for a request that passed and will be sent."""
        if self._legs and request.symbol in self._legs:
            self.admit_together([request], now)
            return
        holder = (request.user, request.account, request.symbol)
        rulebook = (self._lanes.get(holder) or self._open_lane(holder)).rulebook
        self._last_admission = now
        if rulebook.allowances:
            for allowance in rulebook.allowances:
                allowance.admit(request, now)
            self._watch.touch(rulebook.watched, request.symbol)

    def admit_together(self, requests: Sequence[Request], now: int) -> None:
        """Requests that leave as one message use each allowance once, if it binds any of them or of their legs."""
        self._last_admission = now
        legs = [leg for request in requests if request.symbol in self._legs for leg in self._by_leg(request)]
        used: set[Rule] = set()
        for request in (*requests, *legs):
            rulebook = self._lane((request.user, request.account, request.symbol)).rulebook
            for allowance in rulebook.allowances:
                if allowance not in used:
                    used.add(allowance)
                    allowance.admit(request, now)
                    self._watch.touch(rulebook.watched, request.symbol)

    def warnings(self) -> list[Usage]:
        """The limits that have reached their warning share since the last call. Ask once a change is fully told."""
        return self._watch.crossings(self._last_admission) if self._watch.touched else []

    def utilisation(self, now: int | None = None) -> list[Usage]:
        """Every limit that can be used up. Without `now`, message rates are as of the last admission."""
        return self._watch.utilisation(self._last_admission if now is None else now)

    def peaks(self, now: int) -> list[Usage]:
        """One reading for each limit of each scope: for a position limit, that of its fullest instrument."""
        return list(self._watch.peaks(now))

    # Keeping the derived state in step.

    def _policy(self, scope: str) -> Policy:
        if scope not in self._policies:
            self._policies[scope] = Policy(scope, self._rates)
        return self._policies[scope]

    def _compile(self, policy: Policy) -> None:
        in_force = rules_in_force(policy)
        self._fit_ledger(policy, in_force.values())
        rules = self._rules[policy.scope] = [rule(policy, code) for code, rule in in_force.items()]
        setter = policy if "warning_percent" in policy.limits else self._policies.get(FIRM, policy)
        share = setter.number("warning_percent", DECIMALS) if "warning_percent" in setter.limits else None
        self._watch.configure(policy.scope, [rule for rule in rules if isinstance(rule, Gauge)], share)
        self._rulebooks.clear()
        self._lanes.clear()

    def _fit_ledger(self, policy: Policy, rules: Collection[type[Rule]]) -> None:
        """Give the scope a ledger that keeps just what its rules read, recounting if that has changed."""
        needed, values, ladders = (
            any(issubclass(rule, reader) for rule in rules) for reader in (Standing, ValueLimit, SelfMatch)
        )
        ledger = policy.ledger
        if not needed:
            ledger = None
        elif ledger is None or (ledger.keeps_values, ledger.keeps_ladders) != (values, ladders):
            ledger = Ledger(keeps_values=values, keeps_ladders=ladders)
            self._recount(policy.scope, ledger)
        policy.ledger = ledger
        if ledger is not None and values:
            self._valued[policy.scope] = ledger
        else:
            self._valued.pop(policy.scope, None)

    def _recount(self, scope: str, ledger: Ledger) -> None:
        by_holder: defaultdict[Holder, list[Hold]] = defaultdict(list)
        for hold in self._holds.values():
            by_holder[hold.holder].append(hold)
        for holder, holds in by_holder.items():
            if self._covers(scope, *holder):
                ledger.book(self._market(holder[2])).add_all(holds)
        for holder, position in self._positions.items():
            if self._covers(scope, *holder):
                ledger.book(self._market(holder[2])).move(_FLAT, position)

    def _reprice(self, symbol: str) -> None:
        for hold in self._unpriced.get(symbol, {}).values():
            lane = self._lane(hold.holder)
            self._post(lane, hold, -1)
            hold.valued_at = lane.valued_at(hold.price, hold.second_price)
            self._post(lane, hold, +1)

    def _post(self, lane: Lane, hold: Hold, sign: int) -> None:
        for book in lane.books:
            book.post(hold, sign)
        if lane.rulebook.watched:
            self._watch.touch(lane.rulebook.watched, lane.market.symbol)

    def _market(self, symbol: str) -> Market:
        return self._markets.get(symbol) or Market(symbol)

    def _scopes(self, holder: Holder) -> list[str]:
        user, account, symbol = holder
        market = self._market(symbol)
        return scopes_of(user, account, market.session, market.contract, symbol)

    def _lane(self, holder: Holder) -> Lane:
        """The order path spells this out, to save the call."""
        return self._lanes.get(holder) or self._open_lane(holder)

    def _open_lane(self, holder: Holder) -> Lane:
        # The firm goes last, so that where several scopes deny, the denial names the more particular.
        scopes = tuple(scope for scope in reversed(self._scopes(holder)) if scope in self._policies)
        policies = [self._policies[scope] for scope in scopes]
        if scopes not in self._rulebooks:
            if len(self._rulebooks) >= MAX_LANES:
                self._rulebooks.clear()
            rules = (rule for scope in scopes for rule in self._rules[scope])
            self._rulebooks[scopes] = Rulebook(policies, rules, filter(self._watch.watches, scopes))
        market = self._market(holder[2])
        self._booked.add(market.symbol)
        books = tuple(policy.ledger.book(market) for policy in policies if policy.ledger is not None)
        if len(self._lanes) >= MAX_LANES:
            self._lanes.popitem(last=False)
        lane = self._lanes[holder] = Lane(holder, market, self._rulebooks[scopes], books)
        return lane


def _lifts(waived: Collection[Waiver], rule: Rule) -> bool:
    return rule.code in LIMITS and (rule.code in waived or (rule.scope, rule.code) in waived)


def _only_reduces(amendment: Request, held: Hold) -> bool:
    return amendment.only_lowers_quantity and amendment.open_quantity <= held.quantity
