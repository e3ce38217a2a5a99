"""Market making at Optiq's gateway: sign-in, bulk quotes and protection, which exist in SBE only."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Final

from msgspec.structs import replace

from oms_adapters.instrument import Kind
from oms_adapters.terms import AccountType, Clearing, Side, Terms
from oms_simulator.engine import quoting
from oms_simulator.engine.events import ProtectionCounted, QuotesAnswered, Revision
from oms_simulator.engine.market_makers import Registration
from oms_simulator.engine.model import IMMEDIATE, Fault, Maker, Measure, Refused, Request
from oms_simulator.optiq import codes, messages, replies
from oms_simulator.optiq.codes import ErrorCode, Provisional
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK
from oms_simulator.optiq.messages import Fields, Invalid, Outbound, one_of, required

if TYPE_CHECKING:
    from oms_simulator.optiq.gateway import OptiqFront

MAX_INSTRUMENTS: Final = 30

_SIDES: Final = {Side.BUY: ("bid", "buy"), Side.SELL: ("offer", "sell")}
"""The two words that a side's field names start with."""
_REVISIONS: Final = {Revision.NEW: 0, Revision.REPLACED: 1, Revision.CANCELLED: 2, None: None}
_MEASURES: Final = {1: Measure.DELTA, 2: Measure.VOLUME}
_PULLS: Final = {0: False, 1: True}
_SET, _GET, _ADJUST = 1, 2, 3
_NOTIFICATION, _ACKNOWLEDGEMENT, _PULL = 1, 2, 4


def _maker(front: "OptiqFront[Any]", fields: Fields) -> Maker:
    return Maker(front.firm, str(fields["executionWithinFirmShortCode"]))


def _contract(front: "OptiqFront[Any]", request: Request, fields: Fields) -> str:
    """The contract of a market maker's request, which no partition forwards to another."""
    contract = front.contract(fields, "symbolIndex")
    if fields["eMM"] != CENTRAL_ORDER_BOOK or front.member_of(contract).kind is Kind.EQUITY:
        raise Invalid(Provisional.UNKNOWN_INSTRUMENT)
    if request.message.forwarded:
        raise Invalid(Provisional.OTHER_PARTITION)
    return contract


def _sign_in(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    contract = _contract(front, request, fields)
    named = front.sessions_of(required(fields, "logicalAccessID"), required(fields, "oEPartitionID"))
    notified = next((name for name in named if front.peers[name].firm == front.firm), None)
    if notified is None:
        raise Invalid(Provisional.INVALID)
    front.engine.makers.sign_in(notified, _maker(front, fields), contract, messages.clearing(fields, Clearing()))
    repeated = {name: value for name, value in fields.items() if name != "clMsgSeqNum"}
    front.tell(Outbound("MMSignInAck", repeated | replies.timed(request.message, front.engine.ledger.stamp())))


def _quotes(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    rows, parties = fields["QuotesRep"], messages.parties(fields)
    if parties.account_type is not AccountType.LIQUIDITY_PROVIDER:
        raise Invalid(ErrorCode.INVALID_ACCOUNT_TYPE)
    if not 0 < len(rows) <= MAX_INSTRUMENTS or fields["ClearingDataset"] or fields["rFEAnswer"]:
        raise Invalid(Provisional.INVALID)
    if fields["executionInstruction"] & ~messages.PREVENTION_BITS:
        raise Invalid(Provisional.INVALID)
    listed = [front.instrument(row) for row in rows if row["symbolIndex"] in front.by_index]
    if not listed:
        raise Invalid(Provisional.UNKNOWN_INSTRUMENT)
    messages.check_role(fields, parties, listed[0])
    maker, contract = _maker(front, fields), listed[0].contract
    if registration := front.engine.makers.registrations.get((maker, contract)):
        parties = replace(parties, account=registration.clearing.account)
    entries = [_entry(front, rows[position], side, parties) for position, side in _quoted(rows)]
    quoting.quote(front.engine, request, maker, contract, entries)


def _quoted(rows: list[Fields]) -> list[tuple[int, Side]]:
    """The row and side of each entry of a bulk quote. A side with neither size nor price is left as it stands."""
    return [
        (position, side)
        for position, row in enumerate(rows)
        for side, (word, _) in _SIDES.items()
        if (row[f"{word}Size"], row[f"{word}Px"]) != (None, None)
    ]


def _entry(front: "OptiqFront[Any]", row: Fields, side: Side, clearing: Clearing) -> Terms | Fault:
    instrument, (word, _) = front.by_index.get(row["symbolIndex"]), _SIDES[side]
    if instrument is None:
        return Fault.UNKNOWN_INSTRUMENT
    if not front.hosts(instrument.symbol):
        return Fault.OTHER_PARTITION
    if row[f"{word}Size"] is None:
        return Fault.QUANTITY
    try:
        size = messages.quantity(row[f"{word}Size"], instrument)
    except Refused as refused:
        return refused.fault
    return Terms(
        instrument.symbol, side, size, messages.price(row[f"{word}Px"], instrument) if size else None, clearing
    )


def quote_ack(event: QuotesAnswered) -> Outbound:
    request = event.request.message
    rows = request.fields["QuotesRep"]
    acks = [{"symbolIndex": row["symbolIndex"], "eMM": row["eMM"]} for row in rows]
    for (position, side), result in zip(_quoted(rows), event.results, strict=True):
        (word, verb), order = _SIDES[side], result.order
        acks[position] |= {
            f"{word}OrderID": None if order is None else messages.order_id(order.number, order.day),
            f"{verb}RevisionFlag": _REVISIONS[result.revision],
            f"{word}ErrorCode": None if result.fault is None else codes.ERROR_CODES[result.fault],
        }
    repeated = {name: request.fields[name] for name in ("accountType", "lPRole", "executionWithinFirmShortCode")}
    return Outbound("QuoteAck", {**replies.echo(request, event.time), **repeated, "QuoteAcks": acks}, answers=request)


def _protect(front: "OptiqFront[Any]", request: Request, fields: Fields) -> None:
    maker, contract = _maker(front, fields), _contract(front, request, fields)
    registration, action = front.engine.makers.registration(maker, contract), required(fields, "requestType")
    if action not in (_SET, _GET, _ADJUST):
        raise Invalid(Provisional.INVALID)
    measures = [one_of(_MEASURES, entry["protectionType"]) for entry in fields["MMPSection"]]
    if not measures:
        raise Invalid(Provisional.MISSING)
    if len(set(measures)) < len(measures):
        raise Invalid(Provisional.INVALID)
    wanted = {
        measure: (
            messages.lots(required(entry, "protectionThreshold"), front.member_of(contract)),
            one_of(_PULLS, entry["breachAction"]),
        )
        for measure, entry in zip(measures, fields["MMPSection"], strict=True)
        if action != _GET
    }
    if action == _ADJUST and any(
        0 < limit < abs(registration.counts[measure]) for measure, (limit, _) in wanted.items()
    ):
        raise Invalid(Provisional.INCONSISTENT)
    for measure, (limit, pulls) in wanted.items():
        registration.thresholds[measure] = limit
        if not limit:
            del registration.thresholds[measure]
        registration.reports_only = (
            registration.reports_only - {measure} if pulls else registration.reports_only | {measure}
        )
    if action == _SET:
        registration.arm(*wanted)
    counts = {measure: (registration.counts[measure], limit) for measure, limit in registration.thresholds.items()}
    ack = _standing(front, maker, contract, registration, counts) | replies.timed(
        request.message, front.engine.ledger.stamp()
    )
    front.tell(Outbound("MMProtectionAck", {**ack, "mMPExecutionType": _ACKNOWLEDGEMENT}))


def protection_notice(front: "OptiqFront[Any]", event: ProtectionCounted) -> Outbound:
    registration = front.engine.makers.registration(event.maker, event.contract)
    kind = _NOTIFICATION if registration.reports_only.issuperset(event.breached) else _NOTIFICATION | _PULL
    fields = _standing(front, event.maker, event.contract, registration, event.counts)
    return Outbound("MMProtectionAck", {**fields, "bookIn": event.time, "mMPExecutionType": kind})


def _standing(
    front: "OptiqFront[Any]",
    maker: Maker,
    contract: str,
    registration: Registration,
    counts: Mapping[Measure, tuple[int, int]],
) -> Fields:
    """The fields of an MMProtectionAck that give a market maker's thresholds and counts."""
    instrument = front.member_of(contract)
    section = [
        {
            "protectionType": code,
            "protectionThreshold": messages.units(counts[measure][1], instrument),
            "breachAction": int(measure not in registration.reports_only),
            "currentMMPPosition": messages.units(counts[measure][0], instrument),
            "breachStatus": int(abs(counts[measure][0]) >= counts[measure][1]),
        }
        for code, measure in _MEASURES.items()
        if measure in counts
    ]
    return {
        "executionWithinFirmShortCode": int(maker.name),
        "symbolIndex": instrument.contract_index,
        "eMM": CENTRAL_ORDER_BOOK,
        "MMPSection2": section,
    }


def check_order(front: "OptiqFront[Any]", terms: Terms) -> None:
    """Raise `Invalid` for a market maker's resting order in a contract that it has signed in to.

    It must quote there.
    """
    clearing = terms.clearing
    if clearing.account_type is AccountType.LIQUIDITY_PROVIDER and terms.time_in_force not in IMMEDIATE:
        maker = Maker(front.firm, str(clearing.execution_within_firm))
        if (maker, front.instruments[terms.symbol].contract) in front.engine.makers.registrations:
            raise Invalid(ErrorCode.INVALID_TIME_IN_FORCE)


REQUESTS: Final[Mapping[str, Callable[["OptiqFront[Any]", Request, Fields], None]]] = {
    "MMSignIn": _sign_in,
    "Quotes": _quotes,
    "MMProtectionRequest": _protect,
}
