"""Publishes HSVF on TCP: one numbered stream, which each subscriber joins where it asks to."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Final

from oms_adapters.feeds.events import FeedEvent, Level
from oms_adapters.sola.hsvf.layouts import (
    HEADER_WIDTH,
    JOIN_LIVE,
    LAYOUTS,
    PROTOCOL,
    SEQUENCE_WIDTH,
    Framer,
    frame,
    read_number,
)
from oms_adapters.sola.hsvf.settings import HsvfSettings
from oms_adapters.units import MILLISECOND, SECOND, Instant
from oms_simulator.connection import Connection
from oms_simulator.publisher import HEARTBEAT_INTERVAL, StreamPublisher
from oms_simulator.sola.hsvf.messages import HsvfWriter, Message

MAX_HISTORY: Final = 500_000
"""The messages kept for replay.

A subscriber that asks for older messages is told that they were skipped, and everything is published afresh.
"""


@dataclass
class _Subscription:
    roots: frozenset[str]
    reports_gaps: bool
    sent: int
    """The last number that the subscriber has had, or has been told was skipped."""


class HsvfPublisher(StreamPublisher[HsvfSettings]):
    """Numbers HSVF's messages, keeps their history, and sends each subscriber those of its classes."""

    def __init__(self, settings: HsvfSettings, current_state: Callable[[], list[Level]]) -> None:
        super().__init__(settings, current_state)
        self.to_lose = 0
        """How many of the next messages will reach only the history."""
        self._writer = HsvfWriter()
        self._history: deque[tuple[int, Message]] = deque(maxlen=MAX_HISTORY)
        self._number = 0
        self._last_stamp = 0

    def start(self, now: Instant) -> None:
        self.drop_all("the feed restarted")
        self._history.clear()
        self._number = 0

    def publish(self, event: FeedEvent, now: Instant) -> None:
        for message in self._writer.messages(event, self._time(now)):
            self._append(message)

    def tick(self, now: Instant) -> None:
        super().tick(now)
        if now - self._last_stamp >= HEARTBEAT_INTERVAL:
            self._last_stamp = now
            self._append(Message("Z", f"{self._time(now)}{now % SECOND // MILLISECOND:03}"))

    def _time(self, now: Instant) -> str:
        return f"{datetime.fromtimestamp(now // SECOND, self.settings.time_zone):%H%M%S}"

    def _append(self, message: Message) -> None:
        self._number += 1
        self._history.append((self._number, message))
        for connection in self.subscribers:
            if self.to_lose:
                connection.state.sent = self._number
            else:
                _send(connection, self._number, message)
        self.to_lose = max(self.to_lose - 1, 0)

    def _subscribe(self, connection: Connection, now: Instant) -> None:
        data = next(Framer().feed(bytes(connection.inbox)), None)
        if data is None:
            return
        text = data.decode("latin-1")
        request = LAYOUTS["RS"].read(text)
        if text[SEQUENCE_WIDTH:HEADER_WIDTH] != "RS" or request["protocol"] != PROTOCOL:
            raise ValueError(f"the first message is not an RS for protocol {PROTOCOL}")
        names = text[LAYOUTS["RS"].size :]
        if len(names) != 6 * read_number(request["classes"]):
            raise ValueError("the RS does not hold as many classes as it says")
        asked = read_number(request["after"])
        after = min(asked, self._number)
        roots = frozenset(names[at : at + 6].rstrip() for at in range(0, len(names), 6))
        connection.state = _Subscription(roots, request["gaps"] == "0", after)
        for number, message in self._history:
            if number > after:
                _send(connection, number, message)
        if asked != JOIN_LIVE and self._history and after + 1 < self._history[0][0]:
            self.restate(now)
        _report_skipped(connection, self._number)
        connection.write(frame(self._number, "V", self._time(now)))


def _send(connection: Connection, number: int, message: Message) -> None:
    subscription: _Subscription = connection.state
    if message.root is None or not subscription.roots or message.root in subscription.roots:
        _report_skipped(connection, number - 1)
        connection.write(frame(number, message.kind, message.body))
        subscription.sent = number


def _report_skipped(connection: Connection, last: int) -> None:
    subscription: _Subscription = connection.state
    if subscription.reports_gaps and subscription.sent < last:
        connection.write(frame(subscription.sent + 1, "W", f"{last:0{SEQUENCE_WIDTH}}"))
        subscription.sent = last
