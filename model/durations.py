"""Times as people write and read them."""

import re
from decimal import Decimal
from typing import Any

from fadeq.model.errors import shown

_UNITS = {
    "3600": "h hour hours",
    "60": "min minute minutes",
    "1": "s sec secs second seconds",
    "1e-3": "ms msec msecs millis millisecond milliseconds",
    "1e-6": "us µs μs usec usecs micros microsecond microseconds",
    "1e-9": "ns nsec nsecs nanos nanosecond nanoseconds",
}
UNIT_SECONDS = {name: Decimal(seconds) for seconds, names in _UNITS.items() for name in names.split()}
_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([^\W\d]*)")


def parse_seconds(value: Any) -> Any:
    """Return the seconds in a text such as "100ms". A number is seconds already."""
    if not isinstance(value, bool | str | bytes):
        return value
    found = _NUMBER_AND_UNIT.fullmatch(str(value).strip().lower())
    if not found:
        raise ValueError(f'{shown(value)} is not a time; give seconds, or a number with a unit, as in "100ms"')
    number, unit = found.groups()
    if unit and unit not in UNIT_SECONDS:
        raise ValueError(f"{shown(value)} has the unknown unit {unit!r}; use min, s, ms, us or ns")
    return float(Decimal(number) * UNIT_SECONDS[unit or "s"])


def in_words(seconds: float) -> str:
    """Return a time with its unit. Seconds are spelt out, so that nobody takes them for milliseconds."""
    if seconds < 1:
        return f"{1000 * seconds:.6g} ms"
    if seconds == 1:
        return "1 second"
    return f"{seconds:.6g} seconds"
