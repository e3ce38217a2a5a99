"""Contains the gateway's own faults, so that each costs only the request, report or duty in which it began.

Work that raises before it has changed anything fails alone. Work that raises half way leaves memory in a state that no
rule allows, so the core is given up and replayed. Its input is remembered, and the next core does not try it again.
A job's input is its name and its origin, so it is refused only if the same duty, or a start, begins it again.
"""

from collections.abc import Callable
from typing import Final, TypeVar, TypeVarTuple

from oms.core.state import Component, State
from oms.core.state.backlog import Origin
from oms.core.values.facts import BreakKind, InUse
from oms.core.values.lookups import NotInMemory
from oms.errors import Error, SessionDown
from oms_adapters.units import Instant

MAX_FATAL_INPUTS: Final = 1000
_NO_FAULT: Final = (NotInMemory, SessionDown)

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class FailedAlone(Error):
    """A fault in the gateway that stopped some work before it had changed or sent anything."""


class HalfDone(Exception):
    """A fault in the middle of a change of state."""


class Faults(Component):
    def __init__(self, state: State, log: Callable[[Exception], None], fatal_inputs: dict[str, None]) -> None:
        super().__init__(state)
        self._log = log
        self._fatal_inputs = fatal_inputs
        """The inputs that have cost a core. The runtime hands them on to the next."""

    def handle_request(self, command: Callable[[*Ts, Instant], T], arguments: tuple[*Ts], now: Instant) -> T:
        """Carry out a caller's command. After an `Error` the core is sound, and after anything else it is not."""
        try:
            return self.attempt(command, arguments, now, (Error,))
        except FailedAlone as error:
            raise Error(error.message) from error
        finally:
            self._history.can_wait = True

    def handle_event(self, command: Callable[[*Ts, Instant], None], arguments: tuple[*Ts], now: Instant) -> None:
        """Take news of a socket or the time, which cannot wait for the records. If this raises, the core is unsound."""
        self._history.can_wait = False
        try:
            command(*arguments, now)
        finally:
            self._history.can_wait = True

    def attempt(
        self, work: Callable[[*Ts, Instant], T], arguments: tuple[*Ts], now: Instant,
        refusals: tuple[type[Error], ...] = _NO_FAULT, name: str = "", origin: Origin | None = None,
    ) -> T:  # fmt: skip
        """Call with the time as the last argument. Whatever is not a refusal becomes `FailedAlone` or `HalfDone`."""
        if self._fatal_inputs and _signature(work, arguments, origin) in self._fatal_inputs:
            raise FailedAlone("the gateway met an internal fault over this before, and does not try it again")
        ledger, backlog = self._ledger, self._backlog
        requests, facts = ledger.requests, len(ledger.facts)
        outer, backlog.origin = backlog.origin, origin or now
        try:
            return work(*arguments, now)
        except Exception as error:
            if isinstance(error, (*refusals, HalfDone)):
                raise
            # The first look at an instrument journals it, which is whole by itself.
            if ledger.requests == requests and all(type(fact) is InUse for fact in ledger.facts[facts:]):
                self._log(error)
                raise FailedAlone(f"the gateway met an internal fault ({type(error).__name__})") from error
            self._fatal_inputs[_signature(work, arguments, origin)] = None
            if len(self._fatal_inputs) > MAX_FATAL_INPUTS:
                del self._fatal_inputs[next(iter(self._fatal_inputs))]
            raise HalfDone(f"{name or _name(work)} was left half done") from error
        finally:
            backlog.origin = outer

    def run(self, session: str, duty: Callable[[*Ts, Instant], object], arguments: tuple[*Ts], now: Instant) -> None:
        """Do work that no caller waits for. If it fails alone, a break says so."""
        name = _name(duty)
        self._run(session, name, name, duty, arguments, now)

    def run_slice(self, session: str, name: str, now: Instant) -> None:
        """As `run`, for a job's next slice. A job that fails is not tried again, unless a tick begins it."""
        job, origin = self._backlog.take(session, name)
        self._run(session, name, origin, self._backlog.run, (session, name, job), now)

    def _run(
        self, session: str, name: str, origin: Origin, work: Callable[[*Ts, Instant], object], arguments: tuple[*Ts],
        now: Instant,
    ) -> None:  # fmt: skip
        try:
            self.attempt(work, arguments, now, _NO_FAULT, name, origin)
        except SessionDown:
            return
        except FailedAlone as error:
            self._breaks.flag(BreakKind.GATEWAY_FAULT, f"{session}/{name}", session, f"{name}: {error}", now)


def _name(work: object) -> str:
    return getattr(work, "__qualname__", type(work).__name__)


def _signature(work: object, arguments: tuple[object, ...], origin: Origin | None) -> str:
    return f"{_name(work)}{[_name(each) if callable(each) else each for each in arguments]}{origin}"
