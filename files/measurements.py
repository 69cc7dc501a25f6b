"""Reading the file that a replayed table names."""

from pathlib import Path

from fadeq.files.error_trace import read_error_trace
from fadeq.files.traffic_trace import read_traffic
from fadeq.model.replayed import READERS, ReplayedArrivals, ReplayedChannel
from fadeq.model.traces import ErrorTrace, TrafficTrace


def _read_channel(table: ReplayedChannel, path: Path) -> ErrorTrace:
    return read_error_trace(path, table.column, table.bit_order)


def _read_arrivals(table: ReplayedArrivals, path: Path) -> TrafficTrace:
    return read_traffic(path, table.time_column, table.size_column, table.size_unit)


def register_readers() -> None:
    READERS[ReplayedChannel] = _read_channel
    READERS[ReplayedArrivals] = _read_arrivals
