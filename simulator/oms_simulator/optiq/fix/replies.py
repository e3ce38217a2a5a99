"""Encodes the venue's application messages in FIX, which says more than SBE of an order's state."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Final, TypeAlias

from oms_adapters.units import Instant
from oms_simulator.fix.values import timestamp
from oms_simulator.optiq import codes
from oms_simulator.optiq.enums import CENTRAL_ORDER_BOOK, AckType, KillReason, TradeQualifier
from oms_simulator.optiq.messages import Fields, Outbound, order_id, units

Tags: TypeAlias = dict[int, object]
Pairs: TypeAlias = list[tuple[int, object]]

_ACKS: Final = {
    AckType.NEW_ORDER: "00",
    AckType.REPLACE: "55",
    AckType.STOP_TRIGGERED: "LS",
    AckType.REFILLED_ICEBERG: "e0",
    AckType.MTL_SECOND: "LT",
    AckType.ICEBERG_TRANSFORMED: "h0",
    AckType.OWNERSHIP_REQUEST: "kI",
    AckType.OPEN_ORDER_REQUEST: "mR",
    AckType.CROSS_ORDER: "20",
    AckType.AUTO_RFQ_CONFIRMATION: "%0",
}
"""ExecType and OrdStatus."""
_KILLS: Final = {
    1: "4", 2: "C", 3: "U", 5: "3", 6: "W", 7: "a", 8: "X", 11: "b", 12: "Q", 14: "S", 17: "V", 19: "r",
    20: "f", 21: "q", 22: "s", 23: "u", 25: "P", 26: "w", 37: "!", 41: "-", 44: "#",
}  # fmt: skip
_RESPONSE_TO: Final = {"CancelRequest": 1, "CancelReplace": 2, "MassCancel": 4}
_TIMES: Final = {
    60: "tradeTime",
    21005: "sendingTime",
    5979: "oEGINFromMember",
    7764: "oEGOUTTimeToME",
    21002: "bookIn",
    21003: "bookOUTTime",
    7765: "oEGINFromME",
}
_RFQ_NEWS: Final = {
    131: "quoteReqID",
    38: "orderQty",
    54: "orderSide",
    110: "minOrderQty",
    6399: "accountType",
    21030: "potentialMatchingPX",
    21031: "potentialMatchingQty",
    21034: "numberOfLPs",
}
_ORIGIN_OFFSET: Final = 10
_OTHER_REASON: Final = 99
_FILLED_LEG: Final = {602: "legInstrumentID", 637: "legLastPx", 1418: "legLastQty", 624: "legSide", 1893: "executionID"}
_WHOLESALE_LEG: Final = {602: "legSymbolIndex", 1747: "legBidOrderID", 1748: "legOfferOrderID", 624: "legSide"}
_EVALUATION: Final = {
    21802: "evaluatedPrice",
    21803: "messagePriceNotation",
    21805: "finalSymbolIndex",
    21806: "finalExecutionID",
}
_SYMBOL_INDEX: Final = 8
_TRADE_CANCELLATION: Final = 24
_TVTIC: Final = 5
_NOT_APPLICABLE: Final = -1


def encode(message: Outbound) -> tuple[str, Pairs]:
    """Encode a message as its MsgType and its body."""
    return _ENCODERS[message.name](message)


def copied(message: Outbound, logical_access_id: int, partition_id: int) -> Pairs:
    """An order's report as a drop copy has it: with the order's first ClOrdID, and the session that it is for."""
    assert message.order is not None
    _, pairs = encode(message)
    names: Pairs = [(41, message.order.first_cl_ord_id), (21019, partition_id), (21021, logical_access_id)]
    return names + [(tag, value) for tag, value in pairs if tag != 41]


def _time(instant: Instant | None) -> str | None:
    return None if instant is None else timestamp(instant, 9)


def times(fields: Fields) -> Tags:
    return {tag: _time(fields.get(name)) for tag, name in _TIMES.items()}


def instrument(index: int | None) -> Tags:
    return {} if index is None else {48: index, 22: _SYMBOL_INDEX}


def _bitmap(bits: int | None) -> str | None:
    return None if bits is None else " ".join(f"{bits:08b}"[::-1])


def _names(fields: Fields) -> Tags:
    ids = {20020: fields.get("eMM"), 11: fields.get("clientOrderID"), 37: fields.get("orderID")}
    return times(fields) | instrument(fields.get("symbolIndex")) | ids


def _execution_report(message: Outbound, states: str, more: Tags) -> tuple[str, Pairs]:
    order, fields = message.order, message.fields
    assert order is not None
    assert message.instrument is not None
    report = _names(fields) | {37: order_id(order.number, order.day), 41: fields.get("origClientOrderID")}
    report |= {150: states[0], 39: states[1], 17: fields.get("executionID", "NA")}
    report |= {151: units(order.open, message.instrument), 14: units(order.executed, message.instrument)}
    report |= {21014: _bitmap(fields.get("ackQualifiers")), 21085: fields.get("lISTransactionID"), **more}
    legs = _legs(fields.get("StrategyFields", ()), _FILLED_LEG)
    return "8", [*report.items(), *legs, (552, 1), (54, codes.SIDE_CODES[order.terms.side])]


def _legs(entries: Sequence[Fields], names: Mapping[int, str]) -> Pairs:
    pairs: Pairs = [(555, len(entries) or None)]
    for leg in entries:
        index = leg[names[602]]
        pairs += [(600, index), (602, index), (603, _SYMBOL_INDEX)]
        pairs += [(tag, leg.get(name)) for tag, name in names.items() if tag != 602]
    return pairs


def _ack(message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    if fields["ackType"] == AckType.RFIE:
        return "Uy", list((_names(fields) | {11: None, 37: None, 21060: fields["clientOrderID"], 372: "U66"}).items())
    if fields["ackType"] == AckType.RFQ:
        return _rfq_ack(fields)
    more = {44: fields["orderPx"], 38: fields["orderQty"], 21004: fields["orderPriority"], 21013: fields["ackPhase"]}
    if fields["ackType"] == AckType.OPEN_ORDER_REQUEST:
        more |= {11: None, 584: fields["clientOrderID"]}
    return _execution_report(message, _ACKS[fields["ackType"]], more)


def _rfq_ack(fields: Fields) -> tuple[str, Pairs]:
    report = _names(fields) | {150: "j", 39: "0", 17: "NA", 151: _NOT_APPLICABLE, 14: _NOT_APPLICABLE}
    report |= {38: fields["orderQty"], 552: fields["orderSide"] and 1, 54: fields["orderSide"]}
    return "8", list(report.items())


def _rfq_news(kind: str, message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    news = _names(fields) | {tag: fields.get(name) for tag, name in _RFQ_NEWS.items()}
    pairs: Pairs = [*news.items(), (20052, _bitmap(fields.get("darkExecutionInstruction")))]
    audited = fields.get("RFQCounterparts", ())
    pairs.append((21110, len(audited) or None))
    for entry in audited:
        pairs += [(1724, entry["orderOrigin"] + _ORIGIN_OFFSET), (44, entry["orderPrice"])]
        pairs += [(32, entry["lastTradedQuantity"]), (110, entry["minimumOrderQuantity"])]
    return kind, pairs


def _trade(fields: Fields) -> Tags:
    regulatory_id = {1907: 1, 1903: fields["tradeUniqueIdentifier"], 1906: _TVTIC}
    return {31: fields["lastTradedPx"], 32: fields["lastShares"], **regulatory_id}


def _fill(message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    kind = "G" if fields["tradeQualifier"] & TradeQualifier.TRADE_CREATION_BY_MARKET_OPERATIONS.value else "F"
    more = {21010: fields["tradeType"], 21023: fields["executionPhase"], 21080: _bitmap(fields["tradeQualifier"])}
    for evaluation in fields.get("OptionalFieldsDerivatives", ()):
        more |= {tag: evaluation[name] for tag, name in _EVALUATION.items()}
    return _execution_report(message, kind + ("1" if fields["leavesQty"] else "2"), more | _trade(fields))


def _bust(message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    more = {19: fields["executionID"], 151: _NOT_APPLICABLE, 14: _NOT_APPLICABLE, 21010: _TRADE_CANCELLATION}
    more |= {21094: fields.get("parentExecID"), 21093: fields.get("parentSymbolIndex")}
    return _execution_report(message, "HH", more | _trade(fields))


def _kill(message: Outbound) -> tuple[str, Pairs]:
    reason = message.fields["killReason"]
    return _execution_report(message, _KILLS[reason] + ("3" if reason == KillReason.DONE_FOR_DAY else "4"), {151: 0})


def _reject(message: Outbound) -> tuple[str, Pairs]:
    request, fields = message.answers, message.fields
    assert request is not None
    reject = _names(fields) | {9955: fields["errorCode"]}
    if request.name == "NewWholesaleOrder":
        legs = {"WholesaleAckLegsRep": request.fields["WholesaleLegsRep"]}
        return _wholesale_ack(Outbound(message.name, request.fields | fields | legs, answers=request))
    qualifiers = {21014: _bitmap(fields["ackQualifiers"])}
    if request.name == "SecurityDefinitionRequest":
        kind, reject = "d", times(fields) | {320: fields["clientOrderID"], 9955: fields["errorCode"]}
    elif request.name in ("NewOrder", "CrossOrder"):
        kind, reject = "8", reject | qualifiers | {150: "8", 39: "8", 17: "NA", 151: 0, 14: 0}
    elif request.name == "QuoteRequest":
        # Provisional: this message has no tag for an error code.
        kind, reject = "AG", times(fields) | {21005: None, 131: 0, 658: _OTHER_REASON, 11: fields["clientOrderID"]}
        reject |= {58: fields["errorCode"], 146: 1} | instrument(fields["symbolIndex"])
    elif request.name in _RESPONSE_TO:
        kind, reject = "9", reject | qualifiers | {434: _RESPONSE_TO[request.name], 39: "8"}
    else:
        # Provisional for an ownership request, whose refusal Euronext's public documents do not show.
        kind, reject = "Uy", reject | {11: None, 37: None, 21060: fields["clientOrderID"], 372: request.original[35]}
    return kind, list(reject.items())


def _definition(message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    return "d", list((times(fields) | {320: fields["securityReqID"]} | instrument(fields["symbolIndex"])).items())


def _wholesale_ack(message: Outbound) -> tuple[str, Pairs]:
    assert message.answers is not None
    request, fields = message.answers.original, message.fields
    ack = times(fields) | {tag: request.get(tag) for tag in (11, 48, 22, 21083, 167, 762, 44, 53, 21082)}
    ack |= {21085: fields.get("lISTransactionID"), 21014: _bitmap(fields["ackQualifiers"])}
    ack |= {5711: int(bool(fields["errorCode"])), 9955: fields["errorCode"] or None}
    ack |= {453: 1} | {tag: request[tag] for tag in (448, 447, 452, 2376)}
    return "U65", [*ack.items(), *_legs(fields["WholesaleAckLegsRep"], _WHOLESALE_LEG)]


def _affected(fields: Fields) -> Tags:
    return {21019: fields["oEPartitionID"], 21021: fields["logicalAccessID"], 533: fields["totalAffectedOrders"]}


def _mass_cancel_ack(message: Outbound) -> tuple[str, Pairs]:
    assert message.answers is not None
    request, fields = message.answers.original, message.fields
    report = _names(fields) | _affected(fields) | {1369: fields["bookIn"], 531: request[530]}
    report |= {21014: _bitmap(fields["ackQualifiers"])}
    report |= {tag: request.get(tag) for tag in (530, 54, 6399, 21041, 21095)}
    report |= {453: 1} | {tag: request[tag] for tag in (448, 447, 452, 2376)}
    return "r", list(report.items())


def _ownership_ack(message: Outbound) -> tuple[str, Pairs]:
    return "U29", list((_names(message.fields) | _affected(message.fields)).items())


def _user_notification(message: Outbound) -> tuple[str, Pairs]:
    fields = message.fields
    pairs: Pairs = [(926, fields["userStatus"] + 100), (21021, fields["logicalAccessID"])]
    pairs.append((21102, fields.get("orderSizeLimit")))
    roles = {12: fields["executionWithinFirmShortCode"], 3: fields["clientIdentificationShortcode"]}
    parties = {role: code for role, code in roles.items() if code is not None}
    pairs.append((453, len(parties) or None))
    for role, code in parties.items():
        pairs += [(448, code), (447, "P"), (452, role)]
    if fields["symbolIndex"] is not None:
        pairs += [(1656, 1), (1538, fields["symbolIndex"]), (1539, _SYMBOL_INDEX)]
    return "CB", pairs


def _synchronization_list(message: Outbound) -> tuple[str, Pairs]:
    section: list[dict[str, Any]] = message.fields["InstrumentSynchronizationSection"]
    pairs: Pairs = [(20030, message.fields["resynchronizationID"]), (146, len(section))]
    for entry in section:
        pairs += [*instrument(entry["symbolIndex"]).items(), (20020, CENTRAL_ORDER_BOOK)]
    return "U50", pairs


def _synchronization_time(message: Outbound) -> tuple[str, Pairs]:
    return "U51", [(20030, message.fields["resynchronizationID"]), (20031, _time(message.fields["lastBookInTime"]))]


_ENCODERS: Final[Mapping[str, Callable[[Outbound], tuple[str, Pairs]]]] = {
    "Ack": _ack,
    "Fill": _fill,
    "TradeBustNotification": _bust,
    "Kill": _kill,
    "SecurityDefinitionAck": _definition,
    "WholesaleOrderAck": _wholesale_ack,
    "Reject": _reject,
    "MassCancelAck": _mass_cancel_ack,
    "OwnershipRequestAck": _ownership_ack,
    "UserNotification": _user_notification,
    "InstrumentSynchronizationList": _synchronization_list,
    "SynchronizationTime": _synchronization_time,
    "RFQNotification": partial(_rfq_news, "U35"),
    "RFQMatchingStatus": partial(_rfq_news, "U36"),
    "RFQLPMatchingStatus": partial(_rfq_news, "U37"),
    "RFQAudit": partial(_rfq_news, "U72"),
}
