"""Measured traffic: a CSV file of arrival times and packet sizes."""

import array
import hashlib
from pathlib import Path

import numpy as np

from fadeq.files.file_memo import read_once
from fadeq.files.table_file import TableFile, column_key, expected_names
from fadeq.model import limits
from fadeq.model.errors import InputError
from fadeq.model.traces import TrafficTrace

_UNITS = {
    3600.0: "h hours",
    60.0: "min minutes",
    1.0: "s sec seconds",
    1e-3: "ms msec milliseconds",
    1e-6: "us μs usec microseconds",
    1e-9: "ns nsec nanoseconds",
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names.split()}
_BITS = {"bit": 1, "bits": 1, "byte": 8, "bytes": 8}
_TIMES = ("t", "time", "timestamp", "arrival", "arrival_time")
_SIZES = ("size", "length", "len", "packet_size")
TIME_COLUMNS = (*_TIMES, "seconds", *(f"{name}_{unit}" for name in _TIMES for unit in _SECONDS))
SIZE_COLUMNS = (*_SIZES, *_BITS, *(f"{name}_{unit}" for name in _SIZES for unit in _BITS))


def _unit(table: TableFile, position: int) -> str:
    return column_key(table.header[position]).rpartition("_")[2] if table.header else ""


def _locate(table: TableFile, choice: str | int | None, names: tuple[str, ...], usual: int) -> int | None:
    if choice is not None:
        return table.column(choice)
    return table.find(names) if table.header else usual if usual < table.width <= 2 else None


def _size_scale(table: TableFile, position: int | None, size_unit: str | None) -> tuple[int, str]:
    """Return the bits in a unit of size, or 0 and the reason why sizes cannot be read."""
    if position is None:
        return 0, f"{table.path}: no column of sizes; name one `bits` or `bytes`, or set arrivals.size_column"
    named = _BITS.get(_unit(table, position), 0)
    if named and size_unit and named != _BITS[size_unit]:
        raise InputError(f"{table.path}: the column {table.header[position]!r} contradicts size_unit")
    if named or size_unit:
        return named or _BITS[size_unit or ""], ""
    return 0, f'{table.path}: the sizes could be bits or bytes; set arrivals.size_unit = "bits" or "bytes"'


def _read(path: Path, time_column: str | int | None, size_column: str | int | None, unit: str | None) -> TrafficTrace:
    table = TableFile(path, expected_names(time_column, TIME_COLUMNS))
    when, size = _locate(table, time_column, TIME_COLUMNS, 0), _locate(table, size_column, SIZE_COLUMNS, 1)
    if when is None:
        raise InputError(f"{path}: no column of times; name one `time` (in seconds), or set arrivals.time_column")
    scale, no_sizes = _size_scale(table, size, unit)
    times, sizes = array.array("d"), array.array("q")
    for line, cells in table.rows():
        times.append(table.number(line, cells[when]))
        if len(times) > 1 and times[-1] < times[-2]:
            raise table.error(line, f"the time {cells[when]} is before the row above; sort the rows by time")
        if len(times) > limits.TRAFFIC_PACKETS:
            raise table.error(line, f"more than {limits.TRAFFIC_PACKETS:,} packets, the limit for traffic")
        if scale and size is not None:
            bits = scale * table.number(line, cells[size], whole=True)
            if not 1 <= bits <= limits.PACKET_BITS:
                raise table.error(line, f"a packet of {bits:g} bits is outside the limits of 1 to 2^24")
            sizes.append(int(bits))
    if not 0 < times[-1] - times[0] < 1e100:
        raise InputError(f"{path}: at least two packets at different, plausible times are needed to give a rate")
    seconds = (np.array(times) - times[0]) * _SECONDS.get(_unit(table, when), 1.0)
    period = float(seconds[-1]) * len(times) / (len(times) - 1)  # one mean gap joins the end to the start
    digest = hashlib.sha256(seconds.tobytes() + sizes.tobytes()).hexdigest()
    return TrafficTrace(digest, period, seconds, np.array(sizes) if scale else None, no_sizes)


def read_traffic(
    path: Path, time_column: str | int | None = None, size_column: str | int | None = None, unit: str | None = None
) -> TrafficTrace:
    """Read arrival times, in seconds unless the column's name ends in a unit, and sizes if there are any."""
    return read_once(_read, path, time_column, size_column, unit)
