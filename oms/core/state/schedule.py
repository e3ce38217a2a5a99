"""The trading calendar: when a session is up, and which trading day an instant belongs to.

A trading day is dated by its close, and lasts from its own opening to the next one. Without a schedule a session is
always up and its trading day is the UTC date.

A local time that the clocks skip falls as much later as they jump. One that they repeat falls at its first occurrence.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from typing import Final, NamedTuple, get_args

from oms_adapters.settings import Schedule, Weekday
from oms_adapters.units import Instant

_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_DAY: Final = timedelta(days=1)
_MICROSECOND: Final = timedelta(microseconds=1)
_WEEKDAYS: Final = get_args(Weekday)

_MARGIN_DAYS: Final = 3
"""A trading day's date is never this far from the UTC date of its opening or its close."""


class _Hours(NamedTuple):
    day: date
    opening: Instant
    close: Instant


def trading_day(schedule: Schedule | None, now: Instant) -> date:
    """The day of the latest opening, so the night and the weekend belong to the day before them."""
    return _utc_date(now) if schedule is None else _latest(schedule, now).day


def is_open(schedule: Schedule | None, now: Instant) -> bool:
    """True from the instant of the opening, and false from that of the close."""
    return schedule is None or now < _latest(schedule, now).close


def next_change(schedule: Schedule | None, now: Instant) -> Instant:
    """The first instant after `now` at which `trading_day` or `is_open` changes."""
    if schedule is None:
        return _instant(datetime.combine(_utc_date(now) + _DAY, time.min, UTC))
    days = _trading_days(schedule, _utc_date(now) - _MARGIN_DAYS * _DAY, _DAY)
    return next(edge for hours in days for edge in (hours.opening, hours.close) if edge > now)


def next_opening(schedule: Schedule | None, now: Instant) -> Instant:
    """The first instant after `now` at which a trading day starts."""
    change = next_change(schedule, now)
    return change if trading_day(schedule, change) > trading_day(schedule, now) else next_opening(schedule, change)


def _latest(schedule: Schedule, now: Instant) -> _Hours:
    days = _trading_days(schedule, _utc_date(now) + _MARGIN_DAYS * _DAY, -_DAY)
    return next(hours for hours in days if hours.opening <= now)


def _trading_days(schedule: Schedule, day: date, step: timedelta) -> Iterator[_Hours]:
    while True:
        if _WEEKDAYS[day.weekday()] in schedule.days:
            yield _hours(schedule, day)
        day += step


def _hours(schedule: Schedule, day: date) -> _Hours:
    close = _close(schedule, day)
    seen_from_opening = close.astimezone(schedule.time_zone)
    overnight = schedule.open >= seen_from_opening.time()
    opening = datetime.combine(seen_from_opening.date() - overnight * _DAY, schedule.open, schedule.time_zone)
    # A change of the clocks can push an opening before the previous close, or past its own.
    earliest, latest = _instant(_close(schedule, day - _DAY)), _instant(close)
    return _Hours(day, min(max(_instant(opening), earliest), latest), latest)


def _close(schedule: Schedule, day: date) -> datetime:
    if schedule.close == time.min:
        day += _DAY  # A close at midnight ends the day; TOML has no 24:00.
    return datetime.combine(day, schedule.close, schedule.close_time_zone or schedule.time_zone)


def _instant(moment: datetime) -> Instant:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def _utc_date(now: Instant) -> date:
    return (_EPOCH + now // 1000 * _MICROSECOND).date()
