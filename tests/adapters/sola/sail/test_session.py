import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pydantic import ValidationError

from oms_adapters.commands import NewOrder
from oms_adapters.encodings.sail.framing import Framer, body_of, frame_of
from oms_adapters.reports import CheckTrades, Lost
from oms_adapters.session import CaughtUp, Disconnect, LoggedOn, Received, Unsupported
from oms_adapters.sola.sail.session import SailSession
from oms_adapters.terms import Side, TimeInForce
from oms_adapters.units import SECOND
from oms_simulator.venue import Venue
from tests.adapters.sola.sail.rig import (
    INSTRUMENTS,
    PASSWORD,
    START,
    SYMBOL,
    Rig,
    kinds,
    logged_on,
    price,
    sail_settings,
    terms,
)

STAYS = terms(cancel_on_disconnect=False)
OFF_TICK = terms(at="2.51")
READY = [LoggedOn(), CaughtUp()]


def test_the_first_logon_asks_for_the_whole_session_in_the_venues_time():
    logon = logged_on().last("TC")
    assert (logon["exchange_message_id"], logon["session_id"], logon["user_time"]) == ("000000", "", "093000")
    assert {"KE", "NT", "NL", "NX", "ER", "NG", "NI"} <= {each["message_type"] for each in logon["message_types"]}


def test_a_logout_is_answered_and_orderly():
    rig = logged_on()
    assert rig.carry_out(rig.session.logout(rig.now)) + rig.pump() == [Disconnect("logged out", orderly=True)]


def test_an_order_takes_no_number_at_any_step_of_going_down_and_coming_up():
    """F4"""
    rig = logged_on()

    def refused():
        with pytest.raises(Unsupported, match="not logged on"):
            rig.write(NewOrder, STAYS)

    rig.carry_out(rig.session.logout(rig.now))
    refused()
    rig.pump()
    refused()
    rig.connection = rig.venue.connect(rig.name, rig.now)
    rig.carry_out(rig.session.connected(rig.now))
    refused()
    assert rig.feed(rig.connection.take()) == []
    refused()
    assert rig.pump() == READY
    assert rig.write(NewOrder, STAYS).sequence == 1


def test_heartbeats_are_answered_while_the_venue_sends_without_pause():
    """F5"""
    rig = logged_on()
    rig.rest(terms(1000))
    for _ in range(16):
        rig.staff.fill(rig.live()[0], 1)
        assert kinds(rig.wait(10)) == ["Filled"]
    assert sum(body_of(getattr(record, "frame", b"")).startswith("TI") for record in rig.journal) == 5
    assert rig.last("TI")["last_exchange_message_id"] == rig.last("TH")["last_exchange_message_id"]


def test_a_silent_venue_is_dropped_at_the_deadline_however_much_we_send():
    """F6"""
    rig = logged_on()
    rig.staff.freeze(rig.name)
    assert rig.wait(89) == []
    rig.post(NewOrder, STAYS)
    assert rig.wait(1) == [Disconnect("the venue has been silent for 90 s")]
    assert rig.connect() == [Lost(1, 1), *READY]


def test_a_logon_that_is_never_answered_times_out():
    session = SailSession("montreal", sail_settings(), INSTRUMENTS)
    session.connected(START)
    assert session.tick(START + 9 * SECOND) == []
    assert session.tick(START + 10 * SECOND) == [Disconnect("no answer to the logon in 10 s")]


def test_the_same_actions_follow_wherever_the_stream_is_cut():
    """F7"""
    rig = logged_on()
    greeting = b"".join(record.frame for record in rig.journal if isinstance(record, Received))
    rig.staff.enter(SYMBOL, Side.SELL, 4, price("2.50"))
    rig.post(NewOrder, terms(time_in_force=TimeInForce.IOC))
    stream = greeting + rig.connection.take()

    def actions(pieces):
        session = SailSession(rig.name, rig.settings, INSTRUMENTS)
        session.connected(START)
        return [action for piece in pieces for action in session.receive(piece, START)]

    whole = actions([stream])
    assert kinds(whole)[-5:] == ["Accepted", "Received", "Filled", "Received", "Ended"]
    assert actions(bytes([byte]) for byte in stream) == whole
    for cut in range(0, len(stream), 3):
        assert actions([stream[:cut], stream[cut:]]) == whole


def test_text_that_is_not_ascii_is_handled_and_journalled_unchanged():
    """F8"""
    rig = logged_on()
    rig.post(NewOrder, OFF_TICK)
    frame = rig.connection.take().replace(b"price", b"pr\xff\x03e")
    (rejected,) = rig.feed(frame)
    assert (rejected.sequence, rig.journal[-1].frame) == (1, frame)
    assert "SOLA error 110" in rejected.reason
    assert "prÿ\\x03e" in rig.last("ER")["error_description"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((2**31).to_bytes(4, "little"), "announces 2147483648 bytes, and the limits are 2 and 16384"),
        (bytes(4), "announces 0 bytes"),
        (frame_of("TL000100000000").replace(b"\x03", b"!"), "does not end with ETX"),
        (frame_of("NT"), "too few for its header"),
        (frame_of("TH1"), "TH has 3 bytes"),
    ],
)
def test_a_bad_frame_ends_the_connection_after_the_good_ones_before_it(data, cause):
    """F9"""
    rig = logged_on()
    rig.post(NewOrder, STAYS)
    actions = rig.feed(rig.connection.take() + data)
    assert kinds(actions) == ["Accepted", "Disconnect"]
    assert cause in actions[-1].reason


@settings(max_examples=150)
@given(st.sampled_from([*sail_settings().wire.layouts, "ZZ", "TZ"]), st.sampled_from("0 1\xff"), st.binary(max_size=60))
def test_no_message_makes_the_session_raise(message_type, padding, noise):
    session = SailSession("montreal", sail_settings(), INSTRUMENTS)
    session.connected(START)
    assert CaughtUp() in session.receive(frame_of("TK000100000000") + frame_of("TM000100000000"), START)
    frame = frame_of(message_type + padding * 22 + noise.decode("latin-1").ljust(230, padding))
    assert session.receive(frame, START)[0].frame == frame


def test_an_unknown_message_is_passed_over_and_still_counted():
    rig = logged_on()
    assert kinds(rig.feed(frame_of("NU0930000000000000000101 and more"))) == ["Notice"]
    assert rig.session.next_inbound == 2


@pytest.mark.parametrize("restart", [False, True])
def test_a_reconnect_delivers_what_was_missed_once_and_reports_what_never_arrived(restart):
    rig = logged_on()
    rig.rest(STAYS)
    rig.post(NewOrder, terms())
    rig.write(NewOrder, STAYS)
    rig.write(NewOrder, STAYS)
    rig.restart() if restart else rig.drop()
    rig.staff.fill(rig.live()[0], 3)

    accepted, ended, filled, *rest = rig.connect()

    assert (accepted.cl_ord_id, ended.reason, filled.quantity) == ("YYy0000002", "cancelled on disconnection", 3)
    assert rest == [Lost(3, 4), *READY]
    assert rig.write(NewOrder, STAYS).sequence == 3


def test_a_replayed_rejection_comes_before_its_id_is_used_again():
    rig = logged_on()
    rig.front.refusals_use_up_ids = False
    rig.post(NewOrder, OFF_TICK)
    rig.drop()
    rig.connection = rig.venue.connect(rig.name, rig.now)
    rig.carry_out(rig.session.connected(rig.now))
    answer, replayed = Framer().feed(rig.connection.take())

    assert rig.feed(answer) == []
    assert [report.sequence for report in rig.feed(replayed)] == [1]
    assert rig.pump() == [Lost(1, 1), *READY]


@pytest.mark.parametrize("restart", [False, True])
def test_a_rejection_is_not_repeated_for_a_newer_request_with_its_id(restart):
    rig = logged_on()
    rig.front.refusals_use_up_ids = False
    assert kinds(rig.ask(NewOrder, OFF_TICK)) == ["Rejected"]
    rig.drop()
    rig.connect()
    rig.post(NewOrder, STAYS)
    assert rig.journal[-1].sequence == 1
    rig.restart() if restart else rig.drop()
    assert kinds(rig.connect()) == ["Accepted", "LoggedOn", "CaughtUp"]


def test_a_syntax_error_rejects_the_request_that_it_quotes():
    rig = logged_on()
    rig.venue.receive(rig.connection, frame_of(body_of(rig.write(NewOrder, STAYS).frame) + " "), rig.now)
    (rejected,) = rig.pump()
    assert (rejected.sequence, "SOLA error 9" in rejected.reason) == (1, True)


def test_a_wrong_user_sequence_id_is_lost_and_the_next_logon_puts_it_right():
    rig = logged_on()
    rig.rest(STAYS)
    rig.drop()
    rig.carry_out(rig.session.renumber(9, None, rig.now))
    assert rig.connect() == READY
    lost, disconnect = rig.ask(NewOrder, STAYS)
    assert (lost, "got user sequence id 9 and expected 2" in disconnect.reason) == (Lost(9, 9), True)
    rig.connect()
    assert kinds(rig.ask(NewOrder, STAYS)) == ["Accepted"]
    assert rig.last("OE")["user_sequence_id"] == 2


def test_a_venue_whose_logon_answer_gives_the_next_id_loses_the_right_request():
    rig = logged_on(logon_answer_gives="next_expected")
    rig.rest(STAYS)
    rig.write(NewOrder, STAYS)
    rig.drop()
    assert rig.connect() == [Lost(2, 2), *READY]


def test_a_gap_is_mended_by_a_replay_and_gap_ids_wrap():
    rig = logged_on()
    rig.rest(replace(STAYS, quantity=500))
    for _ in range(110):
        rig.staff.fill(rig.live()[0], 1)
    frames = list(Framer().feed(rig.connection.take()))
    *before, disconnect = rig.feed(b"".join(frames[:105] + frames[106:]))
    assert "gap sequence id 8 came instead of 7" in disconnect.reason
    assert [fill.trade_id for fill in before + rig.connect()[:-2]] == [str(number) for number in range(1, 111)]


def test_a_message_that_stays_unreadable_is_reported_and_causes_no_loop():
    rig = logged_on()
    rig.rest(STAYS)
    rig.staff.fill(rig.live()[0], 7)
    assert kinds(rig.feed(rig.connection.take().replace(b"B00000007", b"B0000000x"))) == ["Disconnect"]
    rig.connection = rig.venue.connect(rig.name, rig.now)
    rig.carry_out(rig.session.connected(rig.now))
    (notice,) = rig.feed(rig.connection.take().replace(b"B00000007", b"B0000000x"))
    assert "check the day's trades" in notice.text
    assert rig.pump() == READY
    rig.restart()
    assert rig.connect() == READY


def test_a_checkpoint_restores_what_the_whole_journal_does():
    rig = logged_on()
    rig.rest(STAYS)
    rig.staff.halt("SXF-JUN30")
    rig.staff.enter(SYMBOL, Side.SELL, 1, price("3"))
    rig.ask(NewOrder, terms(1, "3"))
    rig.write(NewOrder, STAYS)
    checkpoint = rig.session.checkpoint(rig.now)
    for records in (list(rig.journal), checkpoint):
        rig.restart(records)
        assert rig.session.checkpoint(rig.now) == checkpoint
        assert kinds(rig.connect()) == ["Ended", "Lost", "LoggedOn", "CaughtUp"]


def test_the_end_of_the_day_expires_orders_and_the_next_day_starts_at_one():
    rig = logged_on()
    rig.rest(STAYS)
    rig.staff.end_day()
    *closed, ended, disconnect = rig.pump()
    assert [state.accepts_orders for state in closed] == [False, False]
    assert (ended.expired, disconnect.orderly) == (True, True)
    rig.staff.start_day()
    rig.carry_out(rig.session.start_day(rig.now))
    assert [state.accepts_orders for state in rig.connect()[:-2]] == [True, True]
    assert rig.write(NewOrder, STAYS).sequence == 1


def test_our_day_rolling_before_the_venues_replays_no_fill():
    rig = logged_on()
    rig.rest(STAYS)
    rig.staff.fill(rig.live()[0], 3)
    rig.pump()
    rig.write(NewOrder, STAYS)
    rig.carry_out(rig.session.start_day(rig.now))
    rig.restart()
    assert kinds(rig.connect()) == ["Disconnect"]
    assert rig.connect() == [Lost(2, 2), *READY]


def test_our_day_rolling_before_the_venues_replays_no_fill_on_a_session_that_has_sent_nothing():
    rig = logged_on()
    rig.staff.halt("SXF")
    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name)
    rig.staff.resume("SXF")
    rig.pump()
    rig.carry_out(rig.session.start_day(rig.now))
    rig.restart()
    rig.staff.book_trade(SYMBOL, 7, price("2"), buyer=rig.name)
    *states, disconnect = rig.connect()
    assert "has not rolled" in disconnect.reason
    assert [state.accepts_orders for state in states if SYMBOL in state.symbols] == [False, True]
    fill, *rest = rig.connect()
    assert (fill.quantity, rest) == (7, READY)


def test_a_new_day_under_yesterdays_session_id_is_read_from_its_start():
    rig = logged_on()
    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name)
    rig.pump()
    rig.drop()
    rig.front.start_day(rig.now)
    rig.carry_out(rig.session.start_day(rig.now))
    rig.staff.book_trade(SYMBOL, 7, price("2"), buyer=rig.name)
    fill, *rest = rig.connect()
    assert (fill.quantity, rest) == (7, READY)


def test_two_of_the_venues_sessions_in_one_trading_day_share_no_trade_id():
    rig = logged_on()
    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name)
    (first,) = rig.pump()
    rig.drop()
    rig.staff.start_day()
    rig.connect()
    rig.connect()
    rig.restart()
    rig.connect()
    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name)
    assert [fill.trade_id for fill in (first, *rig.pump())] == ["1", "2/1"]


@pytest.mark.parametrize("same_session_id", [False, True])
def test_a_new_session_at_the_venue_is_read_from_its_start_and_proves_nothing_lost(same_session_id):
    rig = logged_on()
    rig.rest(STAYS)
    rig.post(NewOrder, STAYS)
    rig.drop()
    if same_session_id:
        rig.front.start_day(rig.now)
    else:
        rig.staff.start_day()
    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name)
    assert kinds(rig.connect()) == ["Disconnect"]
    replay = [kind for kind in kinds(rig.connect()) if kind != "TradingState"]
    assert replay == ["Filled", "CheckTrades", "LoggedOn", "CaughtUp"]  # We never heard the old session's end.

    # Request 2 of the old session is still in doubt, so nothing about the new one's may carry its number.
    rig.rest(STAYS)
    (rejected,) = rig.ask(NewOrder, OFF_TICK)
    unsent = rig.write(NewOrder, STAYS)
    rig.restart()
    assert (rig.last("OE")["user_sequence_id"], rejected.sequence, unsent.sequence) == (3, 100_000_002, 100_000_003)
    assert rig.connect() == [Lost(100_000_003, 100_000_003), *READY]


def test_a_venue_that_expects_an_id_beyond_all_that_we_have_sent_holds_the_session():
    rig = logged_on()
    rig.front._last_received = 50
    lost, end = rig.ask(NewOrder, STAYS)
    assert (lost, end.hold, end.venue_next_outbound) == (Lost(1, 1), "sequence_mismatch", 51)


def test_a_new_session_after_one_that_was_heard_to_its_end_is_no_cause_for_a_check():
    rig = logged_on()
    rig.rest(STAYS)
    rig.staff.start_day()
    assert kinds(rig.pump())[-1] == "Disconnect"
    assert kinds(rig.connect()) == ["Disconnect"]
    assert "CheckTrades" not in kinds(rig.connect())


@pytest.mark.parametrize(("count", "lost", "next_id"), [(0, [], 4), (1, [Lost(2, 3)], 2)])
@pytest.mark.parametrize("our_day_rolls", [False, True])
def test_a_count_that_is_too_low_in_a_session_that_goes_on_doubles_no_fill(count, lost, next_id, our_day_rolls):
    rig = logged_on()
    rig.rest(STAYS)
    rig.rest(STAYS)
    rig.staff.fill(rig.live()[0], 3)
    rig.pump()
    rig.write(NewOrder, STAYS)
    if our_day_rolls:
        rig.carry_out(rig.session.start_day(rig.now))
    rig.restart()
    rig.staff.fill(rig.live()[0], 4)
    standing = rig.front._session_fields
    rig.front._session_fields = lambda: standing() | {"last_user_sequence_id": count}
    heard = []
    for _ in range(4):
        heard += [] if rig.connection else rig.connect()
    warning, fill, *rest = (each for each in heard if type(each).__name__ not in ("Disconnect", "TradingState"))
    assert warning == CheckTrades(f"the venue counts {count} requests of ours, and has acknowledged request 2")
    assert (fill.trade_id, fill.quantity, rest) == ("2", 4, [*lost, *READY])
    assert rig.write(NewOrder, STAYS).sequence == next_id


def test_the_password_is_in_no_record_report_or_display_even_when_the_venue_quotes_it():
    rig = Rig(venue=Venue({"montreal": sail_settings(password="another")}, INSTRUMENTS, START))
    actions = rig.connect()
    assert "the user id or password is wrong" in actions[-1].reason
    assert rig.last("TE")["start_of_message_in_error"].startswith("TCA8MEMBER01********")

    (logon,) = rig.session.connected(START)
    assert PASSWORD.encode() in logon.frame
    echoed = rig.session.receive(logon.frame, START)
    shown = [rig.journal, actions, echoed, rig.settings, rig.settings.model_dump(), rig.session.describe(logon.frame)]
    assert PASSWORD not in repr([*shown, logon, str(logon.frame)])


def test_a_password_that_does_not_fit_is_refused_without_being_shown():
    with pytest.raises(ValidationError, match="1 to 8 printable") as error:
        sail_settings(password=PASSWORD + "9")
    assert PASSWORD not in str(error.value)


def test_provisional_layouts_need_an_opt_in_and_are_marked():
    with pytest.raises(ValidationError, match="allow_provisional = true"):
        sail_settings(dialect="lseg", allow_provisional=False)
    for dialect, provisional in (("mx", False), ("lseg", True)):
        rig = logged_on(dialect=dialect)
        assert rig.session.provisional(rig.write(NewOrder, STAYS).frame) is provisional


def test_a_members_layout_file_moves_fields_on_the_order_path(tmp_path):
    path = tmp_path / "ours.toml"
    path.write_text(
        '[member.OE]\nname = "Order"\n'
        'fields = "member_header, owner, conditions, verb text 1, series, price_type text 1"'
    )
    rig = logged_on(layout_file=path, allow_provisional=False)
    assert rig.rest(STAYS).venue_order_id == "00000001"
    assert list(rig.last("OE"))[-1] == "price_type"


@pytest.mark.parametrize(
    "change", [{"group_id": None}, {"instrument_id": "1"}, {"price_decimals": 1}, {"price_decimals": 10}]
)
def test_an_instrument_that_sail_cannot_name_or_price_is_refused_by_column(change):
    with pytest.raises(Unsupported, match=next(iter(change))):
        SailSession.check_instrument(replace(INSTRUMENTS[SYMBOL], **change))


@pytest.mark.parametrize(("unseen", "seconds"), [(0, 2), (1, 10)])
def test_a_venue_that_never_answers_the_disconnection_instruction_can_be_traded_on(unseen, seconds):
    session = SailSession("montreal", sail_settings(), INSTRUMENTS)
    session.next_outbound += unseen
    session.connected(START)
    session.receive(frame_of("TK000100000000"), START)
    then = START + seconds * SECOND
    session.receive(frame_of("TH00000001      093000"), then - 1)
    assert session.tick(then - 1) == []
    assert session.tick(then)[-2 - unseen :] == [Lost(1, 1)] * unseen + READY
