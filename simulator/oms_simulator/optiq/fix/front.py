"""The FIX front: an order entry session, or a drop copy of others, whether they speak FIX or SBE."""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.encodings.fix import names
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.units import Instant
from oms_simulator.engine import events
from oms_simulator.engine.engine import Engine
from oms_simulator.fix.acceptor import FixAcceptor, LogoutCause
from oms_simulator.fix.dictionary import Fault, Request
from oms_simulator.fix.outbound import Fields
from oms_simulator.front import Front
from oms_simulator.optiq import replies
from oms_simulator.optiq.enums import EXCHANGE_ID
from oms_simulator.optiq.fix import replies as fix_replies
from oms_simulator.optiq.fix import requests, riskguard
from oms_simulator.optiq.fix.dictionary import DICTIONARY
from oms_simulator.optiq.gateway import OptiqFront
from oms_simulator.optiq.messages import Inbound, Outbound

_SESSION_STATUSES: Final = {
    LogoutCause.ANSWER: 4,
    LogoutCause.UNKNOWN_MEMBER: 5,
    LogoutCause.NUMBER_TOO_LOW: 9,
    LogoutCause.EXPECTED_TOO_HIGH: 10,
    LogoutCause.END_OF_DAY: 101,
    LogoutCause.ALREADY_LOGGED_ON: 103,
    LogoutCause.INVALID_LOGON: 104,
    LogoutCause.INVALID_HEARTBEAT: 104,
    LogoutCause.INVALID_HEADER: 104,
    LogoutCause.RESET_MODE: 105,
}

# Optiq's own values of SessionRejectReason.
_UNEXPECTED_POSS_DUP: Final = 24
_QUEUE_FULL: Final = 25
_RATE_EXCEEDED: Final = 26
_NOT_ON_THIS_ACCESS: Final = 28


class OptiqFixFront(FixAcceptor[OptiqFixSettings], OptiqFront[OptiqFixSettings]):
    """The venue's side of an Optiq FIX session: the FIX session layer, joined to Optiq's order handling."""

    begin_string = "FIXT.1.1"
    dictionary = DICTIONARY
    time_digits = 9
    uses_next_expected = True
    allows_reset_mode = False
    allows_open_ranges = False
    test_request_needs_echo = True

    def __init__(self, name: str, settings: OptiqFixSettings, engine: Engine, peers: Mapping[str, Front[Any]]) -> None:
        super().__init__(name, settings, engine, peers)
        self.copies_orders = False
        """Whether a drop copy carries all order events, and not only trades and busts.

        It is an option that the member asks the venue for.
        """
        self._repeat = 0

    def tick(self, now: Instant) -> None:
        OptiqFront.tick(self, now)
        FixAcceptor.tick(self, now)

    def start_day(self, now: Instant) -> None:
        OptiqFront.start_day(self, now)
        FixAcceptor.start_day(self, now)
        self._repeat = 0

    def fail_over(self, *, forget: int, repeat: int) -> None:
        self.jump(self.settings.sequence_jump)
        self.next_inbound = max(self.next_inbound - forget, 1)
        self._repeat = repeat

    # The session

    def comp_ids(self) -> tuple[str, str]:
        return EXCHANGE_ID, self.firm

    def check_logon(self, logon: Request) -> LogoutCause | None:
        if not self.knows(int(logon[21021]), int(logon[21019])):
            return LogoutCause.UNKNOWN_MEMBER
        if int(logon[108]) != self.settings.heartbeat_seconds:
            return LogoutCause.INVALID_HEARTBEAT
        return None if self.valid_provider(logon.get(21050)) else LogoutCause.INVALID_LOGON

    def logon_fields(self, logon: Request) -> Fields:
        return [(tag, logon[tag]) for tag in (21019, 21021, 21020, 1137)]

    def logout_fields(self, why: LogoutCause) -> Fields:
        # Provisional: Euronext documents 369 only with a 789 that is too high. With 9 it has its standard meaning.
        numbers = {
            LogoutCause.EXPECTED_TOO_HIGH: self.outbound.next_number,
            LogoutCause.NUMBER_TOO_LOW: self.next_inbound - 1,
        }
        return (369, numbers.get(why)), (1409, _SESSION_STATUSES[why])

    def logged_on(self, logon: Request) -> None:
        expected, repeat, self._repeat = int(logon[789]), self._repeat, 0
        if repeat and expected > 1:
            self.resend(max(expected - repeat, 1), expected - 1)
        if not self.settings.drop_copy_of:
            self.begin(logon.get(21050), queueing=logon[21020] == "1")

    def screen(self, request: Request) -> Fault | None:
        if request[35] in names.SESSION_TYPES:
            return None
        if self.settings.drop_copy_of:
            return Fault(_NOT_ON_THIS_ACCESS)
        return Fault(_UNEXPECTED_POSS_DUP, 43) if request.get(43) == "Y" and not self.awaiting_resend else None

    # Requests

    def handle(self, request: Request) -> None:
        if request[35] in riskguard.ANSWERS:
            self.send(riskguard.ANSWERS[request[35]], riskguard.answer(self, request))
        else:
            self.submit(requests.inbound(request, self.day, self.engine.now))

    def throttled(self, request: Inbound, *, queue_full: bool) -> None:
        self.reject(request.original, Fault(_QUEUE_FULL if queue_full else _RATE_EXCEEDED))

    # Reports

    def tell(self, message: Outbound) -> None:
        self.send(*fix_replies.encode(message))

    def report(self, event: events.Event) -> None:
        # What a drop copy is told of a failover is not public, and it gets no user notifications.
        if not self.settings.drop_copy_of:
            super().report(event)

    def copy(self, event: events.OrderEvent) -> None:
        owner = self.peers[event.order.owner]
        if isinstance(owner, OptiqFront) and (self.copies_orders or isinstance(event, events.Filled | events.Busted)):
            message = replies.reply_with_legs(event, self.engine)
            if message is None:
                return
            fields = fix_replies.copied(message, owner.settings.logical_access_id, owner.settings.partition_id)
            self.send(names.EXECUTION_REPORT, fields)
