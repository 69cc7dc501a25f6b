"""One measurement, written in every form that fadeq reads. Each writer returns a name, the content and its keys."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
from scipy.io import savemat

START = datetime.datetime(2025, 6, 15, 23, 59, 58)
EPOCH = 1_750_000_000


def lines(rows, header=None, separator=","):
    rows = [row if isinstance(row, tuple) else (row,) for row in rows]
    return "\n".join(([header] if header else []) + [separator.join(map(str, row)) for row in rows]) + "\n"


def saved_by(save, *arguments, **named):
    buffer = io.BytesIO()
    save(buffer, *arguments, **named)
    return buffer.getvalue()


def workbook(rows):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append(row)
    return saved_by(book.save)


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"run/{name}", content)
    return "archive.zip", buffer.getvalue()


def tarred(name, content):
    buffer, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(content)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return "archive.tar.gz", buffer.getvalue()


CONTAINERS = {
    "plain": lambda name, content: (name, content),
    "gzip": lambda name, content: (f"{name}.gz", gzip.compress(content)),
    "bzip2": lambda name, content: (f"{name}.bz2", bz2.compress(content)),
    "xz": lambda name, content: (f"{name}.xz", lzma.compress(content)),
    "zip": zipped,
    "tar": tarred,
}


def linux_ping(bits):
    replies = [
        f"From 192.0.2.9 icmp_seq={i + 1} Destination Host Unreachable"
        if lost
        else f"[1750000000.1] 64 bytes from 192.0.2.1: icmp_seq={i + 1} ttl=64 time=3.1 ms"
        for i, lost in enumerate(bits)
        if not lost or i % 2
    ]
    closing = ["", "--- 192.0.2.1 ping statistics ---", f"{len(bits)} packets transmitted, 9 received"]
    return lines([*replies, replies[-1] + " (DUP!)", *closing], "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.")


def macos_ping(bits):
    reply = "64 bytes from 192.0.2.1: icmp_seq={} ttl=64 time=3.1 ms"
    probes = [("Request timeout for icmp_seq {}" if lost else reply).format(i) for i, lost in enumerate(bits)]
    return lines([*probes, f"{len(bits)} packets transmitted"], "PING 192.0.2.1 (192.0.2.1): 56 data bytes")


def windows_ping(bits):
    failures = ("Request timed out.", "Reply from 192.0.2.9: Destination host unreachable.")
    reply = "Reply from 192.0.2.1: bytes=32 time<1ms TTL=64"
    probes = [failures[i % 2] if lost else reply for i, lost in enumerate(bits)]
    closing = [
        "",
        "Ping statistics for 192.0.2.1:",
        "    Packets: Sent = 9,",
        "Approximate round trip times:",
        "    Minimum = 0ms",
    ]
    return lines([*probes, *closing], "\nPinging 192.0.2.1 with 32 bytes of data:")


def sequence(bits, first, size):
    numbers = ((first + np.flatnonzero(bits == 0)) % size).tolist()
    numbers[5], numbers[6] = numbers[6], numbers[5]
    return [*numbers[:9], numbers[3], *numbers[9:]]


def raw(kind):
    return lambda bits: ("e.bin", bits.astype(kind).tobytes(), {})


def g192(right, wrong, kind):
    return lambda bits: ("e.ep", np.where(bits, wrong, right).astype(kind).tobytes(), {})


ERRORS = {
    "digits": lambda bits: ("e.txt", lines(bits), {}),
    "digits named as binary": lambda bits: ("e.bin", "".join(map(str, bits)), {}),
    "ones are received": lambda bits: ("e.txt", lines(1 - bits), {"ones": "received"}),
    "a column of successes": lambda bits: ("e.csv", lines(enumerate(bits == 0), "n,OK"), {}),
    "pandas' series": lambda bits: ("e.csv", pd.Series(bits).to_csv(), {}),
    "pandas' frames": lambda bits: ("e.csv", pd.DataFrame(bits.reshape(-1, 8)).to_csv(), {}),
    "frames in rows": lambda bits: ("e.csv", lines(map(tuple, bits.reshape(-1, 8))), {}),
    "numpy's savetxt": lambda bits: ("e.txt", saved_by(np.savetxt, bits), {}),
    "sent and received": lambda bits: ("e.csv", lines(zip(bits[::-1], bits[::-1] ^ bits, strict=True), "tx,rx"), {}),
    "a Python list": lambda bits: ("e.txt", str(bits.astype(bool).tolist()), {}),
    "a list of NumPy's numbers": lambda bits: ("e.txt", str(list(bits)), {}),
    "NumPy's repr": lambda bits: ("e.txt", repr(bits.astype(np.uint8).reshape(-1, 8)), {}),
    "NumPy's print": lambda bits: ("e.txt", str(bits.astype(float)), {}),
    "JSON": lambda bits: ("e.json", json.dumps({"errors": bits.tolist()}, indent=1), {}),
    "MATLAB's list": lambda bits: ("e.m", f"e = [{' '.join(map(str, bits))}];", {}),
    "npy": lambda bits: ("e.npy", saved_by(np.save, np.asfortranarray(bits.reshape(-1, 8).astype(">i2"))), {}),
    "npz": lambda bits: ("e.npz", saved_by(np.savez_compressed, snr=3, gain=bits * 0.5, errors=bits), {}),
    "mat": lambda bits: ("e.mat", saved_by(savemat, {"run": {"e": bits == 1, "rate": 9}}, do_compression=True), {}),
    "mat by columns": lambda bits: ("e.mat", saved_by(savemat, {"x": bits.reshape(-1, 8).T}), {"format": "columns"}),
    "a workbook": lambda bits: ("e.xlsx", workbook([["n", "Lost"], *enumerate(bits.tolist())]), {}),
    "packed": lambda bits: ("e.bin", np.packbits(bits).tobytes(), {}),
    "packed, low bit first": lambda bits: (
        "e.dat",
        np.packbits(bits, bitorder="little").tobytes(),
        {"bit_order": "lsb"},
    ),
    **{f"raw {kind}": raw(kind) for kind in ("u1", "<i2", ">i2", "<i4", ">u4", "<i8", "<f4", ">f8")},
    "G.192 bits": g192(0x7F, 0x81, ">u2"),
    "G.192 bits in bytes": g192(0x7F, 0x81, "u1"),
    "G.192 frames": g192(0x6B21, 0x6B20, "<u2"),
    "G.192 frames in bytes": g192(0x21, 0x20, "u1"),
    "positions": lambda bits: (
        "e.txt",
        str(np.flatnonzero(bits).tolist()),
        {"format": "positions", "length": len(bits)},
    ),
    "RTP's numbers": lambda bits: ("e.csv", lines(sequence(bits, 65_500, 2**16), "rtp.seq"), {}),
    "numbers of a byte": lambda bits: ("e.txt", lines(sequence(bits, 200, 256)), {"format": "sequence"}),
    "Linux ping": lambda bits: ("ping.log", linux_ping(bits), {}),
    "macOS ping": lambda bits: ("ping.log", macos_ping(bits), {}),
    "Windows ping": lambda bits: ("ping.txt", windows_ping(bits).encode("utf-16"), {}),
}


def pcap(ms, sizes, order, magic, ticks):
    header = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 4, 1)
    records = (
        struct.pack(f"{order}5I", EPOCH + t // 1000, t % 1000 * ticks, 4, size, 0)
        for t, size in zip(ms, sizes, strict=True)
    )
    return header + b"".join(records)


def pcapng(ms, sizes, order):
    def block(kind, body):
        return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)

    section = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    interface = struct.pack(f"{order}HHI", 1, 0, 4)
    in_nanoseconds = struct.pack(f"{order}HHB3xHH", 9, 1, 9, 0, 0)
    packets = [
        block(
            6, struct.pack(f"{order}6I", i % 2, *divmod((1000 * EPOCH + t) * (1000, 10**6)[i % 2], 2**32), 4, size, 0)
        )
        for i, (t, size) in enumerate(zip(ms, sizes, strict=True))
    ]
    return b"".join([section, block(1, interface), block(1, interface + in_nanoseconds), *packets])


def columns(header, time, separator=",", size=str, **keys):
    def write(ms, sizes):
        return "t.csv", lines(zip(map(time, ms), map(size, sizes), strict=True), header, separator), keys

    return write


def moment(ms):
    return START + datetime.timedelta(milliseconds=ms)


def wireshark(ms, sizes):
    rows = [
        f'"{i + 1}","{t / 1000:.6f}","192.0.2.1","UDP","{size}","Len=3, x"'
        for i, (t, size) in enumerate(zip(ms, sizes, strict=True))
    ]
    return "t.csv", lines(rows, '"No.","Time","Source","Protocol","Length","Info"'), {}


TRAFFIC = {
    "camel case": columns("ArrivalTimeMs,SizeBytes", str),
    "a row of units": columns("time;size\n[µs];[B]", lambda t: 1000 * t, ";"),
    "spaces in the header": columns("time [ms] size (bytes)", str, " "),
    "units in the cells": columns("time,size", lambda t: f"{t} ms", size=lambda size: f"{8 * size} bits"),
    "a unit by key": columns("time,bytes", str, time_unit="ms"),
    "epoch nanoseconds": columns("timestamp,bytes", lambda t: 10**9 * EPOCH + 10**6 * t + 1),
    "epoch microseconds": columns("ts,octets", lambda t: 10**6 * EPOCH + 1000 * t),
    "tshark's epoch": columns(
        "frame.time_epoch\tframe.len", lambda t: f"{EPOCH + t // 1000}.{t % 1000:03}000007", "\t"
    ),
    "tshark's dates": columns("frame.time\tframe.len", lambda t: f"{moment(t):%b %d, %Y %H:%M:%S.%f}000 CEST", "\t"),
    "ISO dates": columns("time,bytes", lambda t: moment(t).isoformat() + "+02:00"),
    "German dates": columns("Time;Bytes", lambda t: f"{moment(t):%d.%m.%Y %H:%M:%S,%f}", ";"),
    "American dates": columns("time,bytes", lambda t: f"{moment(t):%m/%d/%Y %I:%M:%S.%f %p}"),
    "a date beside the time": columns("date,time,bytes", lambda t: f"{moment(t):%Y-%m-%d,%H:%M:%S.%f}"),
    "dates with no header": columns(None, moment, " ", size_unit="bytes"),
    "clock times past midnight": columns("time,bytes", lambda t: f"{moment(t):%H:%M:%S.%f}"),
    "pandas' durations": columns("time,bytes", lambda t: pd.Timedelta(milliseconds=t)),
    "Wireshark": wireshark,
    "gaps": lambda ms, sizes: ("t.csv", pd.DataFrame({"gap (ms)": pd.Series(ms).diff(), "bytes": sizes}).to_csv(), {}),
    "pandas' index": lambda ms, sizes: (
        "t.csv",
        pd.DataFrame({0: np.divide(ms, 1000), 1: sizes}).to_csv(),
        {"size_unit": "bytes"},
    ),
    "a workbook": lambda ms, sizes: (
        "t.xlsx",
        workbook([["Time", "Bytes"], *zip(map(moment, ms), sizes, strict=True)]),
        {},
    ),
    "npz": lambda ms, sizes: ("t.npz", saved_by(np.savez, time=np.array(ms, "m8[ms]"), bytes=sizes), {}),
    "mat": lambda ms, sizes: (
        "t.mat",
        saved_by(savemat, {"x": np.transpose([ms, sizes])}),
        {"time_unit": "ms", "size_unit": "bytes"},
    ),
    "pcap": lambda ms, sizes: ("t.pcap", pcap(ms, sizes, "<", 0xA1B2C3D4, 1000), {}),
    "pcap, big and in nanoseconds": lambda ms, sizes: ("t.cap", pcap(ms, sizes, ">", 0xA1B23C4D, 10**6), {}),
    "pcapng": lambda ms, sizes: ("t.pcapng", pcapng(ms, sizes, "<"), {}),
    "pcapng, big": lambda ms, sizes: ("t.pcapng", pcapng(ms, sizes, ">"), {}),
}
