"""Market making, and the venue's signals."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta
from msgspec.structs import asdict

from oms import model, views
from oms.core.values.family_tickets import QuotesTicket, QuoteTicket
from oms.core.values.lifecycle import Status
from oms.core.values.order import Order
from oms.core.values.tickets import MAX_QUANTITY, Party, cleared
from oms.errors import Conflict, InvalidRequest
from oms.runtime.run import EngineRun
from oms.service.base import (
    Answer,
    Caller,
    Form,
    Name,
    Paging,
    Reason,
    Service,
    deadline_after,
    is_finished,
    page_by_offset,
)
from oms.service.trading import Wait
from oms_adapters.families import quotes
from oms_adapters.terms import Clearing, Side
from oms_adapters.units import SECOND

Threshold: TypeAlias = Annotated[int, Meta(ge=0, le=MAX_QUANTITY)] | None


class InContract(Party, frozen=True, kw_only=True):
    """Names a contract to quote in."""

    contract: Name
    session: Name | None = None
    """The session, which is needed only if the contract trades on several."""


class Protection(InContract, frozen=True, kw_only=True):
    """An action on the venue's market-maker protection, with its thresholds."""

    action: quotes.ProtectionAction = quotes.ProtectionAction.SET
    volume: Threshold = None
    delta: Threshold = None
    value: Threshold = None
    delta_value: Threshold = None
    trades: Threshold = None
    min_trade_quantity: Threshold = None
    window_milliseconds: Threshold = None
    pull: bool = True


class QuoteFilter(Wait, frozen=True, kw_only=True):
    """Chooses the quotes to withdraw."""

    symbol: Name | None = None
    contract: Name | None = None
    side: Side | None = None


class QuoteListing(Paging, frozen=True, kw_only=True):
    """The query of a listing of quotes."""

    symbol: Name | None = None
    contract: Name | None = None
    side: Side | None = None


class GlobalCancelForm(Form, frozen=True, kw_only=True):
    """What the venue is to cancel in a contract."""

    contract: Name
    what: quotes.Sweep
    reason: Reason = "no reason given"


class DisconnectionForm(Form, frozen=True, kw_only=True):
    """Whether the venue is to remove a session's quotes on disconnection."""

    active: bool
    reason: Reason = "no reason given"


class SignalFilter(Paging, frozen=True, kw_only=True):
    """The query of a listing of signals."""

    kind: Name | None = None
    session: Name | None = None


def _idle(order: Order) -> bool:
    """Whether a quote has no request under way."""
    return not order.awaiting and (order.cancelling is None or not order.live)


def _result(quote: QuoteTicket, sent: Order | None, order: Order | None) -> model.QuoteResult:
    """What came of one side, from its order as it was sent and as it stands."""
    if sent is None or order is None:
        return model.QuoteResult(quote.symbol, quote.side, "accepted", None, None)  # There was nothing to withdraw.
    outcome: Literal["accepted", "refused", "pending"]
    if not quote.quantity:
        outcome = "pending" if order.working else "accepted"
    elif sent.amendment is None:
        never = order.status in (Status.REJECTED, Status.LOST)
        outcome = "refused" if never else "pending" if order.status is Status.PENDING_NEW else "accepted"
    elif order.amendment is not None and order.amendment.cl_ord_id == sent.amendment.cl_ord_id:
        outcome = "pending"
    else:
        outcome = "accepted" if order.cl_ord_id == sent.amendment.cl_ord_id else "refused"
    reason = order.reason if outcome != "accepted" else None
    return model.QuoteResult(quote.symbol, quote.side, outcome, str(order.id), reason)


class Quoting(Service):
    """Sends, lists and withdraws quotes, sets market-maker protection, and lists signals."""

    async def send_quotes(self, caller: Caller, body: QuotesTicket, query: Wait) -> model.Page[model.QuoteResult]:
        """Set or withdraw sides, with a result for each. Withdrawals go out even if the rest is denied."""
        run = self._engine.active_run()
        sent = await self._send(run, run.core.withdraw_quotes, caller.name, body)
        sent += await self._send_when_idle(run, caller, body, query.wait)
        latest = await self._wait_for_orders(run, sent, _idle, query.wait)
        sides = {(o.terms.symbol, o.terms.side): (o, now) for o, now in zip(sent, latest, strict=True)}
        return model.Page([_result(q, *sides.get((q.symbol, q.side), (None, None))) for q in body.quotes])

    async def _send_when_idle(
        self, run: EngineRun, caller: Caller, ticket: QuotesTicket, seconds: float
    ) -> list[Order]:
        """Send quotes, once earlier requests on the same sides are answered."""
        core = run.core
        deadline = deadline_after(run, seconds)
        while True:
            try:
                return await self._send(run, core.send_quotes, caller.name, ticket)
            except Conflict as refusal:
                if refusal.code != "change_pending" or (left := deadline - run.clock.now()) <= 0:
                    raise
            standing = (core.standing_quote(quote.symbol, quote.side) for quote in ticket.quotes if quote.quantity)
            await self._wait_for_orders(run, filter(None, standing), _idle, left / SECOND)

    async def quotes(self, caller: Caller, query: QuoteListing) -> model.Page[model.Order]:
        """The sides that are quoted. Each is an order whose `remaining` is what it shows."""
        return await self._once_committed(page_by_offset(self._matching(caller, query), query, views.order))

    async def cancel_quotes(self, caller: Caller, query: QuoteFilter) -> model.Page[model.Order]:
        """Withdraw every quote that matches."""
        run = self._engine.active_run()
        quoted, reason = self._matching(caller, query), f"withdrawn by {caller.name}"
        with run.core.history_pinned():  # The first to end would otherwise leave memory before the last has.
            orders = await run.backlog.complete(lambda: run.execute(run.core.cancel_all, quoted, reason))
            orders = await self._wait_for_orders(run, orders, is_finished, query.wait)
        return model.Page(await self._engine.slicer.map(views.order, orders, urgent=True))

    async def sign_in(self, caller: Caller, body: InContract) -> Answer:
        """Start the day's quoting in a contract."""
        session, clearing = self._session_and_clearing(body)
        return await self._instruct(session, quotes.SignIn("", body.contract, clearing), caller, "to quote")

    async def protect(self, caller: Caller, body: Protection) -> Answer:
        """Set, adjust, read or arm the venue's market-maker protection. The details give each count."""
        session, clearing = self._session_and_clearing(body)
        thresholds = quotes.Thresholds(**{name: getattr(body, name) for name in quotes.Thresholds.__struct_fields__})
        given = thresholds != quotes.Thresholds(pull=body.pull)
        if given != (body.action in (quotes.ProtectionAction.SET, quotes.ProtectionAction.ADJUST)):
            raise InvalidRequest(f"{body.action} {'takes no' if given else 'needs a'} threshold")
        if caller.only_user and body.action is not quotes.ProtectionAction.GET:
            self._core.check_sole_quoter(caller.only_user, session, body.contract, clearing)
        command = quotes.Protect("", body.contract, body.action, thresholds, clearing)
        answer = await self._instruct(session, command, caller, "to protect quotes")
        signals = (event.signal for event in self._core.todays_signals() if event.session == session)
        counts = [s for s in signals if isinstance(s, quotes.ProtectionStatus) and s.contract == body.contract]
        details = tuple({name: str(v) for name, v in asdict(count).items() if v is not None} for count in counts)
        return await self._once_committed(Answer(answer.request, answer.answered, answer.affected, details))

    async def global_cancel(self, caller: Caller, session: str, body: GlobalCancelForm) -> Answer:
        """Have the venue cancel all of a session's quotes, orders or RFQs in a contract, whoever entered them."""
        command = quotes.GlobalCancel("", body.contract, body.what)
        return await self._instruct(session, command, caller, body.reason)

    async def pull_on_disconnect(self, caller: Caller, session: str, body: DisconnectionForm) -> Answer:
        """Say whether the venue removes a session's quotes when its connection ends, where that is a choice."""
        command = quotes.PullOnDisconnect("", body.active, self._core.session(session).settings.defaults)
        return await self._instruct(session, command, caller, body.reason)

    async def signals(self, caller: Caller, query: SignalFilter) -> model.Page[model.Event]:
        """Today's latest signal on each request for quote, proposal, cross auction, protection count and alert."""
        events = [
            event
            for event in self._core.todays_signals()
            if (caller.only_user is None or event.user in (None, caller.only_user))
            and query.session in (None, event.session)
            and query.kind in (None, event.signal.__struct_config__.tag)
        ]
        return await self._once_committed(page_by_offset(events, query, views.event))

    def _matching(self, caller: Caller, wanted: QuoteFilter | QuoteListing) -> list[Order]:
        core = self._core
        return [
            order
            for order in core.working_quotes()
            if caller.only_user in (None, order.user)
            and wanted.symbol in (None, order.terms.symbol)
            and wanted.side in (None, order.terms.side)
            and wanted.contract in (None, getattr(core.instruments.get(order.terms.symbol), "contract", None))
        ]

    def _session_and_clearing(self, form: InContract) -> tuple[str, Clearing]:
        listed = (each for each in self._core.instruments.values() if each.contract == form.contract)
        routes = {(each.session, self._core.session_for(each)) for each in listed}
        sessions = {routed for own, routed in routes if form.session in (None, own, routed)}
        if len(sessions) != 1:
            cause = "trades on several sessions: name one" if sessions else "is not listed"
            raise InvalidRequest(f"contract {form.contract!a} {cause}")
        session = sessions.pop()
        return session, cleared(self._core.session(session).settings.defaults, form.clearing, form.account)
