"""Sends commands to a venue: gives each its ClOrdID, queues it for the next commit, and keeps to the rate."""

from typing import Final

from oms.core.state import Component, State, VenueSession
from oms.core.values.facts import ClOrdIdOffset
from oms.core.values.order import Order
from oms.errors import Denied, Throttled
from oms_adapters.commands import AmendOrder, Command
from oms_adapters.session import Enquiry, Unsupported
from oms_adapters.terms import Terms
from oms_adapters.units import MILLISECOND, SECOND, Instant

THROTTLE_WINDOW: Final = SECOND + 20 * MILLISECOND
"""A little over a second, since a slow commit or the network can bring two messages closer than we sent them."""
CL_ORD_ID_STEP: Final = 50_000
"""Nanoseconds to a number. A run stays behind the clock while it averages under 20,000 requests a second."""
CL_ORD_ID_CYCLE: Final = 35 * 10**11
"""Where ClOrdID numbers wrap: after five and a half years, which is what SAIL's seven characters hold."""


def throttle_wait(session: VenueSession, now: Instant) -> int:
    """Nanoseconds until the session's rate allows another message."""
    return session.sent.wait(session.rate, now - THROTTLE_WINDOW)


def check_rate(session: VenueSession, now: Instant) -> None:
    """Raise `Throttled` unless a message that is not a cancel may leave now."""
    # An order that got ahead of a mass cancel would be cancelled by it.
    # One that gets ahead of single cancels, which go in slices, must leave each of them its slot.
    slots = session.rate - len(session.cancels_due)
    if session.status_due and session.traits.enquiry is Enquiry.ONE_ORDER:
        slots -= 1  # A cancel may be waiting on the answer.
    if slots <= 0 or session.sent.wait(slots, now - THROTTLE_WINDOW) or session.mass_cancels:
        message = f'session "{session.name}" is at its rate of {session.rate} messages a second'
        error = Throttled(message, None, f"session:{session.name}", session.rate, session.rate + 1)
        error.retry_after = (throttle_wait(session, now) or MILLISECOND) / SECOND
        raise error


class Sender(Component):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._offset = 0
        self._ledger.keep(ClOrdIdOffset, self._apply, lambda: [ClOrdIdOffset(self._offset)])

    def next_cl_ord_id(self, session: VenueSession, ahead: int = 0) -> str:
        """The ClOrdID for the command that is sent next, or for one that many after it."""
        return session.adapter.cl_ord_id(self._offset + self._ledger.requests + 1 + ahead)

    def send(self, session: VenueSession, command: Command, now: Instant) -> int | None:
        """Encode a command, queue it behind the journal, use up its ClOrdID, and return its sequence number."""
        try:
            sent = session.adapter.send(command, now)
        except Unsupported as error:
            raise Denied(str(error), "unsupported", f"session:{session.name}") from None
        except Exception as error:
            session.fail(error)
            raise session.down() from error
        self._ledger.requests += 1
        self._ledger.wire.append(sent)
        session.outbox.append(sent.frame)
        session.sent.add(now, now - THROTTLE_WINDOW)
        return sent.sequence

    def amend(self, order: Order, terms: Terms, now: Instant) -> Order:
        session = self._sessions[order.session]
        cl_ord_id = self.next_cl_ord_id(session)
        sequence = self.send(session, AmendOrder(cl_ord_id, self._blotter.target(order), terms), now)
        return self._orders.amendment_sent(order, terms, cl_ord_id, sequence, now).order

    def throttle_ratio(self, name: str, now: Instant) -> float:
        """The share of a session's rate that is in use."""
        session = self._sessions[name]
        return session.sent.count(now - THROTTLE_WINDOW) / session.rate

    def advance_cl_ord_ids(self, now: Instant) -> None:
        """Go on from a number that the clock decides, so that none is used twice even if the journal was lost."""
        by_the_clock = now // CL_ORD_ID_STEP % CL_ORD_ID_CYCLE
        self._ledger.emit(ClOrdIdOffset(max(self._offset, by_the_clock - self._ledger.requests)))

    def _apply(self, fact: ClOrdIdOffset) -> None:
        self._offset = fact.offset
