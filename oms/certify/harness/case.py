"""What a scenario works with: the gateway's API, the venue's staff, and the checks on the wire and on the gateway."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Final, NamedTuple

from oms.certify.harness.catalogue import PARTITION, Row
from oms.certify.harness.clock import LeapingClock
from oms.certify.harness.events import EventWatch, value_of
from oms.certify.harness.expectation import Failed, NotRun, differences, listed
from oms.certify.harness.feed import NO_FEED, FeedWatch
from oms.certify.harness.polling import poll_until
from oms.certify.harness.staff import Prompt, Staff
from oms.certify.harness.tap import Tap
from oms.certify.harness.transcript import Transcript
from oms.certify.harness.wire import Direction, Fields, Key, Message
from oms.errors import Error
from oms.model import Fill, Order
from oms.trader.rest import Client
from oms_adapters.feeds.events import Bulletin
from oms_adapters.instrument import Instrument
from oms_adapters.units import SECOND, Instant, price_text
from oms_simulator import Simulator

MAX_NAMED: Final = 8
"""How many of the messages that came instead of the expected one a failure names."""
_OF_ONE_SESSION: Final = frozenset({
    "Logon", "LogonAck", "LogonReject", "Logout", "Heartbeat", "TestRequest", "ResendRequest", "SequenceReset",
    "UserNotification", "InstrumentSynchronizationList", "SynchronizationTime",
})  # fmt: skip
"""The messages of which each partition's session has its own."""


class Clients(NamedTuple):
    """A REST client of the gateway for each role."""

    trader: Client
    risk: Client
    ops: Client


class CaseSession:
    """One session of a case. Each direction's messages are checked in the order in which they crossed the wire."""

    def __init__(self, tap: Tap, clients: Clients, transcript: Transcript, timeout: float) -> None:
        self.tap = tap
        self.session_name = tap.reader.name
        self.settings: Any = tap.reader.settings
        self.protocol: str = self.settings.protocol
        self.trader, self.risk, self.ops = clients
        self.transcript = transcript
        self.timeout = timeout
        """Seconds to wait for anything that is expected."""
        self.partitions: set[str] = set()
        """The same access's sessions on other partitions. Their orders' messages are checked with this one's."""
        self._read = dict.fromkeys(Direction, 0)

    # The wire

    async def sent(self, kind: str, fields: Fields | None = None, /, **more: Any) -> Message:
        """Wait for the gateway's next message of a kind, and check its fields. See `expect`."""
        return await self.expect(Direction.SENT, kind, fields, **more)

    async def received(self, kind: str, fields: Fields | None = None, /, **more: Any) -> Message:
        """Wait for the venue's next message of a kind, and check its fields. See `expect`."""
        return await self.expect(Direction.RECEIVED, kind, fields, **more)

    async def expect(
        self,
        direction: Direction,
        kind: str,
        fields: Fields | None = None,
        /,
        *,
        where: Fields | None = None,
        within: float = 0,
        **named: object,
    ) -> Message:
        """Wait for the next message of a kind in one direction, and check its fields.

        Other kinds are passed over, as are messages that do not match `where`. `within` adds seconds to the timeout.
        """
        chosen, expected = self._by_name(where or {}), self._by_name({**(fields or {}), **named})
        who = "the gateway" if direction is Direction.SENT else "the venue"
        seconds = self.timeout + within

        def found(unread: list[Message]) -> Message | None:
            return next((each for each in unread if each.is_a(kind) and not differences(chosen, each.get)), None)

        def complaint(unread: list[Message]) -> str:
            if found(unread):
                return ""
            wanted = f"{kind} ({listed(chosen | expected)})" if chosen or expected else kind
            seen = ", ".join(each.name for each in unread[:MAX_NAMED]) or "nothing"
            return f"expected {wanted} from {who} within {seconds:g} s, saw {seen}"

        async def look() -> list[Message]:
            return self.unread(direction)

        message = found(await poll_until(look, complaint, seconds))
        assert message is not None
        self._read[direction] = self.transcript.messages.index(message) + 1
        self.verify(message, chosen | expected)
        return message

    def verify(self, message: Message, fields: Fields) -> None:
        """Check the fields of a message that is at hand."""
        expected = self._by_name(fields)
        who = "the gateway" if message.direction is Direction.SENT else "the venue"
        message.expected = True
        message.checked.update(map(str, expected))
        if wrong := differences(expected, message.get):
            raise Failed(f"{message.name} from {who}: {wrong}")
        self.transcript.note("check", f"{message.name} from {who}{': ' * bool(expected)}{listed(expected)}")

    def messages(self, direction: Direction, kind: str | None = None, *, start: int = 0) -> list[Message]:
        """This session's messages in one direction, of one kind or all."""
        return [
            each
            for each in self.transcript.messages[start:]
            if each.direction is direction and self._is_ours(each) and (kind is None or each.is_a(kind))
        ]

    def _is_ours(self, message: Message) -> bool:
        if message.session in self.partitions:
            return message.name not in _OF_ONE_SESSION
        return message.session == self.session_name

    def unread(self, direction: Direction, kind: str | None = None) -> list[Message]:
        """The messages that come after the last one checked."""
        return self.messages(direction, kind, start=self._read[direction])

    def skip(self, to: Message | None = None) -> None:
        """Go on checking, in both directions, from just after a message or else from now."""
        messages = self.transcript.messages
        self._read = dict.fromkeys(Direction, len(messages) if to is None else messages.index(to) + 1)

    def _by_name(self, fields: Fields) -> dict[Key, object]:
        names: Mapping[Key, str] = getattr(getattr(self.tap.reader, "dialect", None), "field_names", {})
        return {names.get(key, key): value for key, value in fields.items()}

    # The session

    async def operate(self, method: str, action: str, body: object = None) -> Any:
        """Call one of the session's routes as ops."""
        self.transcript.note("member", f"Ops ask for {action} on session {self.session_name}")
        return await self.ops.request(method, f"/v1/sessions/{self.session_name}/{action}", body)

    async def connect(self, *, wait: bool = True) -> None:
        await self.operate("POST", "connect")
        if wait:
            await self.session_is(state="ready")

    async def disconnect(self) -> None:
        """Log out and stay down."""
        await self.operate("POST", "disconnect")

    async def drop(self) -> None:
        """Lose the connection with no logout, and stay down."""
        self.transcript.note("member", f"The connection of session {self.session_name} breaks")
        with self.tap.refusing_connections():
            await self.tap.cut()
            await self.disconnect()

    async def status(self) -> dict[str, Any]:
        sessions: list[dict[str, Any]] = (await self.ops.request("GET", "/v1/sessions"))["items"]
        return next(each for each in sessions if each["name"] == self.session_name)

    async def session_is(self, **expected: object) -> dict[str, Any]:
        """Wait until the gateway shows these fields in the session's status."""

        def complaint(status: dict[str, Any]) -> str:
            wrong = differences(expected, status.get)
            return wrong and f"session {self.session_name}: {wrong} (last error: {status['last_error'] or 'none'})"

        status = await poll_until(self.status, complaint, self.timeout)
        self.transcript.note("check", f"Session {self.session_name}: {listed(expected)}")
        return status


class Case(CaseSession):
    """A case being played. It is also its first session, and `sessions` has the others by the names in its `Setup`."""

    feed: FeedWatch
    feed_wire: CaseSession | None = None
    """MDG Lite's own connection, in the case that is about it."""

    def __init__(
        self,
        row: Row,
        taps: Mapping[str, Tap],
        clients: Clients,
        transcript: Transcript,
        timeout: float,
        instruments: Sequence[Instrument],
        venue: Simulator | Prompt,
    ) -> None:
        super().__init__(taps["main"], clients, transcript, timeout)
        self.row = row
        self.sessions = {name: CaseSession(tap, clients, transcript, timeout) for name, tap in taps.items()} | {
            "main": self
        }
        self.partitions = {tap.reader.name for role, tap in taps.items() if role.startswith(PARTITION)}
        self.instruments = instruments
        self.symbol = instruments[0].symbol
        self.events = EventWatch(clients.risk, transcript, timeout)
        self.clock: LeapingClock | None = None
        self.simulated = isinstance(venue, Simulator)
        self.staff = Staff(venue, self.session_name, lambda words: transcript.note("venue", words))

    def require(self, condition: object, what: str) -> None:
        """Leave the case out if a member's configuration does not suit it."""
        if not condition:
            raise NotRun(f"it needs {what}")

    def not_checked(self, check: str, reason: str) -> None:
        """Report a check that cannot run here, with the reason."""
        self.transcript.not_checked(check, reason)

    def only_simulated(self, check: str, reason: str) -> bool:
        """Whether this is the simulator. Anywhere else, the check that depends on it is reported as not run."""
        if not self.simulated:
            self.not_checked(check, reason)
        return self.simulated

    def session_named(self, name: str) -> CaseSession:
        """A session by the gateway's name for it, as an order gives it."""
        return next(each for each in self.sessions.values() if each.session_name == name)

    def instrument(self, index: int = 0) -> Instrument:
        self.require(index < len(self.instruments), f"{index + 1} instruments on session {self.session_name}")
        return self.instruments[index]

    def price(self, ticks: int = 0, instrument: int = 0) -> Decimal:
        """The price so many ticks from an instrument's reference price."""
        chosen = self.instrument(instrument)
        return Decimal(price_text((chosen.reference_price or 0) + ticks * chosen.tick_size))

    def now(self) -> Instant:
        return self.clock.now() if self.clock else time.time_ns()

    async def idle(self, seconds: int, since: Instant) -> None:
        """Do nothing until so long after a reading of `now`. On the simulator, both ends' clock leaps there."""
        how = " (the clock of the gateway and the simulator is put forward)" if self.clock else ""
        self.transcript.note("member", f"Wait until {seconds} s have passed{how}")
        if self.clock:
            # The tap shows a message before the far end has read it. A round trip lets it arrive ahead of the leap.
            await self.status()
            self.clock.leap_to(since + seconds * SECOND)
        else:
            await asyncio.sleep(seconds - (self.now() - since) / SECOND)

    async def bulletin(self, text: str) -> None:
        """Have the venue send a bulletin, and check it on the feed."""

        def publish(venue: Simulator) -> None:
            assert self.feed.server is not None
            self.feed.server.staff.publish(Bulletin(text))

        await self.staff.ask(f"Send the bulletin: {text}", publish)
        await self.feed.shows("bulletin", text=text, message="L")

    # The member

    async def submit(self, side: str, quantity: int, price: Decimal | None, *, wait: bool = True, **more: Any) -> Order:
        """Enter an order, by default in the first instrument, and wait for the venue's answer."""
        symbol = more.pop("symbol", self.symbol)
        terms = f"{side.capitalize()} {quantity} {symbol}{'' if price is None else f' at {price}'}"
        self.transcript.note("member", ", ".join(filter(None, (terms, listed(more)))))
        fields = {"symbol": symbol, "side": side, "quantity": quantity, "price": price}
        return await self.trader.submit(wait=self.timeout * wait, **fields, **more)

    async def amend(self, order: Order, *, wait: bool = True, **changes: Any) -> Order:
        self.transcript.note("member", f"Amend order {order.id}: {listed(changes)}")
        return await self.trader.amend(order.id, wait=self.timeout * wait, **changes)

    async def cancel(self, order: Order, *, wait: bool = True) -> Order:
        self.transcript.note("member", f"Cancel order {order.id}")
        return await self.trader.cancel(order.id, wait=self.timeout * wait)

    # The gateway's state

    def check(self, what: str, seen: object, expected: object) -> None:
        """Fail the case unless a value is as expected, and otherwise record the check."""
        if wrong := differences({what: expected}, lambda _: seen):
            raise Failed(wrong)
        self.transcript.note("check", listed({what: expected}))

    async def refuses(self, what: str, request: Awaitable[object], code: str) -> None:
        """Check that the gateway itself refuses a request, with this code."""
        answer = "acceptance"
        try:
            await request
        except Error as refusal:
            answer = refusal.code
        self.check(f"the gateway's answer to {what}", answer, code)

    async def break_raised(self, kind: str, **details: object) -> None:
        """Wait for a break that the case calls for, and close it, so that a member's journal does not keep it."""
        event = await self.events.shows("break", **{"kind": kind, "open": True, **details})
        await self.risk.request("DELETE", f"/v1/breaks/{value_of(event, 'number')}", reason="certification")

    async def eventually(self, what: str, look: Callable[[], Awaitable[object]], expected: object) -> None:
        """Wait until `look` returns the expected value, and record the check."""
        await poll_until(look, lambda seen: differences({what: expected}, lambda _: seen), self.timeout)
        self.transcript.note("check", listed({what: expected}))

    async def order_is(self, order: Order, **expected: object) -> Order:
        """Wait until the gateway shows an order with these fields, and return it as it then stands."""

        def complaint(now: Order) -> str:
            wrong = differences(expected, lambda name: getattr(now, name))
            return wrong and f"order {order.id} in the gateway: {wrong}"

        order = await poll_until(lambda: self.trader.order(order.id), complaint, self.timeout)
        self.transcript.note("check", f"Order {order.id} in the gateway: {listed(expected)}")
        return order

    async def fills_are(self, order: Order, *expected: Mapping[str, object]) -> list[Fill]:
        """Wait until an order has exactly these fills, oldest first."""

        async def look() -> list[Fill]:
            return [fill for fill in await self.trader.fills(symbol=order.symbol) if fill.order_id == order.id]

        def complaint(fills: list[Fill]) -> str:
            if len(fills) != len(expected):
                return f"fills of order {order.id} in the gateway: expected {len(expected)}, saw {len(fills)}"
            wrong = (differences(each, fill.__getattribute__) for each, fill in zip(expected, fills, strict=True))
            return "; ".join(f"a fill of order {order.id} in the gateway: {words}" for words in wrong if words)

        fills = await poll_until(look, complaint, self.timeout)
        self.transcript.note("check", f"Fills of order {order.id}: {'; '.join(map(listed, expected)) or 'none'}")
        return fills

    async def market_data_is(self, field: str, expected: object) -> None:
        """Wait until the gateway shows this live price or status for the first instrument, if there is a feed."""

        async def look() -> object:
            return (await self.trader.request("GET", f"/v1/instruments/{self.symbol}"))["prices"][field]

        what = f"the gateway's {field} for {self.symbol}"
        if self.feed.present:
            await self.eventually(what, look, expected)
        else:
            self.not_checked(what, NO_FEED)

    async def position(self, symbol: str | None = None) -> int:
        """The gateway's net position in an instrument. At a member's venue, earlier cases count too."""
        return sum(each.net for each in await self.trader.positions() if each.symbol == (symbol or self.symbol))
