"""Puts the gateway where it would not go by itself: a request that is wrong, a report that is late or never heard."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any, Final

from oms.certify.harness.case import Case
from oms.certify.harness.wire import Direction, Message, fix_with
from oms.certify.optiq import messages
from oms.certify.optiq.messages import ByEncoding, Kind, pick, received
from oms.model import Order
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.optiq.fix.codes import FIELD_NAMES
from oms_adapters.optiq.sbe.layouts import SCHEMA

REFILLED: Final = messages.report("Ack", {"ackType": 5}, "e", "0")
"""An iceberg's refill, which changes nothing in the gateway."""
_TAGS: Final = {name: tag for tag, name in FIELD_NAMES.items()}


def sbe_with(message: Message, **changes: object) -> bytes:
    return Codec(SCHEMA).encode(message.name, message.fields | changes)


def alter_next(case: Case, kind: Kind, changes: Mapping[str, Any]) -> None:
    """Give the next message of a kind these values. None leaves a field out."""
    values = messages.wire_fields(case, changes)

    def in_sbe(message: Message) -> bytes:
        layout, fields = SCHEMA.by_name[message.name], dict(message.fields)
        for name, value in values.items():
            if group := next((each.name for each in layout.groups if name in each.by_name), None):
                fields[group] = [next(iter(fields[group]), {}) | {name: value}]
            else:
                fields[name] = value
        return sbe_with(message, **fields)

    def in_fix(message: Message) -> bytes:
        return fix_with(message, {_TAGS[name]: value for name, value in values.items()})

    case.tap.alter(pick(case, kind.name), pick(case, ByEncoding(in_sbe, in_fix)))


def hide_next(case: Case, kind: Kind) -> None:
    """Turn the venue's next report of a kind into `REFILLED`. One that was merely dropped would be asked for again."""

    def in_sbe(message: Message) -> bytes:
        kept = ["msgSeqNum", "firmID", "bookIn", "symbolIndex", "eMM", "orderID"]
        return Codec(SCHEMA).encode("Ack", {**{name: message.fields[name] for name in kept}, **REFILLED.sbe})

    def in_fix(message: Message) -> bytes:
        return fix_with(message, {_TAGS[name]: value for name, value in REFILLED.fix.items()})

    case.tap.alter(pick(case, kind.name), pick(case, ByEncoding(in_sbe, in_fix)), Direction.RECEIVED)


async def ended_unawares(case: Case) -> Order:
    """An order that the venue has cancelled on a disconnection, and that the gateway believes open."""
    order = await messages.rest(case, "buy", 10, case.price(-2), cancel_on_disconnect=True)
    await case.drop()
    case.transcript.note("member", f"The end of order {order.id} is kept from the gateway")
    hide_next(case, messages.CANCELLED_ON_DISCONNECT)
    await case.connect()
    await received(case, REFILLED, order_id=order.venue_order_id)
    return await case.order_is(order, status="open")


async def found_missing(case: Case, order: Order) -> None:
    """Check that an order which the venue does not know is ended, with a break, since it may have traded."""
    await case.order_is(order, status="cancelled", remaining=0, reason=messages.naming(messages.UNKNOWN_ORDER))
    await case.break_raised("missing_order", order_id=order.id)


@asynccontextmanager
async def filled_unawares(case: Case, order: Order) -> AsyncIterator[None]:
    """Fill a buy order with a sale of our own, and keep the venue's reports from the gateway meanwhile.

    The gateway sends no request about an order that it knows to be finished. This is the race in which it does.
    """
    case.transcript.note("member", f"The venue's messages are held up, so the gateway believes order {order.id} open")
    with case.tap.holding(Direction.RECEIVED):
        sale = await case.submit("sell", order.remaining, order.price, wait=False)
        await messages.order_sent(case, "sell", order.remaining, order.price, sale)
        await received(case, messages.FILLED, where={"order_id": order.venue_order_id}, leaves=0)
        yield
    for each in (order, sale):
        await case.fills_are(each, {"quantity": order.remaining, "price": order.price})
