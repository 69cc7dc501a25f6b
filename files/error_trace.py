"""The third layer of reading, for errors: from a table of any form to a trace of 0 (correct) and 1 (error)."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadeq.files import sequences, symbols
from fadeq.files.file_memo import read_once
from fadeq.files.forms.arrays import ArrayTable
from fadeq.files.forms.capture import Capture
from fadeq.files.forms.headings import names_sought
from fadeq.files.forms.raw import PackedBits, RawArray
from fadeq.files.forms.recognise import FORM_NAMES, open_table
from fadeq.files.forms.table import Table, column_key
from fadeq.model import limits
from fadeq.model.errors import InputError, check_choice, check_count
from fadeq.model.traces import ErrorTrace, Symbols

LAYOUTS = ("positions", "sequence", "rows", "columns")
"""The formats that say what the numbers mean, in a file of any form."""
_LIKE_RANDOM_DATA = 0.4
_MOSTLY = 0.6


class Keys(NamedTuple):
    """What the user says about the file."""

    column: str | int | None = None
    bit_order: str | None = None
    format: str | None = None
    length: int | None = None
    ones: str | None = None

    def check(self) -> None:
        check_choice("bit_order", self.bit_order, ("msb", "lsb"))
        check_choice("format", self.format, (*LAYOUTS, *FORM_NAMES))
        check_choice("ones", self.ones, ("errors", "received"))
        if self.length is not None:
            check_count("length", self.length, 1, limits.TRACE_SYMBOLS)


class _Reading(NamedTuple):
    blocks: Iterable[Symbols]
    how: str = ""
    of_frames: bool = False
    ones: str | None = None
    """What 1 means, if the file itself settles that."""


def _too_long(place: object) -> InputError:
    return InputError(f"{place}: more than {limits.TRACE_SYMBOLS:,} symbols, the limit for a trace")


def _collect(blocks: Iterable[Symbols], place: object) -> ErrorTrace:
    packed = bytearray()
    spare = np.zeros(0, np.uint8)
    count = errors = bursts = last = 0
    for block in filter(len, blocks):
        count += len(block)
        if count > limits.TRACE_SYMBOLS:
            raise _too_long(place)
        errors += int(np.count_nonzero(block))
        bursts += int(np.count_nonzero(block[1:] > block[:-1])) + int(block[0] > last)
        last = block[-1]
        joined = np.concatenate([spare, block])
        whole, spare = np.split(joined, [len(joined) // 8 * 8])
        packed += np.packbits(whole, bitorder="little").tobytes()
    if not count:
        raise InputError(f"{place}: holds no symbols; a trace is a sequence of 0 (correct) and 1 (error)")
    packed += np.packbits(spare, bitorder="little").tobytes()
    digest = hashlib.sha256(packed)
    digest.update(str(count).encode())
    return ErrorTrace(digest.hexdigest(), count, errors, bursts, np.frombuffer(packed, np.uint8))


def _chosen_columns(table: Table, keys: Keys) -> list[int]:
    if keys.column is not None:
        return [table.column(keys.column)]
    if keys.format in ("rows", "columns") or table.width == 1:
        return symbols.data_columns(table)
    in_turn = [symbols.ERROR_COLUMNS, symbols.MORE_ERROR_COLUMNS, symbols.SUCCESS_COLUMNS]
    if keys.ones == "received":
        in_turn.append(symbols.RECEIVED_COLUMNS)
    if keys.format is None and (both := _sent_and_received(table)) and table.find(symbols.ERROR_COLUMNS) is None:
        return both
    if keys.format == "sequence" or (keys.format is None and table.find(symbols.RECEIVED_COLUMNS) is None):
        in_turn.insert(0 if keys.format else len(in_turn), symbols.SEQUENCE_COLUMNS)
    for names in in_turn:
        if (position := table.find(names)) is not None:
            return [position]
    return symbols.data_columns(table)


def _sent_and_received(table: Table) -> list[int] | None:
    sent = table.find(symbols.SENT_COLUMNS)
    received = table.find(symbols.RECEIVED_COLUMNS)
    return None if sent is None or received is None else [sent, received]


def _listed(table: Table, positions: list[int], layout: str, length: int | None) -> _Reading:
    if len(positions) > 1 and len(table.first_block(positions[:1]).places) > 1:
        raise table.refusal(f"{table.width} columns; choose the one that holds the numbers with `column`")
    log = sequences.read_numbers(table, positions)
    if layout == "sequence":
        return _Reading(sequences.missing_among(log, None, length), " of sequence numbers", True, "errors")
    if "MATLAB" in table.form:
        table.warnings.append("positions count from 0 here, but MATLAB's find counts from 1")
    return _Reading(sequences.at_positions(log, length), " of positions")


def _read_symbols(table: Table, keys: Keys) -> _Reading:
    if isinstance(table, Capture):
        fields = "tshark -r FILE -Y rtp -T fields -E header=y -e rtp.seq"
        raise table.refusal(f"a capture does not show what was lost; export sequence numbers, as with `{fields}`")
    if isinstance(table, PackedBits | RawArray) and table.least_rows(limits.TRACE_SYMBOLS) > limits.TRACE_SYMBOLS:
        raise _too_long(table.place)
    positions = _chosen_columns(table, keys)
    name = column_key(table.name(positions[0])) if len(positions) == 1 else ""
    is_sequence = name in symbols.SEQUENCE_COLUMNS and keys.format not in LAYOUTS and not _holds_bits(table, positions)
    if keys.format in ("positions", "sequence") or is_sequence:
        return _listed(table, positions, "sequence" if is_sequence else str(keys.format), keys.length)
    if positions == _sent_and_received(table):
        return _Reading(symbols.differences(table, positions), " of bits sent and received", ones="errors")
    if keys.format == "columns":
        return _Reading(symbols.column_by_column(table, positions), " with a frame in each column")
    if len(positions) > 1:
        if keys.format != "rows":
            symbols.check_frames(table, positions)
        if keys.format != "rows" and "MATLAB" in table.form:
            table.warnings.append('each row was taken for a frame; set format = "rows", or "columns" if each column is')
        return _Reading(symbols.row_by_row(table, positions), " with a frame in each row")
    if name in symbols.RECEIVED_COLUMNS and keys.ones is None:
        table.warnings.append(f'its name is {name!r}, but 1 was taken for an error; set ones = "errors" or "received"')
    ones = "received" if name in symbols.SUCCESS_COLUMNS else None
    of_frames = table.only_holds == "lost frames"
    return _Reading(symbols.row_by_row(table, positions), of_frames=of_frames, ones="errors" if of_frames else ones)


def _holds_bits(table: Table, positions: list[int]) -> bool:
    return set(map(str, table.first_block(positions).columns[0])) <= {"0", "1"}


def _cut_to(blocks: Iterable[Symbols], length: int, table: Table) -> Iterator[Symbols]:
    """Packed bits fill their last byte up, and a length says where they end."""
    left = length
    for block in blocks:
        yield block[: max(0, left)]
        left -= len(block)
    if left > 0:
        raise table.refusal(f"it holds only {length - left:,} symbols, but length is {length:,}")


def _trace_of(table: Table, keys: Keys) -> tuple[ErrorTrace, bool]:
    """Return the trace, and whether the meaning of 1 is settled."""
    reading = _read_symbols(table, keys)
    ones = keys.ones or reading.ones
    if reading.ones == "errors" and ones == "received":
        raise table.refusal("this form says itself what was lost, so leave `ones` out")
    blocks = reading.blocks if keys.length is None else _cut_to(reading.blocks, keys.length, table)
    how = table.form + reading.how
    if ones == "received":
        blocks = (1 - block for block in blocks)
        how += ", where 1 is received"
    trace = _collect(blocks, table.place)
    described = dataclasses.replace(trace, read_as=how, warnings=tuple(table.warnings), of_frames=reading.of_frames)
    return described, ones is not None


def _with_doubts(trace: ErrorTrace, is_settled: bool) -> ErrorTrace:
    rate = trace.errors / trace.symbols
    if is_settled or rate < _LIKE_RANDOM_DATA or any("ones =" in warning for warning in trace.warnings):
        return trace
    doubt = f'{rate:.0%} errors is unlikely; if 1 means received, set ones = "received", and else ones = "errors"'
    if rate < _MOSTLY:
        doubt += "; if these are the bits that were received, name those that were sent with `sent`"
    return dataclasses.replace(trace, warnings=(*trace.warnings, doubt))


def _read(path: Path, keys: Keys) -> tuple[ErrorTrace, bool]:
    is_name = names_sought(keys.column, symbols.is_known_name)
    form = keys.format if keys.format in FORM_NAMES else None
    of_bits = keys.format not in ("positions", "sequence", "columns")
    table = open_table(path, is_name, form, keys.bit_order, of_bits=of_bits and keys.column is None)
    return _trace_of(table, keys)


def _compared(received: ErrorTrace, sent: ErrorTrace, place: object) -> ErrorTrace:
    if received.symbols != sent.symbols:
        raise InputError(f"{place}: {received.symbols:,} bits were received, but `sent` holds {sent.symbols:,}")
    starts = range(0, sent.symbols, 8 << 20)
    trace = _collect(
        (received.unpacked(at, at + (8 << 20)) ^ sent.unpacked(at, at + (8 << 20)) for at in starts), place
    )
    warnings = [warning for warning in received.warnings + sent.warnings if "ones =" not in warning]
    if trace.errors > _LIKE_RANDOM_DATA * trace.symbols:
        warnings.append("it differs from `sent` about as often as chance has it, or more; they may be out of step")
    return dataclasses.replace(trace, read_as=f"{received.read_as}, against the bits sent", warnings=tuple(warnings))


def read_error_trace(
    source: Path | Any, column: str | int | None = None, bit_order: str | None = None, *, sent: Any = None, **more: Any
) -> ErrorTrace:
    """Read a trace from a file or an array. With `sent`, the source holds the bits that were received."""
    keys = Keys(column, bit_order, **more)
    keys.check()

    def read(what: Path | Any, keys: Keys) -> tuple[ErrorTrace, bool]:
        if isinstance(what, Path):
            return read_once(_read, what, keys)
        return _trace_of(ArrayTable("the trace", "an array", {"": np.asarray(what)}), keys)

    if sent is None:
        return _with_doubts(*read(source, keys))
    if keys.ones == "received" or keys.format in ("positions", "sequence"):
        raise InputError("sent: the errors are where the two differ, so leave `ones` and such a `format` out")
    are_alike = isinstance(sent, Path) and isinstance(source, Path) and sent.suffixes == source.suffixes
    place = source if isinstance(source, Path) else "the trace"
    return _compared(read(source, keys)[0], read(sent, keys if are_alike else Keys(length=keys.length))[0], place)
