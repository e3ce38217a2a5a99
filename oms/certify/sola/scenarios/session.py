"""SOLA's scripts: logon, logout, heartbeats and recovery."""

from datetime import datetime
from typing import Final

from oms.certify.harness.case import CaseSession
from oms.certify.harness.expectation import PRESENT, Predicate, at_least, containing, one_of
from oms.certify.harness.wire import Direction, Message
from oms.certify.sola.driver import OrderDriver
from oms.certify.sola.protocols import sola
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.encodings.sail.general import decode, encode

SECOND_COMP_ID: Final = {"sender_comp_id": "MEMBER2", "standby_for": "main"}
LOGGED_OUT: Final = {"state": "down", "hold": None, "last_error": containing("disconnected by certify")}


async def logs_on(session: CaseSession) -> Message:
    """Check the next exchange of Logons, and return the venue's."""
    ours, theirs, interval = (
        session.settings.sender_comp_id,
        session.settings.target_comp_id,
        session.settings.heartbeat_seconds,
    )
    await session.sent("A", {8: "FIX.4.2", 49: ours, 56: theirs, 98: 0, 108: at_least(30)})
    return await session.received("A", {49: theirs, 56: ours, 108: interval})


async def logs_out(session: CaseSession) -> Message:
    await session.disconnect()
    await session.sent("5")
    logout = await session.received("5")
    await session.session_is(**LOGGED_OUT)
    return logout


async def renumber(session: CaseSession, **numbers: int) -> None:
    await session.operate("PUT", "sequence-numbers", {"reason": "certification", **numbers})


def _seconds_between(first: Message, second: Message) -> float:
    earlier, later = (datetime.fromisoformat(each[52].replace("-", "T")) for each in (first, second))
    return (later - earlier).total_seconds()


# FIX


@sola(fix="ADM-01", start_down=True)
async def a_logon_is_accepted(driver: OrderDriver) -> None:
    await driver.session.connect()
    await logs_on(driver.session)


@sola(fix="ADM-02", middle="1.00")
async def a_logout_leaves_three_orders_in_the_book(driver: OrderDriver) -> None:
    await driver.market()
    orders = [await driver.rest("buy", 1, "1.00") for _ in range(3)]
    await logs_out(driver.session)
    for order in orders:
        await driver.stands(order, "open", 1)


@sola(fix="ADM-03", middle="1.00")
async def the_numbers_carry_on_after_a_second_logon(driver: OrderDriver) -> None:
    session = driver.session
    await driver.market()
    earlier = [await driver.rest("buy", 1, "1.00") for _ in range(3)]
    logout = await logs_out(session)
    last_sent = session.messages(Direction.SENT)[-1]
    await session.connect()
    session.verify(await logs_on(session), {34: int(logout[34]) + 1})
    session.verify(session.messages(Direction.SENT, "A")[-1], {34: int(last_sent[34]) + 1, 141: None})
    for _ in range(2):
        await driver.rest("buy", 1, "1.00")
    for order in earlier:
        await driver.stands(order, "open", 1)


@sola(fix="ADM-04", still_clock=True)
async def an_idle_session_exchanges_heartbeats(driver: OrderDriver) -> None:
    case, interval = driver.case, driver.session.settings.heartbeat_seconds
    await logs_on(case)
    await case.idle(interval, since=case.messages(Direction.SENT)[-1].time)
    heartbeat = await case.sent("0", {112: None})
    *_, before = (each for each in case.messages(Direction.SENT) if int(each[34]) < int(heartbeat[34]))
    on_time = Predicate(
        f"{interval} to {interval * 1.2:g}", lambda seconds: interval - 0.1 <= seconds <= interval * 1.2
    )
    case.check("seconds of silence before the gateway's Heartbeat", _seconds_between(before, heartbeat), on_time)
    await case.received("0")
    await case.session_is(state="ready")
    case.check("logons", len(case.messages(Direction.SENT, "A")), 1)


@sola(fix="ADM-05")
async def four_reports_are_asked_for_again(driver: OrderDriver) -> None:
    session = driver.session
    await driver.market()
    orders = [await driver.enter("buy", 1, "2.00") for _ in range(6)]
    reports = [await driver.accepted(order) for order in orders]
    await logs_out(session)
    # Five below the next Logon, not the script's four, because the Logout has used one number.
    first = int(reports[2][34])
    await renumber(session, next_inbound=first)
    await session.connect()
    session.verify(await logs_on(session), {34: first + 5})
    await session.sent("2", {7: first, 16: one_of(0, first + 4)})
    for report in reports[2:]:
        await session.received("8", {43: "Y", 122: PRESENT} | {tag: report[tag] for tag in (34, 11, 37, 17, 39)})
    await session.received("4", {34: first + 4, 123: "Y"})
    for order in orders:
        await driver.stands(order, "open", 1)
    await _a_lost_fill_is_asked_for(driver)


async def _a_lost_fill_is_asked_for(driver: OrderDriver) -> None:
    """Check that a resent report is acted on. The script's are all repeats, which a gateway could simply ignore."""
    session, bid = driver.session, await driver.rest("buy", 1, "2.05")
    for _ in range(3):  # The sale's acknowledgement, and the fills of both orders.
        session.tap.lose("8", Direction.RECEIVED)
    sale = await driver.enter("sell", 1, "2.05")
    lost = await driver.accepted(sale)
    for order in (sale, bid):
        await driver.filled(order, 1, "2.05", left=0)
    await driver.rest("buy", 1, "2.00")  # Its acknowledgement shows the gap.
    await session.sent("2", {7: lost[34]})
    for order in (sale, bid):
        await driver.stands(order, "filled", 0)


async def _trades_as(driver: OrderDriver, trader_id: str) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))
    await logs_on(driver.session)
    echoed = {57: trader_id, 56: driver.session.settings.sender_comp_id}
    order = await driver.enter(
        "sell", 20, None, type="market_to_limit", clearing={"trader_id": trader_id}, fix={40: 1, 50: trader_id}
    )
    await driver.accepted(order, fix=echoed)
    await driver.filled(order, 10, "2.00", left=10, fix=echoed)
    driver.session.verify(await driver.cancel(order, fix={50: trader_id}), echoed)


@sola(fix="ADM-06")
async def a_known_trader_is_echoed(driver: OrderDriver) -> None:
    await _trades_as(driver, driver.session.settings.defaults.trader_id or "SBD1")


@sola(fix="ADM-07")
async def an_unknown_trader_is_echoed_and_booked_to_the_comp_id(driver: OrderDriver) -> None:
    await _trades_as(driver, "SBDx")


@sola(fix="ADM-08", sessions={"second": SECOND_COMP_ID})
async def two_comp_ids_trade_side_by_side(driver: OrderDriver) -> None:
    await driver.market((10, "2.00"), (10, "2.50"))
    await driver.staff.enter(driver.case.symbol, "sell", 10, driver.price("2.55"))
    working = []
    for each, price in ((driver, "2.50"), (driver.other("second"), "2.55")):
        comp_id = each.session.settings.sender_comp_id
        await logs_on(each.session)
        order = await each.enter("buy", 20, None, type="market_to_limit", fix={40: 1, 49: comp_id, 50: None})
        await each.accepted(order, fix={56: comp_id})
        await each.filled(order, 10, price, left=10, fix={56: comp_id})
        working.append((each, order, comp_id))
    for each, order, comp_id in working:
        each.session.verify(await each.cancel(order, fix={49: comp_id}), {56: comp_id})


# SAIL


async def disconnects(session: CaseSession) -> Message:
    await session.disconnect()
    await session.sent("TD", user_id=session.settings.user_id)
    answer = await session.received("TL")
    await session.session_is(**LOGGED_OUT)
    return answer


@sola(sail="TEC-01", start_down=True)
async def the_first_connection_of_the_day_answers_a_heartbeat(driver: OrderDriver) -> None:
    case, settings = driver.case, driver.session.settings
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
async def a_disconnection_is_acknowledged(driver: OrderDriver) -> None:
    connected = await driver.session.received("TK")
    driver.session.verify(await disconnects(driver.session), {"session_id": connected["session_id"]})


@sola(sail="TEC-03")
async def a_reconnection_resumes_with_the_next_message(driver: OrderDriver) -> None:
    session, layout = driver.session, driver.session.settings.wire.layouts["TC"]
    await driver.market()
    order = await driver.rest("buy", 10, "2.20")
    await disconnects(session)
    await driver.staff.fill(order.order, 2)

    def from_the_next_message(logon: Message) -> bytes:
        return encode(layout, decode(layout, body_of(logon.frame)) | {"exchange_message_id": ""})

    # The script leaves the restart point blank, which asks for whatever the venue has not sent yet.
    session.tap.alter("TC", from_the_next_message)
    await session.connect()
    await session.sent("TC", exchange_message_id="")
    await session.received("TK", last_user_sequence_id=order.request["user_sequence_id"])
    missed = await driver.filled(order, 2, "2.20", left=8)
    await driver.stands(order, "partially_filled", 8)

    # Left alone, the gateway names the last message that it journalled, since one that was sent may never have come.
    await disconnects(session)
    await driver.staff.fill(order.order, 3)
    await session.connect()
    await session.sent("TC", exchange_message_id=missed["exchange_message_id"])
    await driver.report(order, "NT", {name: missed[name] for name in ("exchange_message_id", "trade_number")})
    await driver.filled(order, 3, "2.20", left=5)
    await driver.stands(order, "partially_filled", 5)


@sola(sail="TEC-07", start_down=True)
async def a_wrong_user_sequence_id_is_recovered_from(driver: OrderDriver) -> None:
    session = driver.session
    await driver.market()
    expected = (await session.status())["next_outbound"]
    await renumber(session, next_outbound=expected + 5)
    await session.connect()
    await session.sent("TC")
    await session.received("TK", last_user_sequence_id=expected - 1)
    refused = await driver.enter("buy", 10, "2.20", sail={"user_sequence_id": expected + 5})
    await session.received("TO", received_user_sequence_id=expected + 5, expected_user_sequence_id=expected)
    await driver.case.events.shows("session", state="down", reason=containing("out of sequence"))
    await driver.stands(refused, "lost", 0, reason=containing("never"))
    await session.sent("TC")
    await session.received("TK", last_user_sequence_id=expected - 1)
    await session.received("TM")
    await session.session_is(state="ready", next_outbound=expected)
    await driver.rest("buy", 10, "2.20", sail={"user_sequence_id": expected})


@sola(sail="TEC-08", ends_day=True)
async def the_venue_ends_the_transmission(driver: OrderDriver) -> None:
    await driver.market()
    order = await driver.rest("buy", 10, "2.20")
    with driver.session.tap.refusing_connections():  # A venue that has closed takes no connections.
        await driver.staff.end_day()
        await driver.session.received("TT", last_user_sequence_id=order.request["user_sequence_id"])
        await driver.case.events.shows("session", state="down", reason="the venue ended the day")
        await driver.session.session_is(state=one_of("down", "connecting"), in_doubt=0)
        await driver.stands(order, "expired", 0, reason="expired")


@sola(sail="ORD-28")
async def a_while_connected_order_ends_with_the_connection(driver: OrderDriver) -> None:
    await driver.market()
    stays = await driver.rest("buy", 10, "2.15")
    order = await driver.rest("buy", 10, "2.20", cancel_on_disconnect=True, sail={"duration_type": "W"})
    await driver.session.drop()
    await driver.session.connect()
    order.taken.update(driver.session.messages(Direction.RECEIVED, "KE"))  # The replay starts with it again.
    await driver.removed(order, sail="I")
    await driver.stands(order, "cancelled", 0)
    await driver.stands(stays, "open", 10)
