"""A virtual clock, event loop and network. The gateway's real runtime runs on them, unchanged."""

import asyncio
import heapq
from collections import defaultdict, deque
from functools import partial
from itertools import count

from oms_adapters.units import MILLISECOND, SECOND
from tests.persistence.disks import Crash

MICROSECOND = MILLISECOND // 1000
USUAL_LATENCY = 500 * MICROSECOND


class Timeline:
    """Everything that is to happen, in order. It is also the gateway's clock."""

    def __init__(self, start):
        self.time = self.start = start
        self._agenda = []
        self._order = count()

    def now(self):
        return self.time

    def adjust(self):
        """It is never wrong."""

    def at(self, time, action):
        heapq.heappush(self._agenda, (max(time, self.time), next(self._order), action))

    def after(self, delay, action):
        self.at(self.time + delay, action)

    def run_for(self, duration):
        end = self.time + duration
        while self._agenda and self._agenda[0][0] <= end:
            due, _, action = heapq.heappop(self._agenda)
            self.time = max(self.time, due)
            action()
        self.time = end


class Process(asyncio.AbstractEventLoop):
    """One run of the gateway. When it dies, nothing that it had scheduled happens."""

    def __init__(self, timeline, network, rng):
        self.alive = True
        self.errors = []
        self.slow_disk = False
        self._timeline = timeline
        self._network = network
        self._rng = rng
        self._tasks = []
        self._burial = None

    def die(self):
        self.alive = False
        self._network.reset_all()
        # Unwind its coroutines now, against a dead disk and dead sockets, rather than whenever they are collected.
        self._burial = deque()
        asyncio.events._set_running_loop(self)
        try:
            while unfinished := [task for task in self._tasks if not task.done()]:
                for task in unfinished:
                    task.cancel()
                    self._burial.append(asyncio.Handle(partial(_close, task), (), self))
                self._tasks = []
                while self._burial:
                    self._burial.popleft()._run()
        finally:
            asyncio.events._set_running_loop(None)

    def enter(self, function, *arguments):
        self._run(asyncio.Handle(function, arguments, self))

    def _run(self, handle):
        if self.alive and not handle.cancelled():
            outer = asyncio.events._get_running_loop()
            asyncio.events._set_running_loop(self)
            try:
                handle._run()
            finally:
                asyncio.events._set_running_loop(outer)

    def time(self):
        return (self._timeline.time - self._timeline.start) / SECOND

    def call_soon(self, callback, *arguments, context=None):
        handle = asyncio.Handle(callback, arguments, self, context)
        if self._burial is None:
            self._timeline.after(0, partial(self._run, handle))
        else:
            self._burial.append(handle)
        return handle

    def call_later(self, delay, callback, *arguments, context=None):
        return self.call_at(self.time() + delay, callback, *arguments, context=context)

    def call_at(self, when, callback, *arguments, context=None):
        handle = asyncio.TimerHandle(when, callback, arguments, self, context)
        self._timeline.at(self._timeline.start + int(when * SECOND) + 1, partial(self._run, handle))
        return handle

    def _timer_handle_cancelled(self, handle):
        """It stays on the timeline, and does nothing."""

    def create_future(self):
        return asyncio.Future(loop=self)

    def create_task(self, coroutine, *, name=None, context=None):
        task = asyncio.Task(coroutine, loop=self, name=name, context=context)
        task._log_destroy_pending = False
        self._tasks.append(task)
        return task

    def run_in_executor(self, executor, function, *arguments):
        """The work is done some time later, and reported later still, so a crash can fall before or between."""
        future = self.create_future()
        longest = 300 * MILLISECOND if self.slow_disk else 2 * MILLISECOND

        def work():
            try:
                report = partial(future.set_result, function(*arguments))
            except Exception as error:
                report = partial(future.set_exception, error)
            self.call_later(self._rng.randrange(longest) / SECOND / 4, lambda: future.cancelled() or report())

        self.call_later(self._rng.randrange(longest) / SECOND, work)
        return future

    async def create_connection(self, protocol_factory, host, port):
        await asyncio.sleep(self._rng.randrange(2 * MILLISECOND) / SECOND)
        protocol = protocol_factory()
        transport = self._network.connect(port, self, protocol)
        protocol.connection_made(transport)
        return transport, protocol

    def call_exception_handler(self, context):
        if self.alive:
            self.errors.append(context.get("exception") or AssertionError(context["message"]))

    def get_debug(self):
        return False

    def is_closed(self):
        return False


def _close(task):
    if not task.done():
        try:
            task.get_coro().close()
        except (Crash, RuntimeError):
            return


class Network:
    """TCP between the gateway and the venue: in order, cut anywhere, and as slow or as dead as it is told to be."""

    def __init__(self, timeline, venue, sessions_by_port, rng, on_write, on_close):
        self.timeline = timeline
        self.venue = venue
        self.rng = rng
        self.on_write = on_write
        self.on_close = on_close
        self.wires = []
        self.refusing = set()
        self.latency = defaultdict(lambda: USUAL_LATENCY)
        """Both are by session."""
        self._sessions = sessions_by_port

    def connect(self, port, process, protocol):
        if self._sessions[port] in self.refusing:
            raise ConnectionRefusedError(111, "refused")
        self.wires = [wire for wire in self.wires if not wire.finished]
        self.wires.append(Wire(self, self._sessions[port], process, protocol))
        return self.wires[-1]

    def wire(self, session):
        """The one that the gateway is using."""
        return next((wire for wire in self.wires if wire.session == session and not wire.is_closing()), None)

    def reset_all(self):
        for wire in self.wires:
            wire.abort()


class Wire(asyncio.Transport):
    def __init__(self, network, session, process, protocol):
        super().__init__()
        self.session = session
        self.written = 0
        self.black_hole = set()
        """The directions, "up" and "down", in which nothing arrives any more. Neither end is told."""
        self._network = network
        self._timeline = network.timeline
        self._process = process
        self._protocol = protocol
        self._closing = self._hung_up = False
        self._clear_at = {"up": 0, "down": 0}
        self._venue_end = network.venue.connect(session, self._timeline.time, self._wake)

    @property
    def finished(self):
        return self._closing and self._venue_end.closed

    @property
    def sound(self):
        """Both ends are there, and whatever is in flight is about to arrive."""
        delayed = max(self._clear_at.values()) > self._timeline.time + USUAL_LATENCY
        return not (delayed or self.black_hole or self._closing or self._venue_end.closed or self._venue_end.deaf)

    def write(self, data):
        self._network.on_write(self, data)
        self.written += 1
        for piece in self._cut(data):
            self._carry("up", partial(self._arrive, piece))

    def close(self):
        if not self._closing:
            self._carry("up", self._close_at_venue)
            self._lose(None)

    def abort(self):
        """What is still on its way may or may not arrive."""
        if not self._closing:
            if self._network.rng.random() < 0.5:
                self.cut_off()
            self.close()

    def cut_off(self):
        """Both ends are told, each in its own time, and all that is in flight is lost."""
        rng, told = self._network.rng, not self.black_hole
        self.black_hole = {"up", "down"}
        if told:
            self._timeline.after(rng.randrange(20 * MILLISECOND), self._close_at_venue)
        self._timeline.after(rng.randrange(20 * MILLISECOND), partial(self._lose, ConnectionResetError(104, "reset")))

    def is_closing(self):
        return self._closing

    def pause_reading(self):
        """Bytes still arrive, as they can from a TLS transport."""

    def resume_reading(self):
        """They never stopped."""

    def get_write_buffer_size(self):
        return 0

    def _cut(self, data):
        rng = self._network.rng
        at = rng.randrange(len(data)) if rng.random() < 0.2 else 0
        return [piece for piece in (data[:at], data[at:]) if piece]

    def _carry(self, direction, deliver):
        delay = self._network.rng.randrange(1, self._network.latency[self.session])
        self._clear_at[direction] = max(self._clear_at[direction], self._timeline.time + delay)
        self._timeline.at(self._clear_at[direction], lambda: direction in self.black_hole or deliver())

    def _arrive(self, data):
        self._network.venue.receive(self._venue_end, data, self._timeline.time)

    def _close_at_venue(self):
        self._network.venue.disconnect(self._venue_end, self._timeline.time)

    def _wake(self):
        self._timeline.after(0, self._drain)

    def _drain(self):
        if data := self._venue_end.take():
            for piece in self._cut(data):
                self._carry("down", partial(self._deliver, piece))
        if self._venue_end.hung_up and not self._hung_up:
            self._hung_up = True
            self._carry("down", partial(self._lose, None))

    def _deliver(self, data):
        if not self._closing:
            self._process.enter(self._protocol.data_received, data)

    def _lose(self, error):
        if not self._closing:
            self._closing = True
            self._network.on_close(self)
            if self._process.alive:
                self._process.call_soon(self._protocol.connection_lost, error)
