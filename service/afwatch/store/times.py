"""Between the store's microseconds and the wire's date-times."""

import time
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple, overload

from afwatch_bridge.errors import AfwatchError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DAY_US = 86_400_000_000
# Of the dates that a person may give: after the epoch in every zone, and far from overflowing.
YEARS = range(1971, 3000)


class Span(NamedTuple):
    """From `start_us` up to, and not including, `end_us`. The default is all time."""

    start_us: int = -(2**60)
    end_us: int = 2**60


def now_us() -> int:
    return time.time_ns() // 1000


def to_us(moment: datetime) -> int:
    since = moment - _EPOCH  # To divide it by a microsecond takes twice as long.
    return (since.days * 86_400 + since.seconds) * 1_000_000 + since.microseconds


@overload
def to_time(moment_us: int) -> datetime: ...
@overload
def to_time(moment_us: None) -> None: ...
def to_time(moment_us: int | None) -> datetime | None:
    return None if moment_us is None else _EPOCH + timedelta(microseconds=moment_us)


def check_year(what: str, day: date | None) -> None:
    if day and day.year not in YEARS:
        raise AfwatchError(
            f"{what} must lie between {YEARS[0]} and {YEARS[-1]}, not on {day.isoformat()}"
        )
