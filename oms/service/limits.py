"""The risk team's limits, rates and reference prices, with approvals, overrides and the audit trail."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, Final, TypeVar, get_args

from msgspec import Meta, Struct

from oms import model, views
from oms.core.values.facts import RATES, REFERENCE_PRICES, AnyEvent, Audited, LimitRequested, Overridden, plain
from oms.core.values.tickets import scaled
from oms.errors import InvalidRequest
from oms.runtime.engine import Engine
from oms.runtime.records.reader import as_event
from oms.service.base import (
    Caller,
    Form,
    Name,
    Paging,
    Reason,
    Replied,
    Service,
    Why,
    page_by_offset,
    parse_id,
)
from oms.service.reading import visible
from oms.settings import Role
from oms_adapters.units import SECOND, price_text
from oms_risk import FIRM, LimitError, Usage, parse_limits, parse_rate, parse_scope

T = TypeVar("T")

_AUDITED: Final = [str(kind.__struct_config__.tag) for kind in get_args(AnyEvent) if issubclass(kind, Audited)]


class Scope(Struct):
    """The limits that are set on one scope."""

    scope: str
    limits: dict[str, Any]


class Approval(Struct):
    """A limit request: a change that needs a second risk user's approval."""

    id: str
    state: str
    scope: str
    changes: dict[str, Any]
    by: str
    reason: str
    time: datetime


class Changed(Scope):
    """A scope's limits after a change."""

    approval: Approval | None = None
    """The limit request, if the change loosens a limit and awaits a second risk user. Nothing has changed yet, then."""


class Rates(Struct):
    """The firm's currency, and what one unit of each other currency is worth in it."""

    currency: str
    rates: dict[str, str]


class Utilisation(Struct):
    """How much of one limit is in use."""

    scope: str
    name: str
    symbol: str | None
    limit: Any
    used: Any
    share: str | None


class OverrideForm(Form, frozen=True, kw_only=True):
    """Names a denied order to let through once."""

    order_id: Name | int
    reason: Reason
    seconds: Annotated[int, Meta(ge=1)] | None = None
    """How long the override lasts: at most the configured `override_seconds`, which is the default."""


class Override(Struct):
    """Permission for a strategy to enter a denied order again, once, past one limit."""

    order_id: str
    user: str
    scope: str
    limit: str
    expires_at: datetime
    by: str
    reason: str


def parsed(parse: Callable[..., T], *arguments: Any) -> T:
    """Call one of risk's parsers, and raise its error as `InvalidRequest`."""
    try:
        return parse(*arguments)
    except LimitError as error:
        raise InvalidRequest(str(error), "invalid_limit") from None


def known_scope(text: str, engine: Engine) -> str:
    """Parse a scope, and raise `InvalidRequest` if it names nothing: such a slip would protect nothing.

    Any account is accepted, since it may come to exist.
    """
    configuration, instruments = engine.configuration, engine.run.core.instruments
    scope = parsed(parse_scope, text)
    kind, _, name = scope.partition(":")
    exists: dict[str, Callable[[], bool]] = {
        FIRM: lambda: True,
        "account": lambda: True,
        "strategy": lambda: name in configuration.users and configuration.users[name].role is Role.STRATEGY,
        "session": lambda: name in configuration.sessions,
        "symbol": lambda: name in instruments,
        "contract": lambda: any(instrument.contract == name for instrument in instruments.values()),
    }
    if not exists[kind]():
        raise InvalidRequest(f'there is no {kind} "{name}"', "unknown_scope")
    return scope


def _check_takes_limits(scope: str, engine: Engine) -> None:
    """Raise `InvalidRequest` for the scope of a partition's session, whose limits would apply to nothing."""
    kind, _, name = scope.partition(":")
    settings = engine.configuration.sessions.get(name) if kind == "session" else None
    if settings is not None and settings.partition_of is not None:
        message = f"{scope} takes no limits: those of session:{settings.partition_of} cover all of its partitions"
        raise InvalidRequest(message, "invalid_limit")


def _approval(request: LimitRequested) -> Approval:
    return Approval(
        str(request.number),
        request.state,
        request.scope,
        request.changes,
        request.by,
        request.reason,
        views.moment(request.time),
    )


def _override(o: Overridden) -> Override:
    return Override(str(o.order_id), o.user, o.scope, o.name, views.moment(o.expires), o.by, o.reason)


def _utilisation(usage: Usage) -> Utilisation:
    return Utilisation(usage.scope, usage.name, usage.symbol, plain(usage.limit), plain(usage.used), plain(usage.share))


class Limits(Service):
    """Reads and changes limits, rates and reference prices, and handles limit requests and overrides."""

    async def limits(self, caller: Caller, query: Paging) -> model.Page[Scope]:
        """The limits that are set, by scope."""
        scopes = sorted(self._core.limits_by_scope().items(), key=lambda item: (item[0] != FIRM, item[0]))
        shown = [Scope(scope, limits) for scope, limits in scopes if visible(scope, caller.only_user)]
        return await self._once_committed(page_by_offset(shown, query, lambda scope: scope))

    async def change(self, caller: Caller, scope: str, body: dict[str, Any], query: Why) -> Replied[Changed]:
        """Set limits of one scope, all or none. Null removes a limit."""
        if scope not in self._core.limits_by_scope():
            known_scope(scope, self._engine)
        changes = parsed(parse_limits, scope, body)
        if any(value is not None for value in changes.values()):
            _check_takes_limits(scope, self._engine)
        approval = await self._request(caller, scope, changes, query)
        return Replied(202 if approval else 200, Changed(scope, self._core.limits_by_scope().get(scope, {}), approval))

    async def rates(self, caller: Caller) -> Rates:
        """What one unit of each other currency is worth in the firm's."""
        return await self._once_committed(Rates(self._engine.configuration.limits.currency, self._core.rates()))

    async def set_rates(self, caller: Caller, body: dict[str, Any], query: Why) -> Replied[Changed]:
        """Set rates by currency. Null removes one, and orders in that currency are then denied."""
        if (own := self._engine.configuration.limits.currency) in body:
            raise InvalidRequest(f"{own} is the firm's own currency", "invalid_limit")
        # Null is parsed as a rate of one, which checks the currency's name.
        changes: dict[str, Any] = {
            code: parsed(parse_rate, code, 1 if rate is None else rate) for code, rate in body.items()
        }
        changes |= {code: rate for code, rate in body.items() if rate is None}
        approval = await self._request(caller, RATES, changes, query)
        return Replied(202 if approval else 200, Changed(RATES, self._core.rates(), approval))

    async def set_reference_prices(self, caller: Caller, body: dict[str, Any], query: Why) -> Replied[Changed]:
        """Set reference prices by symbol. Null goes back to the instruments file's."""
        changes = {symbol: self._price(symbol, value) for symbol, value in body.items()}
        approval = await self._request(caller, REFERENCE_PRICES, changes, query)
        prices = {symbol: self._core.limit(REFERENCE_PRICES, symbol) for symbol in changes}
        return Replied(202 if approval else 200, Changed(REFERENCE_PRICES, prices, approval))

    def _price(self, symbol: str, value: object) -> str | None:
        if symbol not in self._core.instruments:
            raise InvalidRequest(f"symbol {symbol[:80]!a} is not in the instruments file", "unknown_symbol")
        try:
            return None if value is None else price_text(scaled(f"the price of {symbol}", Decimal(str(value))))
        except InvalidOperation:
            raise InvalidRequest(f"the price of {symbol} is not a number") from None

    async def _request(self, caller: Caller, scope: str, changes: dict[str, Any], why: Why) -> Approval | None:
        if not changes:
            raise InvalidRequest("name what is to change")
        async with self._engine.active_run().backlog.limit_changes:
            await self._prepare(scope, changes)
            request = await self._execute(self._core.change_limits, scope, changes, caller.name, why.reason)
        return None if request is None else _approval(request)

    async def _prepare(self, scope: str, changes: dict[str, Any]) -> None:
        """Have the core count what a change needs, while orders go on under the limits as they are."""
        run = self._engine.active_run()
        await run.backlog.complete(lambda: run.execute(run.core.prepare_limits, scope, changes))

    async def approvals(self, caller: Caller, query: Paging) -> model.Page[Approval]:
        """Changes that await a second risk user."""
        return await self._once_committed(page_by_offset(list(self._core.limit_requests.values()), query, _approval))

    async def approve(self, caller: Caller, approval_id: str, query: Why) -> Approval:
        """Approve another risk user's change, which then takes effect."""
        return await self._decide(caller, approval_id, True, query)

    async def reject(self, caller: Caller, approval_id: str, query: Why) -> Approval:
        """Reject or withdraw a change."""
        return await self._decide(caller, approval_id, False, query)

    async def _decide(self, caller: Caller, approval_id: str, approve: bool, why: Why) -> Approval:
        wanted = parse_id(approval_id, "change")
        async with self._engine.active_run().backlog.limit_changes:
            if approve and (request := self._core.limit_requests.get(wanted)) is not None:
                await self._prepare(request.scope, request.changes)
            decided = await self._execute(self._core.decide_limit_request, wanted, approve, caller.name, why.reason)
        return _approval(decided)

    async def override(self, caller: Caller, body: OverrideForm) -> Replied[Override]:
        """Let the strategy enter a denied order again, once, past the limit that stopped it."""
        longest = self._engine.configuration.risk.override_seconds
        if (body.seconds or longest) > longest:
            raise InvalidRequest(f"an override lasts at most {longest} seconds")
        order, lasts = await self._fetch(self._order, caller, body.order_id), (body.seconds or longest) * SECOND
        return Replied(
            201, _override(await self._execute(self._core.grant_override, order, lasts, caller.name, body.reason))
        )

    async def overrides(self, caller: Caller, query: Paging) -> model.Page[Override]:
        """Overrides that are granted and not yet used."""
        granted = [o for o in self._core.granted_overrides.values() if caller.only_user in (None, o.user)]
        return await self._once_committed(page_by_offset(granted, query, _override))

    async def utilisation(self, caller: Caller, query: Paging) -> model.Page[Utilisation]:
        """How much of each limit is in use."""
        usages = await self._engine.slicer.collect(self._core.utilisation(self._engine.clock.now()))
        shown = [usage for usage in usages if visible(usage.scope, caller.only_user)]
        return await self._page_by_offset(await self._once_committed(shown), query, _utilisation)

    async def audit(self, caller: Caller, query: Paging) -> model.Page[model.Event]:
        """The audit trail: who changed what and when, the old and new values, and why."""
        found = await self._query(
            lambda records: records.events(query.cursor, query.limit + 1, None, _AUDITED, query.newest)
        )
        return await self._page_by_id(found, query, lambda stored: views.event(as_event(stored)))
