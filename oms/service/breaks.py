"""Breaks, and a risk user's audited corrections to orders and positions."""

from datetime import datetime
from typing import Annotated

from msgspec import Meta, Struct

from oms import model, views
from oms.core.values.facts import BreakChanged, BreakKind, Outcome
from oms.core.values.order import NOBODY, Holder
from oms.core.values.tickets import MAX_QUANTITY
from oms.errors import InvalidRequest
from oms.service.base import Caller, Form, Name, Paging, Reason, Service, Why, page_by_offset, parse_id
from oms.settings import Role
from oms_adapters.terms import Clearing, check_names

Lots = Annotated[int, Meta(ge=-MAX_QUANTITY, le=MAX_QUANTITY)]


class Break(Struct):
    """A difference between the gateway's books and a venue's, or a fault, that a person should look into."""

    id: str
    kind: BreakKind
    session: str
    order_id: str | None
    detail: str
    open: bool
    time: datetime
    count: int
    """How many faults of one cause it stands for."""


class Settlement(Form, frozen=True, kw_only=True):
    """What became of an order, according to the venue's staff."""

    outcome: Outcome
    reason: Reason
    venue_order_id: Name | None = None


class HolderForm(Form, frozen=True, kw_only=True):
    """Names one position, with the reason for changing it."""

    user: Annotated[str, Meta(max_length=64)]
    """A strategy, or empty for what was booked to no user."""
    symbol: Name
    account: Name | None = None
    reason: Reason


class Adjustment(HolderForm, frozen=True, kw_only=True):
    """A change to a position, in lots."""

    change: Lots


class Opening(HolderForm, frozen=True, kw_only=True):
    """A start-of-day position, in lots."""

    net: Lots


def _view(b: BreakChanged) -> Break:
    order_id = None if b.order_id is None else str(b.order_id)
    return Break(str(b.number), b.kind, b.session, order_id, b.detail, b.open, views.moment(b.time), b.count)


class Breaks(Service):
    """Lists and closes breaks, settles orders, and corrects positions."""

    async def breaks(self, caller: Caller, query: Paging) -> model.Page[Break]:
        """Open breaks: what the gateway could not reconcile with a venue."""
        return await self._once_committed(page_by_offset(list(self._core.open_breaks.values()), query, _view))

    async def close(self, caller: Caller, break_id: str, query: Why) -> Break:
        """Close a break that has been looked into. Orders and positions stay as they are."""
        return _view(
            await self._execute(self._core.close_break, parse_id(break_id, "break"), caller.name, query.reason)
        )

    async def settle(self, caller: Caller, order_id: str, body: Settlement) -> model.Order:
        """Say what became of an order that is in doubt or has a break, having asked the venue's staff."""
        run, ruling = self._engine.active_run(), (body.outcome, body.venue_order_id, caller.name, body.reason)
        order = await self._fetch(lambda: run.execute(run.core.settle, self._order(caller, order_id), *ruling))
        return views.order(order)

    async def adjust(self, caller: Caller, body: Adjustment) -> model.Position:
        """Move a position, as for a trade that the gateway never saw."""
        adjust = self._core.adjust_position
        return views.position(await self._execute(adjust, self._holder(body), body.change, caller.name, body.reason))

    async def set_opening(self, caller: Caller, body: Opening) -> model.Position:
        """Set a start-of-day position. Today's trades count on top of it."""
        set_opening = self._core.set_opening_position
        return views.position(await self._execute(set_opening, self._holder(body), body.net, caller.name, body.reason))

    def _holder(self, form: HolderForm) -> Holder:
        holder = form.user, form.account, form.symbol
        if holder in self._core.held_positions:  # Whatever its names, a position that exists can be put right.
            return holder
        user = self._engine.configuration.users.get(form.user)
        if form.user != NOBODY and (user is None or user.role is not Role.STRATEGY):
            raise InvalidRequest(f"there is no strategy {form.user!a}")
        try:
            check_names(Clearing(account=form.account))
        except ValueError as error:
            raise InvalidRequest(str(error)) from None
        return holder
