"""SOLA's SAIL script: changes of state and bulletins, on the session and on HSVF."""

from decimal import Decimal
from typing import Final

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT, containing, one_of
from oms.certify.sola.protocols import CALL

_CALL: Final = CALL | {"reference_price": Decimal("2.25")}
TWO_SERIES: Final = (_CALL, _CALL | {"symbol": "FUT2", "strike": Decimal(110), "instrument_id": "0002"})
BULLETIN: Final = (
    "Trading in all classes resumes at 10:15, after a pre-opening of five minutes. Orders in the book are kept."
)


async def _session_says(case: Case, state: object, *, takes_orders: bool) -> None:
    """Check what the gateway makes of a notice on the session, apart from the same news on the feed."""
    await case.events.shows("instruments", symbols=containing(case.symbol), state=state, accepts_orders=takes_orders)


@scenario("sola-sail", "UNS-01", Setup(instruments=TWO_SERIES, live_prices=True))
async def a_group_changes_state(case: Case) -> None:
    series = case.instrument()
    case.check("NG is subscribed to", "NG" in (await case.sent("TC")).all("message_type"), True)
    for phase, letter, state in (("pre_opening", "P", "call"), ("continuous", "S", "continuous")):
        await case.staff.set_phase(series.contract, phase)
        await case.received("NG", group=series.group_id, group_state=letter)
        await _session_says(case, containing(phase.replace("_", "-")), takes_orders=True)
        await case.feed.shows("status", state=state, message="GR")
        await case.market_data_is("status", state)


@scenario("sola-sail", "UNS-02", Setup(instruments=TWO_SERIES, live_prices=True))
async def an_instrument_changes_state(case: Case) -> None:
    named = {"group": case.instrument().group_id, "instrument": case.instrument().instrument_id}
    case.check("NI is subscribed to", "NI" in (await case.sent("TC")).all("message_type"), True)
    for phase, letter, state in (("halted", one_of("F", "S"), "halted"), ("continuous", "N", "continuous")):
        await case.staff.set_phase(case.symbol, phase)
        await case.received("NI", named, instrument_state=letter)
        halted = phase == "halted"
        await _session_says(case, one_of("forbidden", "suspended") if halted else PRESENT, takes_orders=not halted)
        await case.feed.shows("status", state=state, message=one_of("F", "FF"))
        await case.market_data_is("status", state)


@scenario("sola-sail", "UNS-03", Setup(settings={"protocol": "sola-sail"}, provisional="how a long bulletin ends"))
async def a_bulletin_is_read_whole(case: Case) -> None:
    await case.bulletin(BULLETIN)
