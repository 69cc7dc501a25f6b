"""Dates and times of day, as seconds from the first. dateutil reads each distinct minute, and numpy the seconds."""

import contextlib
import datetime
import re
import warnings
from typing import Any

import numpy as np

from fadeq.files.forms.table import Table, as_floats
from fadeq.model.chains import FloatArray
from fadeq.model.errors import shown

_STAMP = re.compile(r"^(.*?\d):(\d\d(?:[.,]\d+)?)(?![\d:])(.*)$", re.MULTILINE)
"""All up to the minute, the seconds, and a zone or AM."""
_WHOLE_STAMP = re.compile(r"^(.*?\d:\d\d):(\d\d(?:[.,]\d+)?)(.*)$", re.MULTILINE)
_DURATION = re.compile(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+)")
_NUMERIC_DATE = re.compile(r"(?<![\d./-])(\d\d?)([./-])(\d\d?)\2\d{2,4}")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_HOUR, _DAY = 3600, 86_400


def is_clock_time(cell: object) -> bool:
    return isinstance(cell, str) and bool(_WHOLE_STAMP.match(cell) or re.fullmatch(r"\d+:\d\d[.,]\d+", cell))


def _since_the_epoch(moment: datetime.datetime) -> float:
    return (moment.replace(tzinfo=moment.tzinfo or datetime.UTC) - _EPOCH).total_seconds()


class Clock:
    """Gathers a column's cells block by block."""

    def __init__(self, table: Table, first_cell: str) -> None:
        self._table = table
        self._pattern = _WHOLE_STAMP if _WHOLE_STAMP.match(first_cell) else _STAMP
        self._minutes: dict[tuple[str, str], int] = {}
        self._places: list[int] = []
        self._which: list[Any] = []
        self._seconds: list[FloatArray] = []

    def _number_of(self, key: tuple[str, str], place: int) -> int:
        if key not in self._minutes:
            self._minutes[key] = len(self._places)
            self._places.append(place)
        return self._minutes[key]

    def _add_aligned(self, places: Any, cells: list[str]) -> bool:
        """Where all cells are laid out as the first is, look only at those that begin a new minute."""
        first = self._pattern.match(cells[0])
        text = "".join(cells)
        if not (first and text.isascii() and set(map(len, cells)) == {len(cells[0])}):
            return False
        letters = np.frombuffer(text.replace(",", ".").encode(), np.uint8).reshape(len(cells), -1)
        start, end = first.span(2)
        rest = np.delete(letters, np.s_[start:end], axis=1)
        changes = np.flatnonzero(np.append(True, (rest[1:] != rest[:-1]).any(axis=1)))
        found = [self._pattern.match(cells[row]) for row in changes]
        digits = letters[:, start:end]
        is_digit = (digits >= ord("0")) & (digits <= ord("9"))
        if not all(each and each.span(2) == (start, end) for each in found) or (is_digit != is_digit[0]).any():
            return False
        numbers = [
            self._number_of((each[1], each[3]), places[row]) for each, row in zip(found, changes, strict=True) if each
        ]
        self._which.append(np.repeat(numbers, np.diff(changes, append=len(cells))))
        tens = 10.0 ** (1 - np.arange(is_digit[0].sum()))
        self._seconds.append((digits[:, is_digit[0]] - ord("0")) @ tens)
        return True

    def add(self, places: Any, cells: list[str]) -> None:
        if self._add_aligned(places, cells):
            return
        parts = self._pattern.findall("\n".join(cells))
        if len(parts) < len(cells):
            row = next(i for i, cell in enumerate(cells) if not self._pattern.match(cell))
            raise self._table.error(places[row], f"{shown(cells[row])} is not a time of day, as the first one is")
        minutes, seconds, zones = zip(*parts, strict=True)
        self._which.append(np.array(list(map(self._number_of, zip(minutes, zones, strict=True), places))))
        self._seconds.append(as_floats(" ".join(seconds).replace(",", ".").split()))

    def _minute(self, number: int, minute: str, zone: str, day_first: bool) -> float:
        from dateutil import parser

        if not zone and (found := _DURATION.fullmatch(minute)):
            days, hours, minutes = (int(part or 0) for part in found.groups())
            return days * _DAY + hours * _HOUR + minutes * 60
        with contextlib.suppress(ValueError):  # far quicker, where it applies
            return _since_the_epoch(datetime.datetime.fromisoformat(f"{minute}:00{zone}"))
        try:
            with warnings.catch_warnings(action="ignore"):  # a zone's name is checked below
                name = re.sub(r"(?<![+\-\d])\b(?![AP]M\b)[A-Za-z][A-Za-z .]+$", "", zone)
                moment = parser.parse(f"{minute}:00{name}", default=_EPOCH.replace(tzinfo=None), dayfirst=day_first)
        except (ValueError, OverflowError):
            raise self._table.error(self._places[number], f"{shown(minute + zone)} is not a date or a time") from None
        return _since_the_epoch(moment)

    def _starts_of_minutes(self) -> FloatArray:
        """Whether 01/02 is in January matters only where a recording has several days."""

        def read(day_first: bool) -> FloatArray:
            starts = np.array([self._minute(number, *key, day_first) for key, number in self._minutes.items()])
            return starts - starts[0]

        dates = [found for minute, _ in self._minutes if (found := _NUMERIC_DATE.search(minute))]
        if any(int(date[1]) > 12 or date[2] == "." for date in dates):
            return read(day_first=True)
        if len({date[0] for date in dates}) < 2 or any(int(date[3]) > 12 for date in dates):
            return read(day_first=False)
        cause = f"{dates[0][0]} may have its day or its month first; write the dates as year-month-day"
        raise self._table.error(self._places[0], cause)

    def seconds(self) -> FloatArray:
        names = {re.sub(r"[^A-Za-z]|[AaPp][Mm]\b", "", zone) for _, zone in self._minutes} - {"", "Z", "UTC"}
        if len(names) > 1:
            raise self._table.refusal(f"its times are in the zones {' and '.join(sorted(names))}; write them in UTC")
        within_minute = np.concatenate(self._seconds)
        times = self._starts_of_minutes()[np.concatenate(self._which)] + (within_minute - within_minute[0])
        first_minute = next(iter(self._minutes))[0]
        has_no_date = re.fullmatch(r"[\d:]+", first_minute)
        if has_no_date and (np.diff(times) < 0).any():  # the clock passed midnight, or the hour
            return np.unwrap(times, period=_DAY if ":" in first_minute else _HOUR)
        return times
