"""Status requests: asks the venue what it holds, and compares. This is the last resort for a request in doubt."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import takewhile
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.outbound.pending import ANSWER_DEADLINE, StatusRequestSent
from oms.core.outbound.sender import check_rate, throttle_wait
from oms.core.recovery.misnamed_cancels import MisnamedCancels
from oms.core.state import Component, State, VenueSession
from oms.core.state.backlog import Steps
from oms.core.values.facts import BreakKind, Cause
from oms.core.values.lifecycle import Status, Step
from oms.core.values.order import NOBODY, Order
from oms.errors import Conflict, Denied
from oms_adapters.commands import StatusRequest
from oms_adapters.reports import Live, Lost, Refusal, Rejected
from oms_adapters.session import Enquiry
from oms_adapters.units import SECOND, Instant

DELAY: Final = SECOND
"""How long a request is in doubt first. A resend usually settles it sooner, and some venues allow few of these."""
RETRY: Final = 3 * SECOND
"""The pause after the venue was too busy to answer, in which new orders have the session's rate to themselves."""
_ASKING: Final = "status requests"


def unconfirmed(order_id: int) -> str:
    """The subject of a break that the venue's answer to a status request closes."""
    return f"{order_id}/unconfirmed"


class _OrderList(Struct):
    """A request for all open orders."""

    request: StatusRequestSent
    asked_at: Instant
    unheard: dict[int, Order]
    """Our orders that the venue has yet to name, as they stood."""
    begun: bool = False


class _Progress(Struct):
    """The status requests of one connection, by order id."""

    asked: set[int] = set()
    """The orders in doubt that have had their one status request."""
    open: dict[int, StatusRequestSent] = {}
    retry_at: dict[int, Instant] = {}
    """The orders that the venue was too busy to answer for."""
    resumed: bool = False
    """Whether what earlier connections left unconfirmed has been queued."""
    order_list: _OrderList | None = None


class StatusRequests(Component):
    def __init__(self, state: State, outbound: Outbound, executions: Executions) -> None:
        super().__init__(state)
        self._sender = outbound.sender
        self._cancels = outbound.cancels
        self._pending = outbound.pending
        self._matching = executions.matching
        self._updates = executions.updates
        self._fills = executions.fills
        self._drop_copy = executions.drop_copy
        self._misnamed = MisnamedCancels(state, outbound.cancels)
        self._progress: defaultdict[str, _Progress] = defaultdict(_Progress)

    def disconnected(self, session: VenueSession) -> None:
        self._progress.pop(session.name, None)
        session.status_due.clear()
        self._backlog.drop(session.name, _ASKING)

    def reconcile(self, name: str, now: Instant) -> None:
        """Ask about every working order of a session."""
        session = self._state.session(name)
        if session.caught_up_at is None or not session.takes_cancels:
            raise session.down()
        if session.traits.enquiry is Enquiry.NONE:
            raise Denied(f"{session.settings.protocol} has no way to ask for an order's status", "unsupported")
        if not _any_left(session):
            most = session.traits.enquiries_per_day
            raise Conflict(f"the venue allows {most} status requests a day", "no_enquiry_left")
        progress = self._progress[name]
        if session.traits.enquiry is Enquiry.ALL_ORDERS:
            check_rate(session, now)
            self._ask_all(session, progress, now)
        else:
            self.ask_soon(session, (order.id for order in self._blotter.on(session)))
            self._backlog.run_steps(name, _ASKING, self._ask_each(session, progress), now)

    def ask_soon(self, session: VenueSession, order_ids: Iterable[int]) -> None:
        """Queue status requests, which leave from the next tick on."""
        for order_id in order_ids:
            session.status_due.setdefault(order_id, None)

    def tick(self, session: VenueSession, now: Instant) -> None:
        if session.caught_up_at is None or not session.takes_cancels or session.traits.enquiry is Enquiry.NONE:
            return
        if not self._backlog.has(session.name, _ASKING):
            self._backlog.run_steps(session.name, _ASKING, self._review(session, session.caught_up_at), now)

    def _review(self, session: VenueSession, caught_up_at: Instant) -> Steps:
        """Ask about each request that has been in doubt for long enough."""
        progress = self._progress[session.name]
        progress.asked.intersection_update(session.in_doubt)
        for order_id in list(session.in_doubt):
            now = yield
            if (since := session.in_doubt.get(order_id)) is None:
                continue
            order = self._blotter.working[order_id]
            ripe = now - max(since, caught_up_at) >= min(DELAY, session.recovery_time // 2)
            # Venues answer for plain orders only, and would say of a quote or a deal that they do not know it.
            if ripe and order_id not in progress.asked and order.changing and order.part is None:
                progress.asked.add(order_id)
                self.ask_soon(session, [order_id])
        if session.traits.enquiry is Enquiry.ONE_ORDER:
            self._queue_unanswered(session, progress, (yield))
            yield from self._ask_each(session, progress)
            return
        if (listed := progress.order_list) is not None:
            if (heard_for := (session.last_heard or 0) - listed.asked_at) <= 0:
                return  # A silent venue may never have had the question, and another would be wasted.
            # Heartbeats do not show that it hears us, while it answers neither the question nor our requests.
            if heard_for >= session.recovery_time // 2 and (listed.begun or not session.in_doubt):
                yield from self._flag_unlisted(listed)
                if progress.order_list is listed:
                    progress.order_list = None
        now = yield
        if session.status_due and _may_ask(session, now):
            self._ask_all(session, progress, now)

    def _queue_unanswered(self, session: VenueSession, progress: _Progress, now: Instant) -> None:
        """Queue again what the venue was too busy for, and what went with an earlier connection."""
        ripe = list(takewhile(lambda order_id: progress.retry_at[order_id] <= now, progress.retry_at))
        for order_id in ripe:
            del progress.retry_at[order_id]
        if not progress.resumed:
            progress.resumed = True
            own = (each for each in self._breaks.open.values() if each.session == session.name)
            ripe += [each.order_id for each in own if each.order_id and each.subject == unconfirmed(each.order_id)]
        self.ask_soon(session, ripe)

    def _send(
        self, session: VenueSession, order: Order | None, not_found: Order | None, now: Instant
    ) -> StatusRequestSent:
        cl_ord_id, target = self._sender.next_cl_ord_id(session), None if order is None else self._blotter.target(order)
        sequence = self._sender.send(session, StatusRequest(cl_ord_id, target), now)
        request = StatusRequestSent(cl_ord_id, sequence, order, not_found)
        self._pending.add(session, request)
        if session.traits.enquiries_per_day is not None:
            self._ledger.emit(replace(session.today, enquiries=session.today.enquiries + 1))
        return request

    def _ask_each(self, session: VenueSession, progress: _Progress) -> Steps:
        while session.status_due:
            now = yield
            if not _may_ask(session, now):
                return
            not_found = session.status_due.pop(order_id := next(iter(session.status_due)))
            if (order := self._history.recent(order_id)) is None or order.session != session.name:
                continue  # The answer would take it back from the backup access that has it now.
            if not_found is not None:  # No sooner: cancels go first, and many would leave no slot for the questions.
                self._cancels.resend_later(order, now, at_least=ANSWER_DEADLINE)
            if order.part is None and order.terms.symbol in session.adapter.instruments:
                with suppress(Denied):  # It cannot be named to the venue. If in doubt, it becomes a break in time.
                    progress.open[order_id] = self._send(session, order, not_found, now)

    def _ask_all(self, session: VenueSession, progress: _Progress, now: Instant) -> None:
        ours = {order.id: order for order in self._blotter.on(session) if order.part is None}
        progress.order_list = _OrderList(self._send(session, None, None, now), now, ours)
        session.status_due.clear()

    def _flag_unlisted(self, listed: _OrderList) -> Steps:
        """Raise a break for each order that is not on the list. That proves nothing, since a list has no end marker."""
        for order in list(listed.unheard.values()):
            now = yield
            unchanged = order.id in listed.unheard and self._blotter.working.get(order.id) is order
            if unchanged and not order.in_doubt and order.user != NOBODY:
                detail = "it is open here, and the venue's list of open orders did not name it"
                self._breaks.flag_order(BreakKind.MISSING_ORDER, order, detail, now)

    def lost(self, session: VenueSession, report: Lost) -> None:
        progress = self._progress[session.name]
        if progress.order_list is not None and report.covers(progress.order_list.request.sequence):
            progress.order_list = None

    def refused(self, session: VenueSession, request: StatusRequestSent, report: Rejected, now: Instant) -> None:
        progress, then = self._progress[session.name], request.order
        if then is not None and report.refusal is Refusal.UNKNOWN_ORDER:
            self._refute_guess(session, then, now)  # First, since it may need the records.
        self._pending.remove(session, request)
        if then is None or (latest := progress.open.get(then.id)) is None or latest.cl_ord_id != request.cl_ord_id:
            if progress.order_list is not None and progress.order_list.request.cl_ord_id == request.cl_ord_id:
                progress.order_list = None  # No list will come, so no order is missing from it.
            self._ledger.notice(session.name, f"rejected: {report.reason}", now)
            return
        del progress.open[then.id]
        if report.refusal is Refusal.BUSY and request.not_found is None:  # Otherwise its next cancel leads back here.
            progress.retry_at.setdefault(then.id, now + RETRY)
        if report.refusal is not Refusal.UNKNOWN_ORDER:
            return
        self._breaks.clear(BreakKind.ORDER_MISMATCH, unconfirmed(then.id), "the venue does not have it", now)
        if (order := self._blotter.working.get(then.id)) is None or order.cl_ord_id != then.cl_ord_id:
            return
        if order.status is not Status.PENDING_NEW:
            self._updates.missing(order, report.reason, now)
        elif order.day == session.day:  # Had it traded on an earlier day, we would not hear of that now.
            self._updates.end(order, Step.LOSE, Cause.LOST, f"the venue does not have it: {report.reason}", now)

    def _refute_guess(self, session: VenueSession, asked_about: Order, now: Instant) -> None:
        """Take back the fills that an order got on a guess, since the venue lacks it and never acknowledged it."""
        if asked_about.id in self._blotter.guessed and asked_about.day == session.day:
            self._fills.disown(self._history.order(asked_about.id) or asked_about, now)

    def live(self, session: VenueSession, report: Live, now: Instant) -> None:
        """Take the venue's word that an order is in the book."""
        progress = self._progress[session.name]
        if listed := progress.order_list:
            listed.begun = True
        if (order := self._matching.find(session, report)) is None:
            self._matching.adopt(session, report, now)
            return
        if session.is_drop_copy:
            return
        if request := progress.open.pop(order.id, None):
            self._pending.remove(session, request)
            if report.quantity in (None, order.terms.quantity):  # Another total may be that before a void amendment.
                self._breaks.clear(BreakKind.ORDER_MISMATCH, unconfirmed(order.id), "the venue has confirmed it", now)
        then = request.order if request else listed.unheard.pop(order.id, None) if listed else None
        self._breaks.clear(BreakKind.MISSING_ORDER, order.id, "the venue has it after all", now)
        if order.session != session.name:
            then = order = self._updates.follow_up(order, self._orders.move(order, session.name, now))
            if order.cancelling is not None:
                session.cancels_due[order.id] = None
        self._compare(session, self._updates.accept(order, report.venue_order_id, now, None), then, report, now)
        if request is not None and request.not_found is not None:
            self._misnamed.try_again(self._history.current(order), request.not_found, now)

    def _compare(self, session: VenueSession, order: Order, then: Order | None, report: Live, now: Instant) -> None:
        """Settle a pending amendment by what the venue shows, and take its word for what is open."""
        ahead, shown, total = self._drop_copy.ahead_of(session, order), report.open_quantity, report.quantity
        if shown is None and total is not None and (order.amendment is not None or total > order.terms.quantity):
            shown = max(0, total - order.executed) + ahead
        if (amendment := order.amendment) is not None:
            if then is None or then.amendment is None or then.amendment.cl_ord_id != amendment.cl_ord_id:
                return  # The venue spoke before it had the amendment.
            open_quantity, asked = shown and shown - ahead, amendment.terms
            as_before = (report.price, open_quantity) == (order.terms.price, order.remaining)
            as_asked = (report.price, open_quantity) == (asked.price, asked.quantity - order.executed)
            if report.cl_ord_id == amendment.cl_ord_id or (as_asked and not as_before):
                order = self._updates.amend(order, amendment, report.venue_order_id, open_quantity, now)
            elif as_before and not as_asked:
                order = self._updates.amendment_failed(order, "the venue holds the order as it was before", now, False)
        if order.amendment is None:
            unstated = order.remaining or max(0, order.terms.quantity - order.executed)
            if not unstated and then is not None and not then.working:
                unstated = order.terms.quantity  # Some of its fills never happened, and any of it may be open.
            self._updates.restate(order, unstated if shown is None else max(0, shown - ahead), report.price, True, now)


def _may_ask(session: VenueSession, now: Instant) -> bool:
    """Whether a status request may leave now. Cancels that wait go first."""
    free = not (session.cancels_due or session.mass_cancels or throttle_wait(session, now))
    return free and session.takes_cancels and _any_left(session)


def _any_left(session: VenueSession) -> bool:
    """Whether the venue allows another status request today."""
    return session.traits.enquiries_per_day is None or session.today.enquiries < session.traits.enquiries_per_day
