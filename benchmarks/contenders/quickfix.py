"""The baseline for FIX: QuickFIX's Python binding in its fastest setup, in a process of its own.

It has a file store, no log, no dictionary, and one message of each type that is used again.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any, Final

import quickfix

from benchmarks.harness.pacer import Pacer
from benchmarks.harness.sandbox import Harness
from benchmarks.harness.workload import IN_FLIGHT, MIX, PACED_PER_SECOND, PRICES, BenchmarkError, Samples

PATIENCE_SECONDS: Final = 300
_CL_ORD_ID, _MSG_TYPE, _ORDER_ID, _ORD_STATUS, _ORIG_CL_ORD_ID, _PRICE = 11, 35, 37, 39, 41, 44
_SERIES_AND_SIDE: Final = {54: "1", 55: "FIB", 167: "FUT", 200: "203003", 205: "15"}
_TERMS: Final = {**_SERIES_AND_SIDE, 38: "1", 40: "2", 47: "F", 59: "0", 77: "O"}
_REQUESTS: Final = {"order": ("D", _TERMS), "amend": ("G", _TERMS), "cancel": ("F", _SERIES_AND_SIDE)}
_STATUS_AFTER: Final = {"order": "0", "amend": "5", "cancel": "4"}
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


def _message(message_type: str, fields: Mapping[int, str]) -> Any:
    message = quickfix.Message()
    message.getHeader().setField(_MSG_TYPE, message_type)
    for tag, value in fields.items():
        message.setField(tag, value)
    return message


class Member(quickfix.Application):  # type: ignore[misc]
    """A QuickFIX application with the same jobs as the gateway's strategy.

    A request's ClOrdID is a number, whose remainder by the length of the mix is its place in its order's life.
    """

    def __init__(self) -> None:
        super().__init__()
        self.logged_on = threading.Event()
        self._finished = threading.Event()
        self._messages = {request: _message(*parts) for request, parts in _REQUESTS.items()}
        self._orders = self._unanswered = self._wrong = 0
        self._answered: Callable[[int, Any], None]

    def one_at_a_time(self, orders: int) -> Samples:
        return self._trade(MIX[:1], orders, 1)

    def mix_one_at_a_time(self, orders: int) -> Samples:
        return self._trade(MIX, orders, 1)

    def burst(self, orders: int) -> Samples:
        return self._sustain(MIX[:1], orders)

    def mix_burst(self, orders: int) -> Samples:
        return self._sustain(MIX, orders)

    def paced(self, orders: int) -> Samples:
        latencies: list[float] = []
        pacer = Pacer(PACED_PER_SECOND, orders)
        self._expect(orders, lambda *_: latencies.append(pacer.seconds_since(len(latencies))))
        while not pacer.finished:
            for _ in pacer.due():
                self._submit()
        pacer.close()
        self._wait()
        return {"order": latencies}

    def onLogon(self, session_id: Any) -> None:
        self._session = quickfix.Session.lookupSession(session_id)
        self.logged_on.set()

    def fromApp(self, report: Any, session_id: Any) -> None:
        number = int(report.getField(_CL_ORD_ID))
        self._wrong += report.getField(_ORD_STATUS) != _STATUS_AFTER[MIX[number % len(MIX)]]
        self._answered(number, report)
        self._unanswered -= 1
        if not self._unanswered:
            self._finished.set()

    def _ignore(self, *_: Any) -> None:
        pass

    onCreate = onLogout = toAdmin = fromAdmin = toApp = _ignore

    def _sustain(self, life: Sequence[str], orders: int) -> Samples:
        began = perf_counter()
        self._trade(life, orders, IN_FLIGHT)
        return {"requests": [orders * len(life)], "seconds": [perf_counter() - began]}

    def _trade(self, life: Sequence[str], orders: int, in_flight: int) -> Samples:
        """Take orders through these requests. All but the first leave from QuickFIX's own thread, which is soonest."""
        round_trips: Samples = {request: [] for request in life}
        last, ended, began = self._orders + orders, self._orders, perf_counter()

        def answered(number: int, report: Any) -> None:
            nonlocal began, ended
            step = number % len(MIX)
            round_trips[life[step]].append(perf_counter() - began)
            began = perf_counter()
            if step + 1 < len(life):
                self._follow_up(life[step + 1], number, report)
            else:
                ended += 1
            while self._orders < last and self._orders - ended < in_flight:
                self._submit()

        self._expect(orders * len(life), answered)
        self._submit()
        self._wait()
        return round_trips

    def _submit(self) -> None:
        message = self._messages["order"]
        message.setField(_CL_ORD_ID, str(self._orders * len(MIX)))
        message.setField(_PRICE, PRICES[self._orders % len(PRICES)])
        self._orders += 1
        self._session.send(message)

    def _follow_up(self, request: str, previous: int, report: Any) -> None:
        message = self._messages[request]
        message.setField(_CL_ORD_ID, str(previous + 1))
        message.setField(_ORIG_CL_ORD_ID, str(previous))
        message.setField(_ORDER_ID, report.getField(_ORDER_ID))
        if request == "amend":
            message.setField(_PRICE, PRICES[(previous + 1) % len(PRICES)])
        self._session.send(message)

    def _expect(self, reports: int, answered: Callable[[int, Any], None]) -> None:
        self._unanswered, self._answered = reports, answered
        self._finished.clear()

    def _wait(self) -> None:
        if not self._finished.wait(PATIENCE_SECONDS) or self._wrong:
            raise BenchmarkError(f"QuickFIX had {self._unanswered} requests unanswered, and {self._wrong} refused")


def main(harness: Harness, folder: Path, port: int) -> None:
    path = folder / "quickfix.cfg"
    path.write_text(_SETTINGS.format(port=port, folder=folder))
    settings, member = quickfix.SessionSettings(str(path)), Member()
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(member, store, settings)
    initiator.start()
    try:
        if not member.logged_on.wait(PATIENCE_SECONDS):
            raise BenchmarkError("QuickFIX did not log on")
        while turn := harness.next_turn():
            job, size = turn
            harness.report(getattr(member, job)(size))
    finally:
        initiator.stop(True)


if __name__ == "__main__":
    harness = Harness()
    main(harness, *harness.arguments)
