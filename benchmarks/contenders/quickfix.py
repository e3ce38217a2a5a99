"""The baseline for FIX: QuickFIX's Python binding in its fastest setup.

It has a file store, no log, no dictionary, and one message that is used again.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from typing import Any, Final

import quickfix

from benchmarks.harness.pacer import Pacer
from benchmarks.harness.workload import IN_FLIGHT, PRICES, BenchmarkError, Figures, Sizes, percentiles

PATIENCE_SECONDS: Final = 300
_CL_ORD_ID, _MSG_TYPE, _ORD_STATUS, _PRICE = 11, 35, 39, 44
_ORDER: Final = {38: "1", 40: "2", 47: "F", 54: "1", 55: "FIB", 59: "0", 77: "O", 167: "FUT", 200: "203003", 205: "15"}
_SETTINGS: Final = """[SESSION]
BeginString=FIX.4.2
SenderCompID=MEMBER
TargetCompID=VENUE
ConnectionType=initiator
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
SocketNodelay=Y
HeartBtInt=30
StartTime=00:00:00
EndTime=00:00:00
UseDataDictionary=N
FileStorePath={folder}/store
"""


class Member(quickfix.Application):  # type: ignore[misc]
    """A QuickFIX application that sends orders and counts their acceptances.

    `start` and `answered` run in QuickFIX's own thread, from which an order leaves soonest.
    """

    def __init__(self, orders: int, start: Callable[[], object], answered: Callable[[int], None]) -> None:
        super().__init__()
        self.sent = self.accepted = 0
        self.finished = threading.Event()
        self._orders, self._start, self._answered = orders, start, answered
        self._message = quickfix.Message()
        self._message.getHeader().setField(_MSG_TYPE, "D")
        for tag, value in _ORDER.items():
            self._message.setField(tag, value)

    def submit(self) -> None:
        self._message.setField(_CL_ORD_ID, str(self.sent))
        self._message.setField(_PRICE, PRICES[self.sent % len(PRICES)])
        self.sent += 1
        self._session.send(self._message)

    def onLogon(self, session_id: Any) -> None:
        self._session = quickfix.Session.lookupSession(session_id)
        self._start()

    def fromApp(self, report: Any, session_id: Any) -> None:
        number = int(report.getField(_CL_ORD_ID))
        self.accepted += report.getField(_ORD_STATUS) == "0"
        self._answered(number)
        if number == self._orders - 1:
            self.finished.set()

    def _ignore(self, *_: Any) -> None:
        pass

    onCreate = onLogout = toAdmin = fromAdmin = toApp = _ignore

    @contextmanager
    def trading(self, folder: Path, port: int) -> Iterator[None]:
        """Run the initiator for the length of the block. On leaving, wait for the last answer."""
        path = folder / "quickfix.cfg"
        path.write_text(_SETTINGS.format(port=port, folder=folder))
        settings = quickfix.SessionSettings(str(path))
        store = quickfix.FileStoreFactory(settings)
        initiator = quickfix.SocketInitiator(self, store, settings)
        initiator.start()
        try:
            yield
            self.finished.wait(PATIENCE_SECONDS)
        finally:
            initiator.stop(True)
        if self.accepted != self._orders:
            raise BenchmarkError(f"QuickFIX had {self.accepted} of {self._orders} orders accepted")


def closed_loop(folder: Path, port: int, sizes: Sizes) -> Figures:
    """Measure round trips one order at a time, and then throughput with many in flight."""
    singles = sizes.warm_up + sizes.one_at_a_time
    total = singles + sizes.burst
    round_trips: list[float] = []
    began = burst_seconds = 0.0

    def send(count: int = 1) -> None:
        nonlocal began
        began = perf_counter()
        for _ in range(count):
            member.submit()

    def answered(number: int) -> None:
        nonlocal burst_seconds
        if number < singles:
            round_trips.append(perf_counter() - began)
            send(IN_FLIGHT if number == singles - 1 else 1)
        elif member.sent < total:
            member.submit()
        else:
            burst_seconds = perf_counter() - began

    member = Member(total, send, answered)
    with member.trading(folder, port):
        pass
    return percentiles(round_trips[sizes.warm_up :]) | {"per_second": sizes.burst / burst_seconds}


def fixed_rate(folder: Path, port: int, sizes: Sizes) -> Figures:
    """Measure latency at a fixed rate of orders, from the time when each was due."""
    total = sizes.warm_up + sizes.paced
    latencies: list[float] = []
    logged_on = threading.Event()
    member = Member(total, logged_on.set, lambda tick: latencies.append(pacer.seconds_since(tick)))
    with member.trading(folder, port):
        if not logged_on.wait(PATIENCE_SECONDS):
            raise BenchmarkError("QuickFIX did not log on")
        pacer = Pacer(sizes.per_second, total)
        while not pacer.finished:
            for _ in pacer.due():
                member.submit()
        pacer.close()
    return percentiles(latencies[sizes.warm_up :])
