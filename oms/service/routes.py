"""Every route under /v1: who may call it, and what answers it.

A handler's signature says the rest. After the caller come the path's parts, then `body` and `query` with their types.
"""

import sys
from collections.abc import Awaitable, Callable
from typing import Any, Final, NamedTuple, cast, get_type_hints

from oms.service.base import Service
from oms.service.breaks import Breaks
from oms.service.deals import Deals
from oms.service.instruments import Instruments
from oms.service.kills import Kills
from oms.service.limits import Limits
from oms.service.messages import Messages
from oms.service.prices import Prices
from oms.service.quoting import Quoting
from oms.service.reading import Reading
from oms.service.sessions import Sessions
from oms.service.spreads import Strategies
from oms.service.trading import Trading
from oms.service.users import Users
from oms.settings import Role


class Route(NamedTuple):
    """A method and path, with the roles that may call it and its handler."""

    method: str
    path: str
    roles: frozenset[Role]
    handler: Callable[..., Awaitable[Any]]
    statuses: tuple[int, ...] = ()
    """The HTTP statuses of success, for a handler that returns `Replied`."""
    protects: bool = False
    """Whether no quota holds it up, because it takes risk off or is needed for that. Every DELETE is exempt too."""
    local: bool = False
    """Whether a standby answers it too, because it concerns only the gateway that is called. So does every GET."""

    @property
    def service(self) -> type[Service]:
        """The class that the handler is a method of."""
        name = self.handler.__qualname__.partition(".")[0]
        return cast(type[Service], getattr(sys.modules[self.handler.__module__], name))

    @property
    def types(self) -> dict[str, Any]:
        """The types in the handler's signature, such as those of `body`, `query` and `return`."""
        return get_type_hints(self.handler, include_extras=True)


STRATEGY: Final = frozenset({Role.STRATEGY})
RISK: Final = frozenset({Role.RISK})
OPS: Final = frozenset({Role.OPS})
STAFF: Final = RISK | OPS | {Role.VIEWER}
PRICES: Final = frozenset({Role.PRICES})
ANYONE: Final = STRATEGY | STAFF
"""The roles that see orders, which a source of prices does not."""

ROUTES: Final = (
    Route("GET", "/v1/me", ANYONE | PRICES, Reading.me, protects=True),
    Route("POST", "/v1/users/reload", OPS, Users.reload, protects=True, local=True),
    Route("POST", "/v1/handover", OPS, Sessions.hand_over, protects=True),
    # Orders.
    Route("POST", "/v1/orders", STRATEGY, Trading.submit, (200, 201)),
    Route("POST", "/v1/orders/batch", STRATEGY, Trading.submit_batch),
    Route("GET", "/v1/orders", ANYONE, Reading.orders),
    Route("DELETE", "/v1/orders", STRATEGY | RISK | OPS, Trading.cancel_all),
    Route("GET", "/v1/orders/{order_id}", ANYONE, Reading.order),
    Route("PATCH", "/v1/orders/{order_id}", STRATEGY, Trading.amend),
    Route("DELETE", "/v1/orders/{order_id}", STRATEGY | RISK | OPS, Trading.cancel),
    Route("GET", "/v1/orders/{order_id}/events", ANYONE, Reading.timeline),
    Route("GET", "/v1/orders/{order_id}/messages", ANYONE, Messages.messages),
    Route("POST", "/v1/dry-run", STRATEGY | RISK, Trading.dry_run),
    Route("POST", "/v1/heartbeat", STRATEGY, Trading.heartbeat, protects=True),
    Route("GET", "/v1/fills", ANYONE, Reading.fills),
    Route("GET", "/v1/positions", ANYONE, Reading.positions),
    # Instruments and prices.
    Route("GET", "/v1/instruments", ANYONE | PRICES, Instruments.instruments),
    Route("POST", "/v1/instruments/reload", RISK | OPS, Instruments.reload, local=True),
    Route("GET", "/v1/instruments/{symbol:.+}", ANYONE | PRICES, Instruments.instrument),
    Route("POST", "/v1/prices", PRICES | STRATEGY, Prices.push),
    Route("DELETE", "/v1/prices", RISK, Prices.release),
    Route("GET", "/v1/feeds", ANYONE | PRICES, Prices.feeds),
    # Quotes.
    Route("POST", "/v1/quotes", STRATEGY, Quoting.send_quotes),
    Route("GET", "/v1/quotes", ANYONE, Quoting.quotes),
    Route("DELETE", "/v1/quotes", STRATEGY | RISK | OPS, Quoting.cancel_quotes),
    Route("POST", "/v1/quotes/sign-in", STRATEGY, Quoting.sign_in),
    Route("POST", "/v1/quotes/protection", STRATEGY | RISK, Quoting.protect),
    Route("POST", "/v1/sessions/{session}/global-cancel", RISK | OPS, Quoting.global_cancel, protects=True),
    Route("PUT", "/v1/sessions/{session}/pull-on-disconnect", RISK, Quoting.pull_on_disconnect),
    Route("GET", "/v1/signals", ANYONE, Quoting.signals),
    # Spreads and flexible series.
    Route("POST", "/v1/strategies", STRATEGY, Strategies.create, (201,)),
    Route("GET", "/v1/strategies", ANYONE, Strategies.created),
    Route("POST", "/v1/series", STRATEGY, Strategies.create_series, (201,)),
    Route("POST", "/v1/implied-executions", STRATEGY, Strategies.request_implied),
    # Crosses, trade proposals and requests for quote.
    Route("POST", "/v1/crosses", STRATEGY, Deals.cross, (200, 201)),
    Route("POST", "/v1/crosses/responses", STRATEGY, Deals.respond, (200, 201)),
    Route("POST", "/v1/crosses/committed", STRATEGY, Deals.commit, (200, 201)),
    Route("POST", "/v1/crosses/wholesale", STRATEGY, Deals.wholesale, (200, 201)),
    Route("POST", "/v1/proposals/bundles", STRATEGY, Deals.bundle, (200, 201)),
    Route("POST", "/v1/proposals/brokered", STRATEGY, Deals.broker, (200, 201)),
    Route("POST", "/v1/proposals/acceptances", STRATEGY, Deals.accept, (200, 201)),
    Route("POST", "/v1/proposals/refusals", STRATEGY, Deals.decline),
    Route("POST", "/v1/rfqs", STRATEGY, Deals.request_quotes, (200, 201)),
    Route("POST", "/v1/rfqs/answers", STRATEGY, Deals.answer, (200, 201)),
    Route("POST", "/v1/rfqs/confirmations", STRATEGY, Deals.confirm, (200, 201)),
    Route("POST", "/v1/rfqs/announcements", STRATEGY, Deals.announce),
    Route("GET", "/v1/deals/{deal_id}", ANYONE, Deals.deal),
    Route("DELETE", "/v1/deals/{deal_id}", STRATEGY | RISK | OPS, Deals.cancel_deal),
    # Limits.
    Route("GET", "/v1/limits", ANYONE, Limits.limits),
    Route("PATCH", "/v1/limits/{scope:.+}", RISK, Limits.change, (200, 202)),
    Route("GET", "/v1/utilisation", ANYONE, Limits.utilisation),
    Route("GET", "/v1/rates", ANYONE, Limits.rates),
    Route("PATCH", "/v1/rates", RISK, Limits.set_rates, (200, 202)),
    Route("PATCH", "/v1/reference-prices", RISK, Limits.set_reference_prices, (200, 202)),
    Route("GET", "/v1/approvals", STAFF, Limits.approvals),
    Route("POST", "/v1/approvals/{approval_id}", RISK, Limits.approve),
    Route("DELETE", "/v1/approvals/{approval_id}", RISK, Limits.reject),
    Route("GET", "/v1/overrides", ANYONE, Limits.overrides),
    Route("POST", "/v1/overrides", RISK, Limits.override, (201,)),
    Route("GET", "/v1/audit", STAFF, Limits.audit),
    # Blocks.
    Route("POST", "/v1/kills", RISK | OPS, Kills.kill, (201,), protects=True),
    Route("GET", "/v1/kills", ANYONE, Kills.kills, protects=True),
    Route("DELETE", "/v1/kills/{scope:.+}", RISK, Kills.resume),
    Route("POST", "/v1/sessions/{session}/venue-risk", RISK, Kills.venue_risk, protects=True),
    Route("DELETE", "/v1/sessions/{session}/venue-blocks", RISK, Kills.forget_venue_blocks),
    # Sessions.
    Route("GET", "/v1/sessions", ANYONE, Sessions.sessions),
    Route("POST", "/v1/sessions/{session}/connect", OPS, Sessions.connect),
    Route("POST", "/v1/sessions/{session}/disconnect", OPS, Sessions.disconnect, protects=True),
    Route("PUT", "/v1/sessions/{session}/sequence-numbers", OPS, Sessions.renumber),
    Route("POST", "/v1/sessions/{session}/adopt-sequence-numbers", OPS, Sessions.adopt_numbers),
    Route("POST", "/v1/sessions/{session}/reconcile", RISK | OPS, Sessions.reconcile),
    Route("POST", "/v1/sessions/{session}/mass-cancel", RISK | OPS, Sessions.mass_cancel, protects=True),
    Route("POST", "/v1/sessions/{session}/ownership", OPS, Sessions.take_ownership),
    # Breaks and corrections.
    Route("GET", "/v1/breaks", STAFF, Breaks.breaks),
    Route("DELETE", "/v1/breaks/{break_id}", RISK, Breaks.close),
    Route("POST", "/v1/orders/{order_id}/settlement", RISK, Breaks.settle),
    Route("POST", "/v1/positions/adjustments", RISK, Breaks.adjust),
    Route("PUT", "/v1/positions/opening", RISK, Breaks.set_opening),
)
