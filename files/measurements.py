"""Reading the files that a replayed table names."""

from pathlib import Path

from fadeq.files.error_trace import read_error_trace
from fadeq.files.traffic_trace import read_traffic
from fadeq.model.replayed import READERS, ReplayedArrivals, ReplayedChannel
from fadeq.model.traces import ErrorTrace, TrafficTrace


def _read_channel(table: ReplayedChannel, paths: dict[str, Path]) -> ErrorTrace:
    keys = table.model_dump(include={"column", "bit_order", "format", "length", "ones"})
    return read_error_trace(paths["file"], sent=paths.get("sent"), **keys)


def _read_arrivals(table: ReplayedArrivals, paths: dict[str, Path]) -> TrafficTrace:
    return read_traffic(paths["file"], **table.model_dump(exclude={"type", "file"}))


def register_readers() -> None:
    READERS[ReplayedChannel] = _read_channel
    READERS[ReplayedArrivals] = _read_arrivals
