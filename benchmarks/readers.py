"""How long large files of measurements take to read, or to refuse."""

import contextlib
import gzip
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from timing import seconds, table

import fadeq
from fadeq.files.error_trace import read_error_trace
from fadeq.files.traffic_trace import read_traffic

ROWS: dict[str, tuple[str, Callable[[int], str]]] = {
    "times and sizes": ("time,bytes", lambda i: f"{i * 0.0213:.6f},{i % 99 + 1}"),
    "tshark's fields": ("frame.time_epoch\tframe.len", lambda i: f"{1750000000 + i // 50}.{i % 50 * 19999999:09}\t60"),
    "Wireshark's CSV": ('"No.","Time","Protocol","Length","Info"', lambda i: f'"{i}","{i / 50:.6f}","UDP","60","a, b"'),
    "ISO dates": ("time,bytes", lambda i: f"{np.datetime64(1750000000000 + 20 * i, 'ms')}Z,60"),
    "a column of errors": ("n,error", lambda i: f"{i},{int(i % 17 == 0)}"),
}


def cost(read: Callable[[Path], object], path: Path) -> str:
    def attempt() -> None:
        with contextlib.suppress(fadeq.InputError):
            read(path)

    return f"{seconds(attempt):.1f} s"


def rows(folder: Path) -> Iterator[tuple[str, str]]:
    for name, (header, line) in ROWS.items():
        path = folder / f"{name}.csv"
        path.write_text("\n".join([header, *map(line, range(10**6))]))
        yield f"1e6 rows: {name}", cost(read_error_trace if "error" in header else read_traffic, path)
    for name, pack in (("too-many.csv", bytes), ("too-many.csv.gz", gzip.compress)):
        (folder / name).write_bytes(pack(b"time,bytes\n" + b"0.125,60\n" * (10**7 + 1)))
        yield f"refusing 1e7 + 1 rows: {name}", cost(read_traffic, folder / name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table(("what", "measured"), rows(Path(scratch)))
