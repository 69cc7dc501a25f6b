"""Where in a table the 0s and 1s of an error trace are: in one column, in all of them, or between the lines."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fadeq.files.containers import BLOCK
from fadeq.files.forms.arrays import ArrayTable
from fadeq.files.forms.digits import NOT_BITS
from fadeq.files.forms.headings import LIKELY, SURE
from fadeq.files.forms.table import Cells, Table, column_key
from fadeq.model.errors import shown
from fadeq.model.traces import Symbols

ERROR_COLUMNS = ("error", "errors", "err", "lost", "loss", "dropped")
MORE_ERROR_COLUMNS = ("bit_error", "bit_errors", "is_error", "is_lost", "erasure", "erased", "failed", "crc_error", "e")
SUCCESS_COLUMNS = ("ok", "success", "delivered", "crc_ok", "correct", "acked", "ack")
SENT_COLUMNS = ("sent", "tx", "tx_bit", "tx_bits", "transmitted")
RECEIVED_COLUMNS = ("received", "rx", "rx_bit", "rx_bits")
SEQUENCE_COLUMNS = (
    *("seq", "seqno", "seq_no", "seqnum", "seq_num", "sequence", "sequence_number", "sequencenumber"),
    *("rtp_seq", "icmp_seq", "wlan_seq", "fcnt", "f_cnt"),
)
_ALL = {*ERROR_COLUMNS, *MORE_ERROR_COLUMNS, *SUCCESS_COLUMNS, *RECEIVED_COLUMNS, *SEQUENCE_COLUMNS}
_WORDS = {"0": 0, "1": 1, "false": 0, "true": 1}
_FEW_COLUMNS = 4
"""So few columns of bits may as well be different signals as the bits of a frame."""


def is_known_name(name: str) -> int:
    if column_key(name) in ERROR_COLUMNS:
        return SURE
    return LIKELY if column_key(name) in _ALL else 0


def _symbol(table: Table, place: int, cell: str) -> int:
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    if cell.isdecimal() or table.number(place, cell) not in (0, 1):
        raise table.error(place, f"{shown(cell)} is not 0 or 1{NOT_BITS}")
    return int(table.number(place, cell))


def as_symbols(table: Table, places: Any, cells: Cells) -> Symbols:
    if not isinstance(cells, list):
        if (wrong := np.flatnonzero((cells != 0) & (cells != 1))).size:
            raise table.error(places[wrong[0]], f"{cells[wrong[0]]} is not 0 or 1{NOT_BITS}")
        return cells.astype(np.uint8)
    spellings = sorted(set(cells), key=cells.index) if len(set(cells)) < 20 else dict.fromkeys(cells)
    values = {cell: _symbol(table, places[cells.index(cell)], cell) for cell in spellings}
    return np.frombuffer(bytes(map(values.__getitem__, cells)), np.uint8)


def _in_matrix(table: ArrayTable, matrix: Any) -> Iterator[Symbols]:
    step = max(1, BLOCK // matrix.shape[1])
    for start in range(0, len(matrix), step):
        part = np.asarray(matrix[start : start + step])
        yield as_symbols(table, np.repeat(np.arange(start, start + len(part)), part.shape[1]), part.ravel())


def row_by_row(table: Table, positions: Sequence[int]) -> Iterator[Symbols]:
    if isinstance(table, ArrayTable) and table.matrix is not None and len(positions) == table.width:
        yield from _in_matrix(table, table.matrix)
        return
    for places, columns in table.blocks(positions):
        yield np.column_stack([as_symbols(table, places, cells) for cells in columns]).ravel()


def column_by_column(table: Table, positions: Sequence[int]) -> Iterator[Symbols]:
    blocks = [block.reshape(-1, len(positions)) for block in row_by_row(table, positions)]
    if blocks:
        yield np.concatenate(blocks).T.ravel()


def differences(table: Table, positions: Sequence[int]) -> Iterator[Symbols]:
    for block in row_by_row(table, positions):
        yield block[::2] ^ block[1::2]


def data_columns(table: Table) -> list[int]:
    """Return every column but one at the front that only counts the rows, as pandas' index does."""
    has_index = table.width > 1 and ((bool(table.header) and not table.header[0]) or table.counts_rows(0))
    return list(range(1 if has_index else 0, table.width))


def check_frames(table: Table, positions: Sequence[int]) -> None:
    """Refuse several columns, unless they are plainly a frame in each row."""
    places = table.first_block(positions[:1]).places
    is_named = any(
        table.name(position).rstrip("0123456789") not in ("", "b", "bit", "bit_", "V", "Var") for position in positions
    )
    if len(places) > 1 and (is_named or len(positions) <= _FEW_COLUMNS):
        names = ", ".join(table.header[:20]) or "no header"
        cause = f"{table.width} columns ({names}); choose the one that holds the errors with `column`"
        raise table.error(places[0], f'{cause}, or set format = "rows" if each row is a frame')
