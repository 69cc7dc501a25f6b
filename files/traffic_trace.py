"""The third layer of reading, for traffic: from a table of any form to the times and sizes of packets."""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadeq.files import traffic_columns as names
from fadeq.files.clock import is_clock_time
from fadeq.files.file_memo import read_once
from fadeq.files.forms.headings import SURE, names_sought
from fadeq.files.forms.recognise import FORM_NAMES, open_table
from fadeq.files.forms.table import Cells, Table, column_key
from fadeq.files.times import Times, without_unit
from fadeq.files.units import BITS, SECONDS, stem_of, unit_in_cell, unit_of
from fadeq.model import limits
from fadeq.model.chains import FloatArray
from fadeq.model.errors import check_choice
from fadeq.model.traces import TrafficTrace

LAYOUTS = ("times", "gaps")
_DISORDER = 1 / 3
"""If more of the steps than this go back, the rows are not just a little out of order."""
_FAR_BACK = 0.25
_NEAR_ROWS = 10
Whole = NDArray[np.int64]


class Keys(NamedTuple):
    """What the user says about the file."""

    time_column: str | int | None = None
    size_column: str | int | None = None
    size_unit: str | None = None
    time_unit: str | None = None
    format: str | None = None


class _Sizes:
    """Gathers the sizes in bits. If their unit is not known, `missing` says so, and they are left unread."""

    def __init__(self, table: Table, position: int | None, given: str | None) -> None:
        self._table = table
        self._parts: list[Whole] = []
        self._spelling = ""
        self._scale = 0
        self.missing = f"{table.place}: no column of sizes; name one `bits` or `bytes`, or set arrivals.size_column"
        if position is None:
            return
        named = self._named_unit(position)
        if named and given and BITS[named] != BITS[given]:
            raise table.refusal(f"the column {table.name(position)!r} contradicts size_unit")
        self._scale = BITS.get(named or given or "", 0)
        self.missing = ""
        if not self._scale:
            self.missing = (
                f'{table.place}: the sizes could be bits or bytes; set arrivals.size_unit = "bits" or "bytes"'
            )

    def _named_unit(self, position: int) -> str | None:
        table = self._table
        name = table.name(position)
        first = table.first_block([position]).columns[0]
        if isinstance(first, list) and first and (found := unit_in_cell(first[0], BITS)):
            self._spelling = found[0]
            return found[1]
        is_wiresharks = name == "Length" and {"No.", "Protocol"} <= set(table.header)
        if is_wiresharks or stem_of(name, names.IN_BYTES, BITS):
            return "bytes"
        return unit_of(name, names.SIZES, BITS) or (column_key(name) if column_key(name) in BITS else None)

    def add(self, places: Any, cells: Cells) -> None:
        table = self._table
        bits = self._scale * table.numbers(places, without_unit(table, places, cells, self._spelling), whole=True)
        if (wrong := np.flatnonzero((bits < 0) | (bits > limits.PACKET_BITS))).size:
            raise table.error(
                places[wrong[0]], f"a packet of {bits[wrong[0]]:g} bits is outside the limits of 1 to 2^24"
            )
        self._parts.append(bits.astype(np.int64))

    def bits(self) -> Whole | None:
        return None if self.missing else np.concatenate(self._parts)


def _order(table: Table, places: Whole, times: FloatArray) -> Whole | None:
    """Return how to sort rows that are a little out of order, or newest first. Refuse any other disorder."""
    steps = np.diff(times)
    back = np.flatnonzero(steps < 0)
    if not back.size:
        return None
    if not (steps > 0).any():
        table.warnings.append("its rows run from the newest to the oldest, and were turned round")
        return np.arange(len(times))[::-1]
    if len(back) > max(2, _DISORDER * len(steps)):
        raise table.error(
            places[back[0] + 1], 'the times go up and down; sort the rows, or set format = "gaps" if they are gaps'
        )
    order = np.argsort(times, kind="stable")
    moved = np.abs(order - np.arange(len(times))).max()
    if moved > _NEAR_ROWS and steps.min() < -_FAR_BACK * np.ptp(times):
        raise table.error(
            places[steps.argmin() + 1],
            "the time jumps far back, as if a clock began anew; keep one run, or sort the rows",
        )
    where = f"{len(back):,} in all, first at {table.row_word} {places[back[0] + 1]}"
    table.warnings.append(f"some rows are out of order, {where}, and were sorted by time")
    return order


def _too_many(table: Table) -> Exception:
    return table.refusal(f"more than {limits.TRAFFIC_PACKETS:,} packets, the limit for traffic")


def _time_cells(table: Table, time: int, columns: list[Cells], is_first: bool, are_gaps: bool) -> Cells:
    """A date in a column of its own joins its time. The first gap has nothing before it, and may be left empty."""
    cells = columns[0]
    if len(columns) == 3:
        return [f"{date} {clock}" for date, clock in zip(columns[2], cells, strict=True)]
    if are_gaps and is_first and str(cells[0]).lower() in ("", "nan", "na"):
        cells = cells.copy()
        cells[0] = "0"
    return cells


def _gather(table: Table, keys: Keys, columns: names.Columns, are_gaps: bool) -> tuple[Whole, Times, _Sizes]:
    sizes = _Sizes(table, columns.size, keys.size_unit)
    positions = [columns.time, columns.time if columns.size is None else columns.size]
    first = table.first_block(positions[:1]).columns[0]
    if not len(first):
        raise table.refusal("no rows of numbers were found in it")
    date = table.find(["date"])
    if date is not None and date != columns.time and is_clock_time(first[0]) and first[0][:3].count(":"):
        positions.append(date)
    name = table.name(columns.time)
    named_unit = unit_of(name, names.TIMES + names.GAPS, SECONDS) or (
        "s" if "frame" in name or name == "seconds" else None
    )
    is_plain = keys.time_column is not None or not table.header or names.is_time_name(name) == SURE
    times = None
    places = []
    count = 0
    for block in table.blocks(positions):
        cells = _time_cells(table, columns.time, block.columns, times is None, are_gaps)
        times = times or Times(table, cells, named_unit, keys.time_unit, as_doubles=is_plain)
        count += len(cells)
        if count > limits.TRAFFIC_PACKETS:
            raise _too_many(table)
        places.append(np.asarray(block.places))
        times.add(block.places, cells)
        if not sizes.missing:
            sizes.add(block.places, block.columns[1])
    assert times is not None
    return np.concatenate(places), times, sizes


def _summed(table: Table, places: Whole, gaps: FloatArray) -> FloatArray:
    if (negative := np.flatnonzero(gaps < 0)).size:
        raise table.error(places[negative[0]], "a gap is negative")
    return np.append(0, np.cumsum(gaps[1:]))


def _open(path: Path, keys: Keys) -> Table:
    is_name = names_sought(keys.time_column, names.is_time_name)
    table = open_table(path, is_name, keys.format if keys.format in FORM_NAMES else None)
    if table.only_holds:
        raise table.refusal(f"this is {table.form}, which holds {table.only_holds} and no traffic; it suits [channel]")
    if table.least_rows(limits.TRAFFIC_PACKETS) > limits.TRAFFIC_PACKETS:
        raise _too_many(table)
    return table


def _read(path: Path, keys: Keys) -> TrafficTrace:
    table = _open(path, keys)
    columns = names.find_columns(table, keys.time_column, keys.size_column)
    is_named_gap = stem_of(table.name(columns.time), names.GAPS, SECONDS) is not None
    are_gaps = keys.format == "gaps" or (is_named_gap and keys.format != "times")
    places, column, sizes = _gather(table, keys, columns, are_gaps)
    times = _summed(table, places, column.values() + column.first) if are_gaps else column.values()
    bits = sizes.bits()
    if bits is not None and not bits.all():
        empty = bits == 0
        table.warnings.append(
            f"its empty packets were left out: {empty.sum():,} in all, first at {table.row_word} {places[empty][0]}"
        )
        places, times, bits = (values[~empty] for values in (places, times, bits))
    if (order := _order(table, places, times)) is not None:
        times = times[order]
        bits = None if bits is None else bits[order]
    if len(times) < 2 or not 0 < times[-1] - times[0] < 1e100:
        raise table.refusal("at least two packets at different, plausible times are needed to give a rate")
    unit = column.unit(times, (times[-1] - times[0]) / (len(times) - 1))
    seconds = (times - times[0]) * SECONDS[unit]
    period = float(seconds[-1]) * len(times) / (len(times) - 1)  # one mean gap joins the end to the start
    digest = hashlib.sha256(seconds.tobytes() + (b"" if bits is None else bits.tobytes())).hexdigest()
    read_as = f"{table.form}, with {'gaps' if are_gaps else 'times'} in {unit}"
    return TrafficTrace(digest, period, seconds, bits, sizes.missing, read_as, tuple(table.warnings))


def read_traffic(path: Path, *options: Any, **named: Any) -> TrafficTrace:
    """Read arrival times, and sizes if there are any. The other arguments are those of `Keys`."""
    keys = Keys(*options, **named)
    check_choice("format", keys.format, (*LAYOUTS, *FORM_NAMES))
    return read_once(_read, path, keys)
