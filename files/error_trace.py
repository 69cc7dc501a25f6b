"""Measured 0/1 error traces: text, a CSV column, .npy or packed bits."""

import hashlib
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fadeq.files.file_memo import read_once
from fadeq.files.table_file import TableFile, expected_names
from fadeq.files.text import COMMENT, open_text, plain_spaces, reading
from fadeq.model import limits
from fadeq.model.errors import InputError, shown
from fadeq.model.traces import ErrorTrace, Symbols

PACKED_SUFFIXES = (".bin", ".bits")
ERROR_COLUMNS = ("error", "errors", "err", "lost", "loss", "dropped")
_BLOCK = 1 << 20
_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1}


def _check_size(symbols: int, place: object) -> None:
    if symbols > limits.TRACE_SYMBOLS:
        raise InputError(f"{place}: more than {limits.TRACE_SYMBOLS:,} symbols, the limit for a trace")


def _collect(blocks: Iterable[Symbols], place: object) -> ErrorTrace:
    packed, spare = bytearray(), np.zeros(0, np.uint8)
    symbols = errors = bursts = last = 0
    for block in filter(len, blocks):
        symbols += len(block)
        _check_size(symbols, place)
        errors += int(np.count_nonzero(block))
        bursts += int(np.count_nonzero(block[1:] > block[:-1])) + int(block[0] > last)
        last, joined = block[-1], np.concatenate([spare, block])
        whole, spare = np.split(joined, [len(joined) // 8 * 8])
        packed += np.packbits(whole, bitorder="little").tobytes()
    if not symbols:
        raise InputError(f"{place}: holds no symbols; a trace is a sequence of 0 (correct) and 1 (error)")
    packed += np.packbits(spare, bitorder="little").tobytes()
    digest = hashlib.sha256(packed)
    digest.update(str(symbols).encode())
    return ErrorTrace(digest.hexdigest(), symbols, errors, bursts, np.frombuffer(packed, np.uint8))


def trace_from_array(values: Any, place: object = "the trace") -> ErrorTrace:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or sum(size > 1 for size in array.shape) > 1:
        raise InputError(f"{place}: expected one row of 0 and 1, not {array.dtype} of shape {array.shape}")
    _check_size(array.size, place)

    def blocks() -> Iterator[Symbols]:
        for start in range(0, array.size, _BLOCK):
            block = array.reshape(-1)[start : start + _BLOCK]
            wrong = np.flatnonzero((block != 0) & (block != 1))
            if wrong.size:
                raise InputError(f"{place}: element {start + wrong[0]} is {block[wrong[0]]}, not 0 or 1")
            yield block.astype(np.uint8)

    return _collect(blocks(), place)


def _packed_blocks(path: Path, bit_order: str) -> Iterator[Symbols]:
    with reading(path), path.open("rb") as file:
        _check_size(8 * path.stat().st_size, path)
        head = file.peek(4096)[:4096]
        if len(head) > 8 and not head.strip(b"01\r\n\t ,"):
            raise InputError(f"{path}: holds the digits 0 and 1 as text, not packed bits; name it .txt")
        while block := file.read(_BLOCK):
            yield np.unpackbits(np.frombuffer(block, np.uint8), bitorder="big" if bit_order == "msb" else "little")


def _digit_layout(path: Path) -> tuple[int, bool] | None:
    """For a file of bare digits, return how many lines of title it has and whether each line is one value."""
    with open_text(path) as file:
        lines = [COMMENT.sub("", line).strip() for line in plain_spaces(file.read(1 << 16)).split("\n")]
    title = next((i for i, line in enumerate(lines) if re.match(r'[-+"#\d]|(nan|inf|true|false)$', line.lower())), None)
    data = [line for line in lines[title:] if line]
    if title is None or not re.fullmatch(r"[01\s]+", data[0]):
        return None
    if len(data) > 1 and re.fullmatch(r"[01](\s+[01]){1,3}", data[0]):
        return None  # a few columns
    return title, len(data[0]) == 1 or 2 * sum(len(line) == 1 for line in data) > len(data)


def _digit_blocks(path: Path, title: int, one_a_line: bool) -> Iterator[Symbols]:
    stray = re.compile(r"[^01\s]|[01][ \t]*[01]" if one_a_line else r"[^01\s]")
    with open_text(path) as file:
        line = 1 + sum(1 for _ in itertools.islice(file, title))
        while text := file.read(_BLOCK):
            text = COMMENT.sub("", plain_spaces(text + file.readline(_BLOCK)))
            if found := stray.search(text):
                before = text[: found.start()]
                culprit = (before.rpartition("\n")[2][-20:] + text[found.start() :].partition("\n")[0]).strip()
                cause = "is not a single 0 or 1, as the other lines are" if one_a_line else "is not all 0 and 1"
                raise InputError(f"{path}: line {line + before.count(chr(10))}: {shown(culprit)} {cause}")
            line += text.count("\n")
            codes = np.frombuffer(text.encode("ascii", "ignore"), np.uint8)
            yield codes[codes >= ord("0")] - ord("0")


def _symbol(table: TableFile, line: int, cell: str) -> int:
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if cell.isdecimal() or table.number(line, cell) not in (0, 1):
        raise table.error(line, f"{shown(cell)} is not 0 or 1")
    return int(table.number(line, cell))


def _column_blocks(path: Path, column: str | int | None) -> Iterator[Symbols]:
    table = TableFile(path, expected_names(column, ERROR_COLUMNS))
    position = table.column(column) if column is not None else table.find(ERROR_COLUMNS)
    if position is None and table.width > 1 and len(list(itertools.islice(table.rows(), 2))) == 1:
        values = (_symbol(table, table.first_row[0], cell) for cell in table.first_row[1])
    elif position is None and table.width > 1:
        names = ", ".join(table.header) or "no header"
        cause = f"{table.width} columns ({names}); choose the one that holds the errors with `column`"
        raise table.error(table.first_row[0], cause)
    else:
        values = (_symbol(table, line, cells[position or 0]) for line, cells in table.rows())
    while len(block := np.fromiter(itertools.islice(values, _BLOCK), np.uint8)):
        yield block


def _read(path: Path, column: str | int | None, bit_order: str | None) -> ErrorTrace:
    suffix = path.suffix.lower()
    if bit_order not in (None, "msb", "lsb"):
        raise InputError(f"bit_order: must be 'msb' or 'lsb', not {shown(bit_order)}")
    if suffix == ".npy":
        try:
            with reading(path):
                array = np.lib.format.open_memmap(path, mode="r")
        except (ValueError, EOFError, SyntaxError) as error:
            raise InputError(f"{path}: not a .npy array of numbers: {error}") from None
        return trace_from_array(array, path)
    if bit_order or suffix in PACKED_SUFFIXES:
        return _collect(_packed_blocks(path, bit_order or "msb"), path)
    layout = _digit_layout(path) if column is None and suffix not in (".csv", ".tsv") else None
    return _collect(_digit_blocks(path, *layout) if layout else _column_blocks(path, column), path)


def read_error_trace(path: Path, column: str | int | None = None, bit_order: str | None = None) -> ErrorTrace:
    """Read a trace. The suffixes .npy, .bin and .bits, or a `bit_order`, mark the binary forms."""
    return read_once(_read, path, column, bit_order)
