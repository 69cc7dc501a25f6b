"""Which columns of a table hold the arrival times and the sizes of packets."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from fadeq.files.forms.headings import LIKELY, SURE
from fadeq.files.forms.table import Table, column_key
from fadeq.files.units import BITS, SECONDS, stem_of

PLAIN_TIMES = ("t", "time", "timestamp", "arrival", "arrivaltime", "seconds")
"""Two of these in one file are in doubt. Of the others, the first here that the file has is taken."""
TIMES = (
    *PLAIN_TIMES, "frametimeepoch", "frametimerelative", "frametime", "frametimeutc", "wscoltime", "timeepoch",
    "epoch", "epochtime", "unixtime", "datetime", "ts", "times", "timestamps", "arrivals", "arrivaltimes", "elapsed",
    "elapsedtime", "date",
)  # fmt: skip
GAPS = (
    "interarrival", "interarrivaltime", "interarrivals", "iat", "gap", "gaps", "delta", "deltat", "deltatime", "dt",
    "timedelta", "interval", "frametimedeltadisplayed", "frametimedelta", "interpacketgap", "ipg",
)  # fmt: skip
PLAIN_SIZES = ("size", "length", "len", "packetsize", "bit", "bits", "byte", "bytes")
IN_BYTES = ("framelen", "iplen", "udplength", "tcplen", "datalen", "framecaplen", "origlen", "wirelen")
"""The fields of tshark and its kin."""
SIZES = (*PLAIN_SIZES, *IN_BYTES, "packetlength", "pktsize", "pktlen", "framesize", "sizes", "payload", "octets")


class Columns(NamedTuple):
    time: int
    size: int | None


def is_time_name(name: str) -> int:
    stem = stem_of(name, TIMES + GAPS, SECONDS)
    if stem in PLAIN_TIMES:
        return SURE
    return LIKELY if stem else 0


def _by_name(table: Table, plain: Collection[str], stems: tuple[str, ...], units: Collection[str]) -> int | None:
    found = [stem_of(name, stems, units) for name in table.header]
    usual = {column_key(name) for name, stem in zip(table.header, found, strict=True) if stem in plain}
    if usual:
        return table.find(usual)
    return next((found.index(stem) for stem in stems if stem in found), None)


def _rises(table: Table, position: int) -> bool:
    try:
        steps = np.diff(
            np.array([str(cell).replace(",", ".") for cell in table.first_block([position]).columns[0]], float)
        )
    except ValueError:
        return True  # dates
    return bool((steps >= 0).all() and steps.any())


def _drop_numbered_header(table: Table) -> None:
    """pandas heads two unnamed columns with 0,1. That could be a packet too, unless the times have decimals."""
    times, sizes = (list(cells[:2]) for cells in table.first_block([0, 1]).columns)
    if times[:1] + sizes[:1] != ["0", "1"] or len(times) < 2:
        return
    if times[1].isdecimal():
        table.warnings.append("its first row, 0,1, was read as a packet, but may be a header; if so, delete it")
    else:
        table.take_first_row_as_header()
        table.warnings.append("its first row, 0,1, was taken for a header")


def _unnamed(table: Table) -> list[int]:
    """Return the columns of a table without names, which are a time and perhaps a size."""
    if table.width == 2 and not table.header:
        _drop_numbered_header(table)
    positions = list(range(table.width))
    has_index = bool(table.header) and not table.header[0]
    if table.width == 1 or not (has_index or table.counts_rows(0)):
        return positions
    if has_index or table.width > 2 or _rises(table, 1):
        return positions[1:]
    table.warnings.append("its first column may only count the rows, but was taken for the time; set time_column")
    return positions


def find_columns(table: Table, time_column: str | int | None, size_column: str | int | None) -> Columns:
    time = size = None
    if any(name.strip("0123456789") for name in table.header) and (table.width > 1 or table.row_word != "element"):
        time = _by_name(table, PLAIN_TIMES, TIMES + GAPS, SECONDS) if time_column is None else None
        size = _by_name(table, PLAIN_SIZES, SIZES, BITS) if size_column is None else None
    elif time_column is not None:
        size = 1 if table.width == 2 and table.column(time_column) == 0 else None
    elif len(unnamed := _unnamed(table)) <= 2:
        time = unnamed[0]
        size = unnamed[1] if len(unnamed) == 2 else None
    if time_column is not None:
        time = table.column(time_column)
    if time is None:
        raise table.refusal("no column of times; name one `time` (in seconds), or set arrivals.time_column")
    return Columns(time, size if size_column is None else table.column(size_column))
