"""Optiq's derivatives script: logon, heartbeats and logout."""

from typing import Final, NamedTuple

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, Predicate, containing, one_of
from oms.certify.harness.tap import Change
from oms.certify.harness.wire import Direction, Message, fix_with
from oms.certify.optiq import messages
from oms.certify.optiq.messages import DERIVATIVES, LOGON, LOGON_ACK, ByEncoding, Kind, pick, received, rest, sent
from oms.certify.optiq.tampering import sbe_with

DOWN: Final = Setup(start_down=True)
FAR_AHEAD: Final = 100_000
HEARTBEATS: Final = 3


class FaultyLogon(NamedTuple):
    """A change to the Logon, the venue's refusal of it, and words that the gateway's account of that must have."""

    change: Change
    refusal: Kind
    words: str


async def logs_on_as(case: Case, prefix: str) -> None:
    version = case.settings.software_version
    await sent(case, LOGON, provider=prefix + version.rjust(5, "0"))
    await received(case, LOGON_ACK)
    await case.session_is(state="ready")


@scenario(DERIVATIVES, "2.1")
async def in_house_software(case: Case) -> None:
    case.require(case.settings.isv_id is None, "a session with no isv_id")
    await logs_on_as(case, "000")


@scenario(DERIVATIVES, "2.2", Setup(settings={"isv_id": 42}))
async def vendor_software(case: Case) -> None:
    case.require(case.settings.isv_id, "a session with an isv_id")
    await logs_on_as(case, f"{case.settings.isv_id:03}")


async def logs_on(case: Case) -> None:
    numbers = await case.status()
    expected, next_sent = numbers["next_inbound"], numbers["next_outbound"]
    await case.connect()
    logon = Kind(
        LOGON.name,
        {"lastMsgSeqNum": expected - 1},
        {"NextExpectedMsgSeqNum": expected, "DefaultApplVerID": 9, "EncryptMethod": 0},
    )
    settings = case.settings
    access = {"access": settings.logical_access_id, "partition": settings.partition_id}
    await sent(case, logon, **access, queueing=int(settings.queueing))
    answer = Kind(
        LOGON_ACK.name,
        {**LOGON_ACK.sbe, "lastClMsgSeqNum": next_sent - 1},
        {**LOGON_ACK.fix, "NextExpectedMsgSeqNum": next_sent + 1},
    )
    await received(case, answer)
    await case.session_is(state="ready", hold=None)


@scenario(DERIVATIVES, "4.1", DOWN)
async def logon(case: Case) -> None:
    await logs_on(case)
    await messages.cancelled(case, await rest(case, "buy", 1, case.price(-2)))
    await case.disconnect()
    await logs_on(case)


async def refused_as_duplicate(case: Case) -> None:
    logon = case.messages(Direction.SENT, "Logon")[-1]
    number = (await case.status())["next_outbound"]
    case.transcript.note("member", "Log on a second time with the same logical access")
    await case.tap.send_on_second_connection(
        logon.frame if case.protocol == "optiq-sbe" else fix_with(logon, {34: number})
    )
    await received(case, Kind(ByEncoding("LogonReject", "Logout"), {"logonRejectCode": 4}, {"SessionStatus": 103}))
    await case.session_is(state="ready")


async def refusal_shown(case: Case, refusal: Kind, words: str) -> Message:
    """Check a refusal of the logon, and that the gateway gives these words for it."""
    answer = await received(case, refusal)
    await case.events.shows("session", session=case.session_name, state="down", reason=containing(words))
    return answer


async def held(case: Case, cause: str) -> None:
    """Check that the gateway has stopped dialling, says why, and takes no order."""
    await case.session_is(state="down", hold=Predicate(cause, lambda hold: hold and hold["cause"] == cause))
    await case.refuses("an order", case.submit("buy", 1, case.price(-2)), "session_down")


async def faulty_logons(case: Case, *faults: FaultyLogon) -> None:
    """Have logons refused, and then log on. The gateway dials again twice by itself, and not a third time."""
    to_the_hold = case.only_simulated("that a third refusal holds the session", "a venue may lock the access out")
    logons = [*faults, faults[0]] if to_the_hold else faults
    for each in logons:
        case.tap.alter("Logon", each.change)
    await case.connect(wait=False)
    for each in logons:
        await refusal_shown(case, each.refusal, each.words)
    if to_the_hold:
        await held(case, "logon_refused")
        await case.connect(wait=False)
    await received(case, LOGON_ACK)
    await case.session_is(state="ready", hold=None)


async def recovers_from_a_number_too_high(case: Case, refusal: Kind) -> None:
    """Log on with a number that the venue has not reached, while it has a Kill waiting that must not be skipped."""

    async def set_number(number: int) -> None:
        await case.disconnect()
        await case.operate("PUT", "sequence-numbers", {"next_inbound": number, "reason": "certification"})

    order = await rest(case, "buy", 1, case.price(-2), cancel_on_disconnect=True)
    await case.disconnect()
    expected = (await case.status())["next_inbound"]
    case.skip()
    await set_number(expected + FAR_AHEAD)
    try:
        await case.connect(wait=False)
        answer = await refusal_shown(case, refusal, "beyond what the venue has sent")
        case.skip(to=answer)
        if case.protocol == "optiq-fix":  # Each further FIX logon would use up a number, so a person decides.
            await held(case, "sequence_mismatch")
            await case.break_raised("sequence_mismatch")
            await set_number(expected)
            await case.connect(wait=False)
        given = int(answer[pick(case, ByEncoding("lastMsgSeqNum", "LastMsgSeqNumProcessed"))])
        within = Predicate(f"at most {given}", lambda seen: int(seen) <= given)
        await sent(case, Kind(LOGON.name, {"lastMsgSeqNum": within}, {"NextExpectedMsgSeqNum": within}))
        await received(case, LOGON_ACK)
        await messages.ended(case, order, messages.CANCELLED_ON_DISCONNECT)
    except BaseException:  # A member's journal must not keep the wrong number.
        await set_number(expected)
        raise


def logon_reject(code: int, **more: object) -> Kind:
    return Kind(ByEncoding("LogonReject", None), sbe={"logonRejectCode": code, **more})


def session_reject(reason: int, tag: int) -> Kind:
    return Kind(ByEncoding(None, "Reject"), fix={"SessionRejectReason": reason, "RefTagID": tag})


@scenario(DERIVATIVES, "4.2", DOWN, protocol="optiq-sbe")
async def refused_sbe_logons(case: Case) -> None:
    await faulty_logons(
        case,
        FaultyLogon(lambda logon: sbe_with(logon, logicalAccessID=2**32 - 2), logon_reject(1), "access is unknown"),
        FaultyLogon(lambda logon: sbe_with(logon, queueingIndicator=None), logon_reject(7), "malformed"),
    )
    await refused_as_duplicate(case)
    await recovers_from_a_number_too_high(case, logon_reject(3, lastMsgSeqNum=PRESENT))


@scenario(DERIVATIVES, "4.2", DOWN, protocol="optiq-fix")
async def refused_fix_logons(case: Case) -> None:
    await faulty_logons(
        case,
        FaultyLogon(lambda logon: fix_with(logon, {99999: "X"}), session_reject(0, 99999), "99999"),
        FaultyLogon(lambda logon: fix_with(logon, {21021: None}), session_reject(1, 21021), "21021"),
    )
    await case.events.allow("notice", text=containing("session reject"))
    # The script has Reject with 373=10, but the meaning that it quotes is that of SessionStatus 10.
    refusal = Kind(ByEncoding(None, "Logout"), fix={"SessionStatus": 10, "LastMsgSeqNumProcessed": PRESENT})
    await recovers_from_a_number_too_high(case, refusal)


@scenario(DERIVATIVES, "4.3", Setup(still_clock=True))
async def heartbeats(case: Case) -> None:
    interval = case.settings.heartbeat_seconds
    await sent(case, Kind(LOGON.name, fix={"HeartBtInt": interval}))
    for _ in range(HEARTBEATS):
        await case.idle(interval, case.now())
        await case.sent("Heartbeat", where={"TestReqID": None})
        await case.received("Heartbeat")
    # On SBE the answer to a TestRequest looks like any heartbeat. A venue may ask just as one is on its way.
    asked = len(case.messages(Direction.RECEIVED, "TestRequest"))
    case.check("heartbeats that the venue asked for", asked, 0 if case.simulated else one_of(*range(HEARTBEATS)))
    await rest(case, "buy", 1, case.price(-2))
    case.check("logons", len(case.messages(Direction.SENT, "Logon")), 1)


@scenario(DERIVATIVES, "4.6", Setup(still_clock=True))
async def test_request(case: Case) -> None:
    interval = case.settings.heartbeat_seconds
    case.transcript.note("member", "The venue's messages are held up until the gateway tests the line")
    with case.tap.holding(Direction.RECEIVED):
        since = case.now()
        await case.idle(interval, since)
        await case.sent("Heartbeat")
        await case.idle(interval + interval // 2, since)
        request = await case.sent("TestRequest", within=interval)
    echo = {"TestReqID": request["TestReqID"]} if case.protocol == "optiq-fix" else {}
    case.skip(to=request)
    await case.received("Heartbeat", where=echo)
    await rest(case, "buy", 1, case.price(-2))
    case.check("logons", len(case.messages(Direction.SENT, "Logon")), 1)


@scenario(DERIVATIVES, "4.7")
async def logout(case: Case) -> None:
    await case.disconnect()
    await sent(case, Kind(ByEncoding("Logout", "Logout"), {"logOutReasonCode": 0}, {"SessionStatus": 100}))
    if case.protocol == "optiq-fix":
        await case.received("Logout", SessionStatus=4)
    await case.session_is(state="down", hold=None)
    await case.refuses("an order", case.submit("buy", 1, case.price(-2)), "session_down")
    await case.connect()
    await refused_as_duplicate(case)
