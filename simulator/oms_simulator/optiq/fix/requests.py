"""Translates a member's FIX requests, once the dictionary has passed them, to SBE's names and values."""

import re
from datetime import date
from functools import partial
from typing import Final

from oms_adapters.encodings.fix.message import Message
from oms_adapters.units import Instant
from oms_simulator.fix import values
from oms_simulator.fix.dictionary import Request
from oms_simulator.optiq.enums import ExecutionInstruction, MiFIDIndicators
from oms_simulator.optiq.fix import deals
from oms_simulator.optiq.fix.dictionary import NESTED_PARTY, PARTY
from oms_simulator.optiq.messages import Fields, Inbound

NAMES: Final = {
    "D": "NewOrder",
    "G": "CancelReplace",
    "F": "CancelRequest",
    "q": "MassCancel",
    "R": "QuoteRequest",
    "AF": "OpenOrderRequest",
    "U18": "OwnershipRequest",
    **deals.NAMES,
}
ORDER_TYPES: Final = {"1": 1, "2": 2, "3": 3, "4": 4, "P": 5, "K": 6, "T": 9, "X": 10}

_NUMBERS: Final = {
    11: "clientOrderID",
    584: "clientOrderID",
    37: "orderID",
    38: "orderQty",
    41: "origClientOrderID",
    44: "orderPx",
    48: "symbolIndex",
    54: "orderSide",
    99: "stopPx",
    110: "minOrderQty",
    131: "quoteReqID",
    448: "executionWithinFirmShortCode",
    577: "clearingInstruction",
    1138: "disclosedQty",
    1629: "expirationDelay",
    1913: "minimumNumberOfLPs",
    2362: "sTPID",
    6399: "accountType",
    20020: "eMM",
    20021: "lPRole",
    20175: "stopTriggeredTimeInForce",
    21019: "oEPartitionID",
    21021: "logicalAccessID",
    21041: "orderCategory",
    21095: "targetExecutionWithinFirmShortCode",
}
_TEXTS: Final = {1: "accountNumber", 49: "firmID", 58: "freeText", 21804: "longClientID"}
_CODED: Final = {
    29: ("tradingCapacity", {"7": 1, "8": 2, "9": 3}),
    40: ("orderType", ORDER_TYPES),
    537: ("rFQType", {"0": 1, "2": 2}),
    59: ("timeInForce", {"0": 0, "1": 1, "B": 2, "3": 3, "4": 4, "A": 5, "6": 6, "7": 7, "S": 8}),
}
_NESTED_PARTIES: Final[dict[tuple[str | None, str | None], str]] = {
    ("P", "3"): "clientIdentificationShortcode",
    ("P", "26"): "nonExecutingBrokerShortCode",
    ("P", "122"): "investmentDecisionWFirmShortCode",
    ("D", "3"): "clientID",
    ("D", "4"): "clearingFirmID",
}
_PREVENTIONS: Final[dict[str | None, int]] = {
    "0": ExecutionInstruction.STP_RESTING_ORDER.value,
    "1": ExecutionInstruction.STP_INCOMING_ORDER.value,
    "2": ExecutionInstruction.STP_BOTH_ORDERS.value,
}
_INSTRUCTIONS: Final = {
    21018: ExecutionInstruction.DISABLED_CANCEL_ON_DISCONNECT.value,
    21037: ExecutionInstruction.RFQ_ANSWER.value,
    21038: ExecutionInstruction.RFQ_CONFIRMATION.value,
}
_RESERVED_CLIENTS: Final = {"0": 1, "1": 2}
_WITHOUT_NESTED_PARTIES: Final = frozenset({"F", "q", "AF", "U18"})
_BY_CONTRACT: Final = "3"
_CLIENT_ROLE: Final = "3"
_ALGORITHM: Final = "22"
_RISK_REDUCTION: Final = "3"
_SHORT_CODE: Final = re.compile(r"-?[0-9]{1,10}")
_NO_SUCH_DATE: Final = 0


def inbound(request: Request, today: date, now: Instant) -> Inbound:
    """Translate one request."""
    fields: Fields = {name: int(request[tag]) for tag, name in _NUMBERS.items() if tag in request}
    fields |= {name: request[tag] for tag, name in _TEXTS.items() if tag in request}
    fields |= {name: table.get(request[tag]) for tag, (name, table) in _CODED.items() if tag in request}
    fields |= _parties(request)
    fields["sendingTime"] = values.instant(request.get(60) or request[52])
    flags = sum(flag for tag, flag in _INSTRUCTIONS.items() if request.get(tag) == "1")
    fields["executionInstruction"] = _PREVENTIONS.get(request.get(21015), 0) | flags
    if 7443 in request:
        fields["openClose"] = int(request[7443][::-2], 2)
    if 20052 in request:
        fields["darkExecutionInstruction"] = int(request[20052][::-2], 2)
    if request[35] == "R":
        fields["limitMatchingPrice"] = fields.pop("orderPx", None)
    if request[35] == "q":
        fields["wholeContract"] = request[530] == _BY_CONTRACT  # SBE has no such field.
    if 432 in request:
        fields["orderExpirationDate"] = _month_and_day(date.fromisoformat(request[432]), today)
    if request[35] in deals.NAMES:
        fields |= deals.read(request, partial(_side, request))
    return Inbound(NAMES[request[35]], fields, now, original=request)


def _side(request: Request, side: Message) -> Fields:
    """Read one entry of NoSides. What it leaves out is null, and not another side's."""
    fields: Fields = dict.fromkeys(_NESTED_PARTIES.values())
    fields |= {_NUMBERS[tag]: int(side[tag]) if tag in side else None for tag in (54, 577, 6399)}
    fields |= {_TEXTS[tag]: side.get(tag) for tag in (1, 58, 21804)}
    fields |= {"tradingCapacity": _CODED[29][1][side[29]], "openClose": int((side.get(7443) or "0")[::-2], 2)}
    return fields | _parties(request, side)


def _parties(request: Request, side: Message | None = None) -> Fields:
    attributes = {value for tag, value in request.fields if tag == 2594}
    reserved = next((code for kind, code in _RESERVED_CLIENTS.items() if kind in attributes), None)
    fields: Fields = {"clientIdentificationShortcode": reserved}
    investment_algorithm = False
    for party in request.group(453, PARTY.tags)[1:] if request[35] in _WITHOUT_NESTED_PARTIES else ():
        if party[452] == _CLIENT_ROLE and party[2376] != _ALGORITHM:
            fields["clientIdentificationShortcode"] = int(party[448])
    for party in (side or request).group(539, NESTED_PARTY.tags):
        name = _NESTED_PARTIES.get((party.get(525), party.get(538)))
        if name and party[525] == "D":
            fields[name] = party[524]
        elif name and _SHORT_CODE.fullmatch(party[524]):
            fields[name] = int(party[524])
            investment_algorithm |= (party[538], party.get(2384)) == ("122", _ALGORITHM)
    flags = {
        MiFIDIndicators.DEA: 1724 in request,
        MiFIDIndicators.INVESTMENT_ALGO: investment_algorithm,
        MiFIDIndicators.EXECUTION_ALGO: request.get(2376) == _ALGORITHM,
        MiFIDIndicators.COMMODITY_DERIVATIVE: _RISK_REDUCTION in attributes,
    }
    return fields | {"miFIDIndicators": sum(flag.value for flag, is_set in flags.items() if is_set)}


def _month_and_day(expiry: date, today: date) -> int:
    """An expiry date in SBE's form.

    SBE's date has no year, so one that is past or a year away must not pass for the next such day.
    """
    within_a_year = today <= expiry and (expiry.year - 1, expiry.month, expiry.day) < today.timetuple()[:3]
    return expiry.month * 100 + expiry.day if within_a_year else _NO_SUCH_DATE
