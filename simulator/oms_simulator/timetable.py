"""Works out a session's trading day, and when it rolls, from its schedule."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Final, get_args

from oms_adapters.settings import Schedule, Weekday
from oms_adapters.units import SECOND, Instant

_WEEKDAYS: Final = get_args(Weekday)
_DAY: Final = timedelta(days=1)


def _instant(moment: datetime) -> Instant:
    return int(moment.timestamp()) * SECOND


def trading_day(schedule: Schedule | None, now: Instant) -> tuple[date, Instant]:
    """The trading day that opened last, and when the next one opens."""
    today = datetime.fromtimestamp(now // SECOND, UTC).date()
    if schedule is None:
        return today, _instant(datetime.combine(today + _DAY, time(), UTC))
    nearby = (today + offset * _DAY for offset in range(-9, 10))
    openings = [(_opening(schedule, day), day) for day in nearby if _WEEKDAYS[day.weekday()] in schedule.days]
    return max(day for opens, day in openings if opens <= now), min(opens for opens, _ in openings if opens > now)


def _opening(schedule: Schedule, day: date) -> Instant:
    """When a trading day opens.

    A trading day is dated by its close, and starts at the last opening time before that.
    """
    day += _DAY if schedule.close == time.min else timedelta()  # A close at midnight ends the day.
    closes = _instant(datetime.combine(day, schedule.close, schedule.close_time_zone or schedule.time_zone))
    nearby = (datetime.combine(day + offset * _DAY, schedule.open, schedule.time_zone) for offset in range(-2, 2))
    return max(opens for opens in map(_instant, nearby) if opens < closes)
