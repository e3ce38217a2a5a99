"""Fills the windows of repeated orders and executions again after a restart, from the events that they counted."""

from oms.core.entry.plan import Leg
from oms.core.state.history import History
from oms.core.values.facts import Cause, FillChanged, OrderChanged
from oms_adapters.units import Instant
from oms_risk import Risk


def refill_windows(history: History, risk: Risk, now: Instant) -> None:
    """It may need the records. A limit that tripped did so at the time, and its kill is in the journal."""
    if not (length := risk.longest_window()):
        return
    message = None
    for event in history.since(now - length):
        if event.time <= now - length:
            continue
        if type(event) is OrderChanged and event.cause is Cause.SENT:
            order = event.order
            # The sides of a deal or a bulk quote left as one message, and counted once.
            earlier, message = message, (order.session, order.sequence, event.time)
            if order.part is None or message != earlier:
                risk.admit(Leg(order.terms, order.terms.quantity).request(order.user), event.time)
        elif type(event) is FillChanged and event.id == event.fill.id and event.fill.strategy_trade_id is None:
            risk.executed(event.fill.user, event.fill.account, event.fill.symbol, event.time)
