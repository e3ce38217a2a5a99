"""The venue's side of a SAIL session: logon, sequence, heartbeats and the day's store of messages.

The venue does not publish how it numbers its messages or whether a refusal uses up an id. Those choices are ours.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final

from oms_adapters.encodings.sail.clock import WallClock
from oms_adapters.encodings.sail.dialect import is_technical
from oms_adapters.encodings.sail.fields import Malformed
from oms_adapters.encodings.sail.framing import Framer, body_of
from oms_adapters.encodings.sail.general import BadField, Message, WrongLength, decode, encode
from oms_adapters.encodings.sail.sequencing import FROM_THE_START, GAP_IDS, GAP_SEQUENCE_ID, MEMBER_SEQUENCE_ID
from oms_adapters.instrument import Instrument
from oms_adapters.sola.errors import MEANINGS
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.units import SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import Ended, Event
from oms_simulator.engine.model import SOLA
from oms_simulator.engine.proposals import ProposalNews, Proposals
from oms_simulator.front import Front
from oms_simulator.sola.rules import Rejection
from oms_simulator.sola.sail.deals import Deals
from oms_simulator.sola.sail.quoting import Quoting
from oms_simulator.sola.sail.reports import Reporter
from oms_simulator.sola.sail.requests import RequestHandler

TEXT_SIZE: Final = 100
"""The length of an error's text, and of its quotation of the message at fault."""
LENGTH_SIZE: Final = 4


@dataclass(slots=True)
class _ConnectionState:
    """What the front keeps per connection."""

    framer: Framer = field(default_factory=Framer)
    subscribed: frozenset[str] = frozenset()
    gap_id: int = 0
    next_heartbeat: Instant = 0
    unanswered: int = 0
    max_unanswered: int = 0
    """How many heartbeats may go unanswered. Zero is any number."""


class SailFront(Front[SailSettings]):
    """The venue's side of a SAIL session."""

    rules = SOLA

    def __init__(self, name: str, settings: SailSettings, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        super().__init__(name, settings, engine, peers)
        self.refusals_use_up_ids = True
        """Whether a refused message uses up its user sequence id. A member has to cope with either."""
        self._layouts = settings.wire.layouts
        self._clock = WallClock(settings.venue_zone)
        self._reporter = Reporter(settings, engine, self.instruments, self._publish)
        self._requests = RequestHandler(self, self._reporter, self._publish)
        self._quoting = Quoting(self, self._requests, self._publish)
        self._deals = Deals(self, self._requests, self._publish)
        self._last_received = 0
        self._store: list[bytes] = []
        """The day's business messages. One's exchange message id is its place, counted from 1, in hexadecimal."""
        self._delivered = 0

    @property
    def firm(self) -> str:
        return self.settings.firm

    @property
    def session_id(self) -> str:
        return f"{self.day.toordinal() % 10_000:04}"

    def receive(self, connection: Connection, now: Instant) -> None:
        if connection.state is None:
            connection.state = _ConnectionState()
        data = bytes(connection.inbox)
        connection.inbox.clear()
        try:
            for frame in connection.state.framer.feed(data):
                self._take(connection, body_of(frame))
                if connection.closed:
                    return
        except Malformed as error:
            self._refuse(connection, "", Rejection(14, str(error)))
            self.close(connection, str(error))

    def report(self, event: Event) -> None:
        if isinstance(event, ProposalNews):
            self._deals.report(event)
        elif not self._quoting.report(event):
            self._reporter.report(event)
        if isinstance(event, Ended):
            self.engine.part(Proposals).lapse(event.order, event.cause)

    def list_instrument(self, instrument: Instrument) -> None:
        super().list_instrument(instrument)
        self._requests.list_instrument(instrument)
        self._reporter.list_instrument(instrument)

    def logged_off(self) -> None:
        super().logged_off()
        self._quoting.logged_off()

    def tick(self, now: Instant) -> None:
        connection = self.connection
        if connection is None or now < connection.state.next_heartbeat:
            return
        state: _ConnectionState = connection.state
        if 0 < state.max_unanswered <= state.unanswered:
            self._refuse(connection, "", Rejection(11))
            self.close(connection, MEANINGS[11])
            return
        state.unanswered += 1
        state.next_heartbeat = now + self.settings.heartbeat_seconds * SECOND
        ids = {"user_sequence_id": self._last_received + 1, "last_exchange_message_id": f"{self._delivered:06X}"}
        self._send_technical(connection, "TH", **ids, engine_time=self._time())

    def end_day(self, now: Instant) -> None:
        if self.connection is not None:
            self._send_technical(self.connection, "TT", **self._session_fields(), engine_time=self._time())

    def start_day(self, now: Instant) -> None:
        self._store.clear()
        self._quoting.start_day()
        self._last_received = self._delivered = 0

    def numbers(self) -> list[int]:
        return [self._delivered, self._last_received]

    def resume(self, numbers: list[int]) -> None:
        self._delivered, self._last_received = numbers
        self._store = [b""] * self._delivered

    def _take(self, connection: Connection, body: str) -> None:
        logged_on, message_type = connection is self.connection, body[:2]
        connection.state.unanswered = 0
        numbered = logged_on and not is_technical(message_type) and body[MEMBER_SEQUENCE_ID].isdecimal()
        if numbered and not self._in_sequence(connection, int(body[MEMBER_SEQUENCE_ID])):
            return
        try:
            message = self._parse(body)
            if logged_on == (message_type == "TC"):
                raise Rejection(12)
            if is_technical(message_type):
                self._take_technical(connection, message)
            elif not numbered:
                raise Rejection(14, "the user sequence id is missing")
            else:
                self._take_business(message)
        except Rejection as rejection:
            self._refuse(connection, body, rejection)
            if numbered and self.refusals_use_up_ids:
                self._last_received += 1
            if not logged_on:
                self.close(connection, rejection.text)

    def _in_sequence(self, connection: Connection, received: int) -> bool:
        expected = self._last_received + 1
        if received != expected:
            ids = {"received_user_sequence_id": received, "expected_user_sequence_id": expected}
            self._send_technical(connection, "TO", **ids, user_time=self._time())
            self.close(connection, f"user sequence id {received} instead of {expected}")
        return received == expected

    def _parse(self, body: str) -> Message:
        if not (body.isascii() and body.isprintable()):
            raise Rejection(10)
        layout = self._layouts.get(body[:2])
        if layout is None or layout.sender != "member":
            raise Rejection(3)
        try:
            return decode(layout, body)
        except WrongLength as error:
            raise Rejection(8 if error.short else 9) from None
        except BadField as error:
            raise Rejection(14, str(error)) from None

    def _take_business(self, message: Message) -> None:
        sequence = message["user_sequence_id"]
        try:
            self._requests.handle(message)
        except Rejection as rejection:
            text = rejection.text[:TEXT_SIZE]
            self._publish("ER", {"user_sequence_id": sequence, "error_code": rejection.code, "error_description": text})
            if not self.refusals_use_up_ids:
                return
        self._last_received = sequence

    def _take_technical(self, connection: Connection, message: Message) -> None:
        match message["message_type"]:
            case "TC":
                self._log_on(connection, message)
            case "TD":
                self._send_technical(connection, "TL", **self._session_fields())
                self.close(connection, "logged out")
            case "TA":
                for instruction in message["instructions"]:
                    if not instruction["trader_id"].startswith(self.firm):
                        raise Rejection(1003)
                    if instruction["cancellation_type"] != "Q" or instruction["active"] not in ("Y", "N"):
                        raise Rejection(14, "an instruction takes cancellation type Q, and Y or N")
                for instruction in message["instructions"]:
                    covered = self._quoting.pulled_on_disconnect
                    (covered.add if instruction["active"] == "Y" else covered.discard)(instruction["trader_id"])
                self._send_technical(connection, "TM", **self._session_fields())

    def _log_on(self, connection: Connection, message: Message) -> None:
        settings = self.settings
        subscribed = frozenset(entry["message_type"] for entry in message["message_types"])
        if message["protocol_id"] != settings.protocol_id:
            raise Rejection(2)
        password = settings.password.get_secret_value().rstrip()
        if (message["user_id"], message["password"]) != (settings.user_id, password):
            raise Rejection(1)
        if message["session_id"] not in ("", self.session_id):
            raise Rejection(4)
        if not subscribed or any(t not in self._layouts or self._layouts[t].sender != "venue" for t in subscribed):
            raise Rejection(6)
        if self.connection is not None:
            raise Rejection(12, "the user is already connected")
        self._delivered = self._restart_at(message["exchange_message_id"])
        self.connection, state = connection, connection.state
        state.subscribed, state.max_unanswered = subscribed, message["inactivity_interval"]
        state.next_heartbeat = self.engine.now + settings.heartbeat_seconds * SECOND
        fields = self._session_fields()
        fields["last_user_sequence_id"] += settings.logon_answer_gives == "next_expected"
        self._send_technical(connection, "TK", **fields)
        self._deliver()

    def _restart_at(self, exchange_message_id: str) -> int:
        """How many stored messages the member does not want again."""
        if not exchange_message_id:
            return self._delivered
        if exchange_message_id == FROM_THE_START:
            return 0
        known = set(exchange_message_id) <= set("0123456789ABCDEF")
        if not (known and 0 < int(exchange_message_id, 16) <= len(self._store)):
            raise Rejection(4, "this session has no such exchange message id")
        return int(exchange_message_id, 16) - 1

    def _publish(self, message_type: str, values: Message) -> None:
        """Number and store a business message, and deliver it if logged on."""
        header = {"engine_time": self._time(), "exchange_message_id": f"{len(self._store) + 1:06X}"}
        layout = self._layouts[message_type]
        self._store.append(encode(layout, header | values, drop_copy=bool(self.settings.drop_copy_of)))
        self._deliver()

    def _deliver(self) -> None:
        """Send the stored messages that are due, of the types that the member has subscribed to."""
        if self.connection is None:
            return
        state: _ConnectionState = self.connection.state
        start, stop = LENGTH_SIZE + GAP_SEQUENCE_ID.start, LENGTH_SIZE + GAP_SEQUENCE_ID.stop
        for frame in self._store[self._delivered :]:
            if frame and body_of(frame)[:2] in state.subscribed:
                state.gap_id = (state.gap_id + 1) % GAP_IDS
                self.connection.write(b"%b%02d%b" % (frame[:start], state.gap_id, frame[stop:]))
        self._delivered = len(self._store)

    def _refuse(self, connection: Connection, body: str, rejection: Rejection) -> None:
        quoted = "".join(each if " " <= each <= "~" else "?" for each in body[:TEXT_SIZE])
        self._send_technical(
            connection,
            "TE",
            received_message_type=quoted[:2],
            preceding_user_sequence_id=self._last_received,
            error_code=rejection.code,
            error_message=rejection.text[:TEXT_SIZE],
            start_of_message_in_error=quoted,
        )

    def _send_technical(self, connection: Connection, message_type: str, **values: Any) -> None:
        connection.write(encode(self._layouts[message_type], values))

    def _session_fields(self) -> Message:
        return {"session_id": self.session_id, "last_user_sequence_id": self._last_received}

    def _time(self) -> str:
        return self._clock.text(self.engine.now)
