"""SOLA's scripts: logon, logout, heartbeats and recovery."""

from datetime import datetime
from typing import Final

from oms.certify.harness.case import Line
from oms.certify.harness.expectation import PRESENT, That, at_least, one_of
from oms.certify.harness.wire import Direction, Message
from oms.certify.sola.driver import Desk
from oms.certify.sola.protocols import sola
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.encodings.sail.general import decode, encode

SECOND_COMP_ID: Final = {"sender_comp_id": "MEMBER2", "standby_for": "main"}


async def logs_on(line: Line) -> Message:
    """Check the next exchange of Logons, and return the venue's."""
    ours, theirs, interval = line.settings.sender_comp_id, line.settings.target_comp_id, line.settings.heartbeat_seconds
    await line.sent("A", {8: "FIX.4.2", 49: ours, 56: theirs, 98: 0, 108: at_least(30)})
    return await line.received("A", {49: theirs, 56: ours, 108: interval})


async def logs_out(line: Line) -> Message:
    await line.disconnect()
    await line.sent("5")
    logout = await line.received("5")
    await line.session_is(state="down")
    return logout


async def renumber(line: Line, **numbers: int) -> None:
    await line.operate("PUT", "sequence-numbers", {"reason": "certification", **numbers})


def _seconds_between(first: Message, second: Message) -> float:
    earlier, later = (datetime.fromisoformat(each[52].replace("-", "T")) for each in (first, second))
    return (later - earlier).total_seconds()


# FIX


@sola(fix="ADM-01", start_down=True)
async def a_logon_is_accepted(desk: Desk) -> None:
    await desk.line.connect()
    await logs_on(desk.line)


@sola(fix="ADM-02", middle="1.00")
async def a_logout_leaves_three_orders_in_the_book(desk: Desk) -> None:
    await desk.market()
    orders = [await desk.rest("buy", 1, "1.00") for _ in range(3)]
    await logs_out(desk.line)
    for order in orders:
        await desk.stands(order, "open", 1)


@sola(fix="ADM-03", middle="1.00")
async def the_numbers_carry_on_after_a_second_logon(desk: Desk) -> None:
    line = desk.line
    await desk.market()
    earlier = [await desk.rest("buy", 1, "1.00") for _ in range(3)]
    logout = await logs_out(line)
    last_sent = line.messages(Direction.SENT)[-1]
    await line.connect()
    line.verify(await logs_on(line), {34: int(logout[34]) + 1})
    line.verify(line.messages(Direction.SENT, "A")[-1], {34: int(last_sent[34]) + 1, 141: None})
    for _ in range(2):
        await desk.rest("buy", 1, "1.00")
    for order in earlier:
        await desk.stands(order, "open", 1)


@sola(fix="ADM-04", still_clock=True)
async def an_idle_session_exchanges_heartbeats(desk: Desk) -> None:
    case, interval = desk.case, desk.line.settings.heartbeat_seconds
    await logs_on(case)
    await case.idle(interval, since=case.messages(Direction.SENT)[-1].time)
    heartbeat = await case.sent("0", {112: None})
    *_, before = (each for each in case.messages(Direction.SENT) if int(each[34]) < int(heartbeat[34]))
    on_time = That(f"{interval} to {interval * 1.2:g}", lambda seconds: interval - 0.1 <= seconds <= interval * 1.2)
    case.check("seconds of silence before the gateway's Heartbeat", _seconds_between(before, heartbeat), on_time)
    await case.received("0")
    await case.session_is(state="ready")
    case.check("logons", len(case.messages(Direction.SENT, "A")), 1)


@sola(fix="ADM-05")
async def four_reports_are_asked_for_again(desk: Desk) -> None:
    line = desk.line
    await desk.market()
    orders = [await desk.enter("buy", 1, "2.00") for _ in range(6)]
    reports = [await desk.accepted(order) for order in orders]
    await logs_out(line)
    # Five below the next Logon, not the script's four, because the Logout has used one number.
    first = int(reports[2][34])
    await renumber(line, next_inbound=first)
    await line.connect()
    line.verify(await logs_on(line), {34: first + 5})
    await line.sent("2", {7: first, 16: one_of(0, first + 4)})
    for report in reports[2:]:
        await line.received("8", {43: "Y", 122: PRESENT} | {tag: report[tag] for tag in (34, 11, 37, 17, 39)})
    await line.received("4", {34: first + 4, 123: "Y"})
    for order in orders:
        await desk.stands(order, "open", 1)


async def _trades_as(desk: Desk, trader_id: str) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))
    await logs_on(desk.line)
    echoed = {57: trader_id, 56: desk.line.settings.sender_comp_id}
    order = await desk.enter(
        "sell", 20, None, type="market_to_limit", clearing={"trader_id": trader_id}, fix={40: 1, 50: trader_id}
    )
    await desk.accepted(order, fix=echoed)
    await desk.filled(order, 10, "2.00", left=10, fix=echoed)
    desk.line.verify(await desk.cancel(order, fix={50: trader_id}), echoed)


@sola(fix="ADM-06")
async def a_known_trader_is_echoed(desk: Desk) -> None:
    await _trades_as(desk, desk.line.settings.defaults.trader_id or "SBD1")


@sola(fix="ADM-07")
async def an_unknown_trader_is_echoed_and_booked_to_the_comp_id(desk: Desk) -> None:
    await _trades_as(desk, "SBDx")


@sola(fix="ADM-08", sessions={"second": SECOND_COMP_ID})
async def two_comp_ids_trade_side_by_side(desk: Desk) -> None:
    await desk.market((10, "2.00"), (10, "2.50"))
    await desk.staff.enter(desk.case.symbol, "sell", 10, desk.price("2.55"))
    working = []
    for each, price in ((desk, "2.50"), (desk.other("second"), "2.55")):
        comp_id = each.line.settings.sender_comp_id
        await logs_on(each.line)
        order = await each.enter("buy", 20, None, type="market_to_limit", fix={40: 1, 49: comp_id, 50: None})
        await each.accepted(order, fix={56: comp_id})
        await each.filled(order, 10, price, left=10, fix={56: comp_id})
        working.append((each, order, comp_id))
    for each, order, comp_id in working:
        each.line.verify(await each.cancel(order, fix={49: comp_id}), {56: comp_id})


# SAIL


async def disconnects(line: Line) -> Message:
    await line.disconnect()
    await line.sent("TD", user_id=line.settings.user_id)
    answer = await line.received("TL")
    await line.session_is(state="down")
    return answer


@sola(sail="TEC-01", start_down=True)
async def the_first_connection_of_the_day_answers_a_heartbeat(desk: Desk) -> None:
    case, settings = desk.case, desk.line.settings
    status = await case.status()
    case.require(status["next_outbound"] == status["next_inbound"] == 1, "to be the day's first connection")
    await case.connect()
    await case.sent(
        "TC", user_id=settings.user_id, exchange_message_id="000000", inactivity_interval=settings.missed_heartbeats
    )
    await case.received("TK", session_id=PRESENT, last_user_sequence_id=0)
    await case.idle(settings.heartbeat_seconds, since=case.now())
    question = await case.received("TH")
    await case.sent("TI", {name: question[name] for name in ("user_sequence_id", "last_exchange_message_id")})
    await case.session_is(state="ready")


@sola(sail="TEC-02")
async def a_disconnection_is_acknowledged(desk: Desk) -> None:
    connected = await desk.line.received("TK")
    desk.line.verify(await disconnects(desk.line), {"session_id": connected["session_id"]})


@sola(sail="TEC-03")
async def a_reconnection_resumes_with_the_next_message(desk: Desk) -> None:
    line, layout = desk.line, desk.line.settings.wire.layouts["TC"]
    await desk.market()
    order = await desk.rest("buy", 10, "2.20")
    await disconnects(line)
    await desk.staff.fill(order.order, 2)

    def from_the_next_message(logon: Message) -> bytes:
        return encode(layout, decode(layout, body_of(logon.frame)) | {"exchange_message_id": ""})

    # The script leaves the restart point blank, which asks for whatever the venue has not sent yet.
    line.tap.alter("TC", from_the_next_message)
    await line.connect()
    await line.sent("TC", exchange_message_id="")
    await line.received("TK", last_user_sequence_id=order.request["user_sequence_id"])
    missed = await desk.filled(order, 2, "2.20", left=8)
    await desk.stands(order, "partially_filled", 8)

    # Left alone, the gateway names the last message that it journalled, since one that was sent may never have come.
    await disconnects(line)
    await desk.staff.fill(order.order, 3)
    await line.connect()
    await line.sent("TC", exchange_message_id=missed["exchange_message_id"])
    await desk.report(order, "NT", {name: missed[name] for name in ("exchange_message_id", "trade_number")})
    await desk.filled(order, 3, "2.20", left=5)
    await desk.stands(order, "partially_filled", 5)


@sola(sail="TEC-07", start_down=True)
async def a_wrong_user_sequence_id_is_recovered_from(desk: Desk) -> None:
    line = desk.line
    await desk.market()
    expected = (await line.status())["next_outbound"]
    await renumber(line, next_outbound=expected + 5)
    await line.connect()
    await line.sent("TC")
    await line.received("TK", last_user_sequence_id=expected - 1)
    refused = await desk.enter("buy", 10, "2.20", sail={"user_sequence_id": expected + 5})
    await line.received("TO", received_user_sequence_id=expected + 5, expected_user_sequence_id=expected)
    await desk.stands(refused, "lost", 0)
    await line.sent("TC")
    await line.received("TK", last_user_sequence_id=expected - 1)
    await line.received("TM")
    await line.session_is(state="ready", next_outbound=expected)
    await desk.rest("buy", 10, "2.20", sail={"user_sequence_id": expected})


@sola(sail="TEC-08", ends_day=True)
async def the_venue_ends_the_transmission(desk: Desk) -> None:
    await desk.market()
    order = await desk.rest("buy", 10, "2.20")
    with desk.line.tap.unplugged():  # A venue that has closed takes no connections.
        await desk.staff.end_day()
        await desk.line.received("TT", last_user_sequence_id=order.request["user_sequence_id"])
        await desk.line.session_is(state=one_of("down", "connecting"), in_doubt=0)
        await desk.stands(order, "expired", 0)


@sola(sail="ORD-28")
async def a_while_connected_order_ends_with_the_connection(desk: Desk) -> None:
    await desk.market()
    stays = await desk.rest("buy", 10, "2.15")
    order = await desk.rest("buy", 10, "2.20", cancel_on_disconnect=True, sail={"duration_type": "W"})
    await desk.line.drop()
    await desk.line.connect()
    order.taken.update(desk.line.messages(Direction.RECEIVED, "KE"))  # The replay starts with it again.
    await desk.removed(order, sail="I")
    await desk.stands(order, "cancelled", 0, reason="cancelled on disconnection")
    await desk.stands(stays, "open", 10)
