"""Packet captures, pcap and pcapng. dpkt knows their headers; its readers drop the length on the wire, so we walk."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from fadeq.files.containers import DataFile
from fadeq.files.forms.table import Block, Table

_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
"""For each magic number, the byte order, and the nanoseconds in a tick."""
_PCAPNG = b"\n\r\r\n"
_LARGEST_RECORD = 2**24
_PACKETS_AT_ONCE = 2**16
_BILLION = 10**9
Packets = Iterator[tuple[int, int]]
"""Each packet's time in nanoseconds, and its bytes on the wire."""


def is_capture(file: DataFile) -> bool:
    return file.head[:4] in _PCAP or (file.head[:4] == _PCAPNG and b"<" in file.head[8:12])


def _fields(header: Any, order: str) -> struct.Struct:
    """Return the layout of one of dpkt's headers, which is far quicker to unpack than an object is to make."""
    return struct.Struct(order + "".join(field[1] for field in header.__hdr__))


class Capture(Table):
    width = 2
    row_word = "packet"

    def __init__(self, file: DataFile) -> None:
        super().__init__(file.path)
        self.form = file.described("a packet capture")
        self.header = ["time (ns)", "bytes"]
        self._file = file

    def _damaged(self, stream: BinaryIO, what: str) -> Exception:
        return self.refusal(f"byte {stream.tell():,}: {what}; `editcap` or `pcapfix` can save the packets before it")

    def _exactly(self, stream: BinaryIO, count: int) -> bytes:
        if not 0 <= count <= _LARGEST_RECORD:
            raise self._damaged(stream, "a record has an impossible length")
        data = stream.read(count)
        if len(data) < count:
            raise self._damaged(stream, "the capture is cut short")
        return data

    def _of_pcap(self, stream: BinaryIO) -> Packets:
        from dpkt import pcap

        order, tick = _PCAP[self._exactly(stream, pcap.FileHdr.__hdr_len__)[:4]]
        record = _fields(pcap.PktHdr, order)
        while head := stream.read(record.size):
            if len(head) < record.size:
                raise self._damaged(stream, "the capture is cut short")
            seconds, ticks, captured, on_the_wire = record.unpack(head)
            if ticks * tick > _BILLION:
                raise self._damaged(stream, "a packet has an impossible time")
            self._exactly(stream, captured)
            yield seconds * _BILLION + ticks * tick, on_the_wire

    def _clock(self, block: bytes, order: str) -> tuple[int, int]:
        """Return an interface's ticks per second, and its offset in seconds."""
        from dpkt import pcapng

        described = (pcapng.InterfaceDescriptionBlockLE if order == "<" else pcapng.InterfaceDescriptionBlock)(block)
        options = {option.code: option.data for option in described.opts}
        resolution = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\x06")[0]
        offset = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))[0]
        return (2 ** (resolution - 128) if resolution >= 128 else 10**resolution), offset

    def _of_pcapng(self, stream: BinaryIO) -> Packets:
        from dpkt import Error, pcapng

        order = "<"
        clocks: list[tuple[int, int]] = []
        while start := stream.read(12):
            start += self._exactly(stream, 12 - len(start))
            if start.startswith(_PCAPNG):
                order = "<" if start[8:] == b"M<+\x1a" else ">"
                clocks = []
            kind, length = struct.unpack_from(f"{order}II", start)
            block = start + self._exactly(stream, length - 12)
            if block[-4:] != start[4:8]:
                raise self._damaged(stream, "a block's two lengths differ")
            if kind in (pcapng.PCAPNG_BT_SPB, pcapng.PCAPNG_BT_PB):
                raise self._damaged(stream, "a packet is in a simple or obsolete block")
            try:
                if kind == pcapng.PCAPNG_BT_IDB:
                    clocks.append(self._clock(block, order))
                elif kind == pcapng.PCAPNG_BT_EPB:
                    interface, high, low, _, on_the_wire = struct.unpack_from(f"{order}5I", block, 8)
                    per_second, offset = clocks[interface]
                    yield ((high << 32) | low) * _BILLION // per_second + offset * _BILLION, on_the_wire
            except (Error, struct.error, IndexError, ValueError):
                raise self._damaged(stream, "a block is damaged") from None

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        with self._file.open() as stream:
            packets = self._of_pcap(stream) if self._file.head[:4] in _PCAP else self._of_pcapng(stream)
            first = 1
            while batch := list(itertools.islice(packets, _PACKETS_AT_ONCE)):
                try:
                    columns = np.array(batch, np.int64).T
                except OverflowError:
                    raise self._damaged(stream, "a packet before here has an impossible time") from None
                yield Block(range(first, first + len(batch)), [columns[i] for i in positions])
                first += len(batch)
                self._file.report_progress()
