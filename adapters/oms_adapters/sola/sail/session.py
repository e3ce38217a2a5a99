"""A SAIL session with a SOLA venue.

A logon has three steps. TC asks for a replay from the last message that we took, and TK says how many of ours the
venue has had. SAIL does not mark the end of a replay, so we then send TA, whose answer TM queues behind it. Only at TM
are the ids above TK's reported lost and put to use again: a rejection names nothing but such an id, and one still in
the replay would otherwise be taken for the answer to a newer request.
"""

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, ClassVar, Final

import msgspec

from oms_adapters.commands import Command
from oms_adapters.encodings.sail.clock import WallClock
from oms_adapters.encodings.sail.dialect import is_technical
from oms_adapters.encodings.sail.fields import Malformed
from oms_adapters.encodings.sail.framing import Framer, body_of, frame_of
from oms_adapters.encodings.sail.general import Message, decode, describe, encode
from oms_adapters.encodings.sail.passwords import MASK, SecretFrame, without_password
from oms_adapters.encodings.sail.sequencing import MEMBER_SEQUENCE_ID, GapDetector, fingerprint
from oms_adapters.families.deals import DealAccepted
from oms_adapters.families.quotes import Protect, ProtectionAction, PullOnDisconnect, QuotesAnswered
from oms_adapters.families.strategies import InstrumentDefined
from oms_adapters.instrument import Instrument
from oms_adapters.reports import CheckTrades, Completed, Lost, Notice, Rejected, Report
from oms_adapters.session import (
    Action,
    CaughtUp,
    Confidential,
    Decoded,
    Disconnect,
    HoldCause,
    IdKind,
    LoggedOn,
    Received,
    Sent,
    Unsupported,
    sequence_mismatch,
)
from oms_adapters.sola.errors import INCURABLE_AT_LOGON, explain, refusal
from oms_adapters.sola.sail.memo import read_memo
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.sola.sail.state import IDS_PER_SESSION, SailState
from oms_adapters.units import SECOND, Instant

ANSWER_TIMEOUT: Final = 10 * SECOND
"""How long we wait for each step of a logon, and for a logout."""
REPLAY_PAUSE: Final = 2 * SECOND
"""The silence that ends a replay at a venue that has never answered TA, if no id is to be used again."""
SESSION_NOT_CURRENT: Final = 4
_ANSWERS_BY_ID: Final = frozenset({"ER", "KB", "KD", "KF", "KG", "KN", "KO", "KX", "LA", "LB"})
_NUMBERED: Final = (Rejected, Completed, QuotesAnswered, DealAccepted, InstrumentDefined)


class Phase(Enum):
    """The states of a connection."""

    DOWN = auto()
    CONNECTING = auto()
    REPLAYING = auto()
    ACTIVE = auto()
    LEAVING = auto()


_AWAITED: Final = {
    Phase.CONNECTING: "answer to the logon",
    Phase.REPLAYING: "end to the replay",
    Phase.LEAVING: "answer to the logout",
}


class SailSession(SailState):
    """A `sola-sail` session: logon, replay, heartbeats and logout, over the state in `SailState`."""

    id_fields: ClassVar[Mapping[IdKind, tuple[str, ...]]] = {
        "venue_order_id": ("order_id", "reference_id", "modified_order_id", "cancelled_order_id"),
        "sequence": ("user_sequence_id", "preceding_user_sequence_id"),
    }

    def __init__(self, name: str, settings: SailSettings, instruments: Mapping[str, Instrument]) -> None:
        super().__init__(name, settings, instruments)
        self._clock = WallClock(settings.venue_zone)
        self._technical: Mapping[str, Callable[[Message, Instant], list[Action]]] = {
            "TK": self._on_connection_acknowledged,
            "TM": lambda _, now: self._on_instruction_answered(now),
            "TH": self._on_heartbeat,
            "TE": self._on_technical_error,
            "TO": self._on_out_of_sequence,
            "TL": self._on_disconnection_acknowledged,
            "TT": self._on_end_of_transmission,
        }
        self._heard = self._asked = self._venue_has = self._replayed_to = 0
        self._answers_instructions = False
        self.disconnected()

    def describe(self, frame: bytes) -> Decoded:
        decoded = describe(self.settings.wire, frame)
        if body_of(frame).startswith("TC"):
            decoded.fields["password" if "password" in decoded.fields else "body"] = MASK
        return decoded

    def ids_in(self, message: Decoded) -> set[tuple[IdKind, str]]:
        ids = super().ids_in(message)
        if cl_ord_id := read_memo(str(message.fields.get("memo", "")))[0]:
            ids.add(("cl_ord_id", cl_ord_id))
        return ids

    def provisional(self, frame: bytes) -> bool:
        layout = self._layouts.get(body_of(frame)[:2])
        return layout is not None and layout.provisional

    # The connection

    def connected(self, now: Instant) -> list[Action]:
        self.disconnected()
        self._phase, self._heard, self._asked = Phase.CONNECTING, now, now
        settings = self.settings
        wanted = [t for t, layout in self._layouts.items() if layout.sender == "venue" and not is_technical(t)]
        logon = {
            "protocol_id": settings.protocol_id,
            "user_id": settings.user_id,
            "session_id": self._position.venue_session,
            "user_time": self._clock.text(now),
            "exchange_message_id": self._position.restart_point,
            "inactivity_interval": settings.missed_heartbeats,
            "message_types": [{"message_type": message_type} for message_type in wanted],
        }
        frame = encode(self._layouts["TC"], logon | {"password": settings.password.get_secret_value()})
        return [Confidential(SecretFrame(frame), self._session_message("TC", logon | {"password": MASK}, now))]

    def disconnected(self) -> None:
        self._phase = Phase.DOWN
        self._instructions.disconnected()
        self._framer = Framer(self.settings.max_frame_bytes)
        self._gap_detector = GapDetector(self._position.restart_point)

    def logout(self, now: Instant) -> list[Action]:
        if self._phase is Phase.LEAVING:
            return []
        if self._phase in (Phase.DOWN, Phase.CONNECTING):
            return [self._disconnect("logged out", orderly=True)]
        self._phase, self._asked = Phase.LEAVING, now
        return [
            self._session_message(
                "TD", {"user_id": self.settings.user_id, "session_id": self._position.venue_session}, now
            )
        ]

    def tick(self, now: Instant) -> list[Action]:
        if self._phase is Phase.DOWN:
            return []
        if self._phase is Phase.REPLAYING and self._replay_is_silent(now):
            return [Notice("the venue does not answer TA, so its silence ends the replay"), *self._end_replay(now)]
        if self._phase is not Phase.ACTIVE:
            late = now - self._asked >= ANSWER_TIMEOUT
            return [self._disconnect(f"no {_AWAITED[self._phase]} in {ANSWER_TIMEOUT // SECOND} s")] if late else []
        # The venue asks the heartbeat questions, and SAIL gives a member no way to ask one back.
        silence = self.settings.heartbeat_seconds * self.settings.missed_heartbeats
        if now - self._heard >= silence * SECOND:
            return [self._disconnect(f"the venue has been silent for {silence} s")]
        actions: list[Action] = [
            self._disconnect_instruction(self._instructions.active, now) for _ in range(self._instructions.take_due())
        ]
        if self._decoder.release_at is not None and now >= self._decoder.release_at:
            actions += [*self._decoder.release(), self._note(now)]
        return actions

    def _replay_is_silent(self, now: Instant) -> bool:
        if self._replayed_to != self.next_inbound:  # A long replay is no fault while it keeps coming.
            self._replayed_to, self._asked = self.next_inbound, self._heard
        reuses_ids = self._venue_has < self.next_outbound - 1
        return not self._answers_instructions and now - self._asked >= (ANSWER_TIMEOUT if reuses_ids else REPLAY_PAUSE)

    def send(self, command: Command, now: Instant) -> Sent:
        if self._phase is not Phase.ACTIVE:
            raise Unsupported("the session is not logged on")
        if self.settings.drop_copy_of:
            raise Unsupported("a drop-copy session only receives")
        if (write := self._writers.get(type(command))) is None:
            return self._send_technical(command, now)
        sequence = self.next_outbound
        frame = write(command, self._clock.text(now), sequence)
        if type(command) is Protect and command.action is ProtectionAction.ARM:
            self._instructions.check_room()
            self._instructions.follow(command.cl_ord_id, sequence)
        self.next_outbound = sequence + 1
        return Sent(self.name, now, self._position.sequence_base + sequence, frame)

    def _send_technical(self, command: Command, now: Instant) -> Sent:
        if not isinstance(command, PullOnDisconnect):
            raise Unsupported(f"SAIL has no {type(command).__name__}")
        self._instructions.check_room()
        sent = self._disconnect_instruction(command.active, now)
        self._instructions.ask(command.cl_ord_id, command.active)
        return sent

    def _disconnect_instruction(self, active: bool, now: Instant) -> Sent:
        return self._session_message("TA", self._instructions.instruction(self._quotes.traders, active), now)

    def receive(self, data: bytes, now: Instant) -> list[Action]:
        actions: list[Action] = []
        if self._phase is Phase.DOWN:
            return actions
        try:
            for frame in self._framer.feed(data):
                self._heard = now
                body = body_of(frame)
                if body[0] == "T" or self._phase is Phase.CONNECTING:
                    self._take_technical(frame, body, now, actions)
                else:
                    self._take_business(frame, body, now, actions)
                if self._is_down():
                    break
        except Malformed as error:
            actions.append(self._disconnect(f"bad SAIL from the venue: {error}"))
        return actions

    def _is_down(self) -> bool:
        return self._phase is Phase.DOWN

    def _session_message(self, message_type: str, values: Message, now: Instant) -> Sent:
        return Sent(self.name, now, None, encode(self._layouts[message_type], values))

    def _disconnect(self, reason: str, *, orderly: bool = False, hold: HoldCause | None = None) -> Disconnect:
        self._phase = Phase.DOWN
        return Disconnect(reason, orderly, hold=hold)

    # Business messages

    def _take_business(self, frame: bytes, body: str, now: Instant, actions: list[Action]) -> None:
        yesterday = None if self._position.first_report else self._yesterday
        if yesterday and fingerprint(body) == yesterday["position"]["first_report"] != "":
            actions.append(Received(self.name, now, None, frame))
            actions += self._resume(yesterday, now, restate=True)
            return
        try:
            reports = self._read(body, now, actions)
        except Malformed:
            actions.append(Received(self.name, now, None, frame))
            raise
        if reports is None:
            actions.append(Received(self.name, now, None, frame))
            return
        actions.append(Received(self.name, now, self.next_inbound, frame))
        self.next_inbound += 1
        self._position.take(body)
        actions += map(self._if_ours, reports) if body[:2] in _ANSWERS_BY_ID else reports

    def _read(self, body: str, now: Instant, actions: list[Action]) -> list[Report] | None:
        """A business message's reports.

        None for one with no place in the stream: the one that a replay starts with, or one with no header.
        """
        try:
            gap = self._gap_detector.gap_before(body)
        except Malformed as error:
            self._ask_again_once("unreadable", str(error), actions)
            return None
        if gap:
            self.gaps += 1
            self._ask_again_once("gap", gap, actions)
        if self._gap_detector.is_repeat(body):
            return None
        try:
            return self._decoder.read(body, now)
        except Malformed as error:
            self._ask_again_once("unreadable", f"a message of type {body[:2]} cannot be read: {error}", actions)
            return []

    def _ask_again_once(self, kind: str, cause: str, actions: list[Action]) -> None:
        """Reconnect for a replay. If that brings the same fault, go on: a loop of logons would also block cancels."""
        if self._asked_again_at.get(kind) != self._position.restart_point:
            self._asked_again_at[kind] = self._position.restart_point
            raise Malformed(cause)
        actions.append(CheckTrades(f"a replay did not mend this, so check the day's trades with the venue: {cause}"))

    def _if_ours(self, report: Report) -> Report:
        """An answer with its sequence number made ours, or a notice if we sent no such request."""
        if not isinstance(report, _NUMBERED) or report.cl_ord_id:
            return report
        if report.sequence and report.sequence < self.next_outbound:
            if isinstance(report, Rejected):
                self._instructions.refused(report.sequence)
            return msgspec.structs.replace(report, sequence=self._position.sequence_base + report.sequence)
        answer = report.reason if isinstance(report, Rejected) else "done"
        return Notice(f"the venue answered request {report.sequence}, which we have not sent: {answer}")

    def _lost(self, first: int, last: int) -> Lost:
        return Lost(self._position.sequence_base + first, self._position.sequence_base + last)

    # Technical messages

    def _take_technical(self, frame: bytes, body: str, now: Instant, actions: list[Action]) -> None:
        message_type, connecting = body[:2], self._phase is Phase.CONNECTING
        if connecting or body.startswith("TETC"):
            body = without_password(body, self.settings.password.get_secret_value(), self._layouts["TE"])
            frame = frame_of(body)
        actions.append(Received(self.name, now, None, frame))
        if message_type == "TK" and not connecting:
            raise Malformed("TK came a second time")
        if connecting and message_type not in ("TK", "TE", "TT"):
            raise Malformed(f"a message of type {message_type!a} came before the answer to the logon")
        if message_type in self._technical:
            actions += self._technical[message_type](decode(self._layouts[message_type], body, exact=False), now)

    def _on_connection_acknowledged(self, message: Message, now: Instant) -> list[Action]:
        """Handle TK, the answer to our logon, which names the venue's session and counts our requests in it.

        Each check gives the actions that end the connection, or none if the logon can go on.
        """
        venue_session = message["session_id"]
        self._venue_has = self._last_received(message)
        return (
            self._check_day_has_rolled(venue_session, now)
            or self._check_same_session(venue_session, now)
            or self._check_count_not_ahead()
            or self._check_count_not_behind(now)
            or self._accept_logon(venue_session, now)
        )

    def _check_day_has_rolled(self, venue_session: str, now: Instant) -> list[Action]:
        """Go back to yesterday's numbers if our day has rolled and the venue's has not."""
        yesterday = self._yesterday
        if not yesterday or yesterday["position"]["venue_session"] != venue_session:
            self._yesterday = None
            return []
        # With nothing of ours to count, only the replay can show whether the id has merely been used again.
        return self._resume(yesterday, now) if self._venue_has else []

    def _check_same_session(self, venue_session: str, now: Instant) -> list[Action]:
        """Start again from 1 if the venue names another session than the one that we were in."""
        return [] if self._position.venue_session in ("", venue_session) else self._follow_new_session(now)

    def _check_count_not_ahead(self) -> list[Action]:
        """Hold the session if the venue has had more requests than we sent, unless an operator chose our number."""
        has, renumbered = self._venue_has, self._position.sent_before_renumbering is not None
        if has < self.next_outbound or renumbered or self.settings.drop_copy_of:
            return []
        self._phase = Phase.DOWN
        reason = f"the venue has had {has} requests from this user today, and we sent {self.next_outbound - 1}"
        return [sequence_mismatch(reason, next_outbound=has + 1)]

    def _check_count_not_behind(self, now: Instant) -> list[Action]:
        """Replay from the start, once, if the venue counts fewer requests than it has acknowledged.

        Either the id names a new session or the count is wrong. To take it for new would double the fills, so the
        numbers are kept until the replay has shown which.
        """
        position = self._position
        position.count_is_low = self._count_is_behind() and not position.count_is_low
        if not position.count_is_low:
            return []
        self._yesterday = self._numbers()
        return self._follow_new_session(now)

    def _count_is_behind(self) -> bool:
        return self._venue_has < self._position.last_acknowledged and not self.settings.drop_copy_of

    def _accept_logon(self, venue_session: str, now: Instant) -> list[Action]:
        """Wait for the end of the replay. A drop copy has no requests to settle, and is up at once."""
        self._position.venue_session, self._position.ended = venue_session, False
        if self.settings.drop_copy_of:
            self._phase = Phase.ACTIVE
            return [self._note(now), LoggedOn(), CaughtUp()]
        warnings = [self._accept_wrong_count()] if self._count_is_behind() else []
        self._phase, self._asked, self._replayed_to = Phase.REPLAYING, now, self.next_inbound
        return [self._note(now), *warnings, self._disconnect_instruction(self._instructions.active, now)]

    def _accept_wrong_count(self) -> CheckTrades:
        """Go on with a low count that a replay has shown to be wrong, and warn of it."""
        has, acknowledged = self._venue_has, self._position.last_acknowledged
        self._venue_has = has or self.next_outbound - 1  # A blank count shows no request to be lost.
        return CheckTrades(f"the venue counts {has} requests of ours, and has acknowledged request {acknowledged}")

    def _resume(self, yesterday: Mapping[str, Any], now: Instant, *, restate: bool = False) -> list[Action]:
        """Go back to yesterday's numbers, and log on again.

        Replaying the venue's session from its start would book its fills again, under our new trading day.
        """
        self._load(yesterday)
        self._yesterday = None
        # What the replay has said so far about the market was out of date.
        states = self._decoder.trading_states() if restate else []
        return [
            *states,
            self._note(now),
            self._disconnect("the venue's day has not rolled: logging on again to resume it"),
        ]

    def _last_received(self, message: Message) -> int:
        stated: int = message["last_user_sequence_id"]
        return max(stated - 1, 0) if self.settings.logon_answer_gives == "next_expected" else stated

    def _follow_new_session(self, now: Instant) -> list[Action]:
        """Start the numbers again, and log on again.

        The old session's numbers mean nothing now, so what was in doubt is not reported lost: it stays in doubt.
        """
        old = self._position
        self._reset(earlier_today=old.sequence_base // IDS_PER_SESSION + 1)
        self._position.missed_an_end = old.missed_an_end or bool(old.first_report and not old.ended)
        return [self._note(now), self._disconnect("the venue has begun a new session: logging on again from its start")]

    def _on_instruction_answered(self, now: Instant, refused: str | None = None) -> list[Action]:
        self._answers_instructions = True
        if self._phase is Phase.REPLAYING:
            return self._end_replay(now)
        answers = self._instructions.answered(refused)
        return [*answers, self._note(now)] if answers else []

    def _end_replay(self, now: Instant) -> list[Action]:
        """Take commands from now on, and report as `Lost` the requests that the venue never had."""
        self._phase, self._yesterday = Phase.ACTIVE, None
        position, has = self._position, self._venue_has
        sent, position.sent_before_renumbering = position.sent_before_renumbering, None
        if sent is None:
            sent, self.next_outbound = self.next_outbound - 1, has + 1
        missed_an_end, position.missed_an_end = position.missed_an_end, False
        actions: list[Action] = [*self._decoder.release(), self._note(now)]
        if missed_an_end:
            actions.append(CheckTrades("the venue began a new session, so check how the last one ended"))
        if has < sent:
            actions.append(self._lost(has + 1, sent))
        elif has > sent:
            actions.append(Notice(f"the venue has had {has} requests from this user today, and we sent {sent}"))
        return [*actions, LoggedOn(), CaughtUp()]

    def _on_heartbeat(self, message: Message, now: Instant) -> list[Action]:
        echoed = {name: message[name] for name in ("user_sequence_id", "last_exchange_message_id")}
        try:
            return [self._session_message("TI", echoed | {"user_time": self._clock.text(now)}, now)]
        except Unsupported:
            raise Malformed("a heartbeat question holds an id that is not text") from None

    def _on_technical_error(self, message: Message, now: Instant) -> list[Action]:
        code, about = message["error_code"], message["received_message_type"]
        reason = explain(code, message["error_message"])
        if self._phase is Phase.CONNECTING:
            if code == SESSION_NOT_CURRENT and self._position.venue_session:
                return self._follow_new_session(now)
            hold = HoldCause.LOGON_REFUSED if code in INCURABLE_AT_LOGON else None
            return [self._disconnect(f"the venue refused the logon: {reason}", hold=hold)]
        if about == "TA":
            notice = Notice(f"the venue refused the disconnection instruction: {reason}")
            return [notice, *self._on_instruction_answered(now, reason)]
        if about not in self._layouts or is_technical(about):
            return [self._disconnect(f"the venue ended the connection: {reason}")]
        quoted = message["start_of_message_in_error"]
        own = quoted[MEMBER_SEQUENCE_ID] if quoted.startswith(about) else ""
        sequence = int(own) if own.isdecimal() else message["preceding_user_sequence_id"] + 1
        return [self._if_ours(Rejected(reason=reason, refusal=refusal(code), sequence=sequence))]

    def _on_out_of_sequence(self, message: Message, now: Instant) -> list[Action]:
        received, expected = message["received_user_sequence_id"], message["expected_user_sequence_id"]
        reason = f"out of sequence: the venue got user sequence id {received} and expected {expected}"
        if not 0 < received < self.next_outbound:
            return [self._disconnect(reason)]
        # The venue reads no further. Any ids between the two may have answers on their way, and wait for the logon.
        lost = self._lost(received, self.next_outbound - 1)
        if expected > self.next_outbound:
            self._phase = Phase.DOWN
            return [lost, sequence_mismatch(reason, next_outbound=expected)]
        self.next_outbound = max(received, expected)
        return [self._note(now), lost, self._disconnect(reason)]

    def _on_disconnection_acknowledged(self, message: Message, now: Instant) -> list[Action]:
        asked = self._phase is Phase.LEAVING
        return [self._disconnect("logged out" if asked else "the venue logged us out", orderly=asked)]

    def _on_end_of_transmission(self, message: Message, now: Instant) -> list[Action]:
        self._position.ended = True
        return [*self._decoder.release(), self._note(now), self._disconnect("the venue ended the day", orderly=True)]
