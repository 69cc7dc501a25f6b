"""Binary files with no header: packed bits, arrays of one type, and the error patterns of ITU-T G.192."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fadeq.files.containers import DataFile
from fadeq.files.forms.table import Block, Table
from fadeq.model import limits

TYPES = {
    name + suffix: np.dtype(order + np.dtype(name).str[1:])
    for name in ("float64", "int64", "float32", "int32", "float16", "int16")
    for suffix, order in (("", "<"), ("-be", ">"))
} | {"int8": np.dtype("u1")}
"""By the `format` that names each, the widest first. The signed ones serve for the unsigned too."""
_CLEARLY_NOT_PACKED = 8
"""Packed bits with this many errors put them all last in their bytes once in 16 million files."""
_CLEARLY_WIDE = 20
_ENOUGH_ERRORS = 1000


class _Pattern(NamedTuple):
    name: str
    type: np.dtype
    right: int
    wrong: int
    holds: str = "bits"


_G192 = [
    _Pattern(f"a G.192 {name}", np.dtype(kind), right & mask, wrong & mask, holds)
    for name, right, wrong, holds in (
        ("error pattern", 0x007F, 0x0081, "bits"),
        ("frame erasure pattern", 0x6B21, 0x6B20, "lost frames"),
    )
    for kind, mask in (("<u2", 0xFFFF), (">u2", 0xFFFF), ("u1", 0xFF))
]
_PLAIN = {name: _Pattern(f"an array of {name}", kind, 0, 1) for name, kind in TYPES.items()}
_MASK = _Pattern("an array of bytes that are 0 or 255", np.dtype("u1"), 0, 255)


class RawArray(Table):
    width = 1
    row_word = "element"

    def __init__(self, file: DataFile, pattern: _Pattern) -> None:
        super().__init__(file.path)
        self.form = file.described(pattern.name)
        self._file = file
        self._pattern = pattern
        if pattern.wrong != 1:
            self.only_holds = pattern.holds

    def least_rows(self, most: int) -> int:
        return 0 if self._file.containers else self._file.stored_bytes // self._pattern.type.itemsize

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        pattern = self._pattern
        start = 0
        for block in self._file.blocks():
            if len(block) % pattern.type.itemsize:
                raise self.error(start + len(block) // pattern.type.itemsize, "the file ends in the middle of it")
            values = np.frombuffer(block, pattern.type)
            if pattern.wrong != 1:
                if (stray := np.flatnonzero((values != pattern.right) & (values != pattern.wrong))).size:
                    raise self.error(start + stray[0], f"{values[stray[0]]:#x} has no place in {pattern.name}")
                values = values == pattern.wrong
            yield Block(range(start, start + len(values)), [values])
            start += len(values)


class PackedBits(Table):
    width = 1
    row_word = "bit"

    def __init__(self, file: DataFile, bit_order: str) -> None:
        super().__init__(file.path)
        self.form = file.described(f"packed bits, {bit_order} first")
        self.only_holds = "bits"
        self._file = file
        self._is_big = bit_order == "msb"

    def least_rows(self, most: int) -> int:
        if not self._file.containers:
            return 8 * self._file.stored_bytes
        bits = 0
        for block in self._file.blocks():
            bits += 8 * len(block)
            if bits > most:
                break
        return bits

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        for block in self._file.blocks():
            bits = np.unpackbits(np.frombuffer(block, np.uint8), bitorder="big" if self._is_big else "little")
            yield Block(range(len(bits)), [bits])


def _share_that_fits(pattern: _Pattern, block: bytes) -> float:
    values = np.frombuffer(block, pattern.type, len(block) // pattern.type.itemsize)
    with np.errstate(invalid="ignore"):
        is_right = values.view(f"u{pattern.type.itemsize}") == 0 if pattern.right == 0 else values == pattern.right
        return float(np.mean(is_right | (values == pattern.wrong))) if len(values) else 0.0


def as_g192(file: DataFile, forced: bool = False) -> RawArray | None:
    """A pattern with a few stray words is a damaged one, and reading it names them."""
    best = max(_G192, key=lambda pattern: _share_that_fits(pattern, file.head))
    fits = _share_that_fits(best, file.head) > 0.99 and len(file.head) > _CLEARLY_NOT_PACKED
    if fits and (best.type.itemsize > 1 or best.right != ord("!") or b"!" in file.head):
        return RawArray(file, best)
    if file.head[:2] in (b"!k", b"k!") and max(_share_that_fits(pattern, file.head) for pattern in _G192[:2]) > 0.8:
        raise file.error("this is a G.192 bit stream, which holds a codec's data; give the error pattern of gen-patt")
    return RawArray(file, best) if forced else None


def _plain_types(file: DataFile) -> tuple[list[str], int]:
    """Return the types as which the file holds only 0 and 1, and how many bytes that are not 0 bear that out."""
    names = list(TYPES)
    evidence = 0
    for number, block in enumerate(file.blocks(), start=1):
        if block.count(0) < len(block):
            evidence += len(block) - block.count(0)
            names = [name for name in names if _share_that_fits(_PLAIN[name], block) == 1]
        if not names or evidence > _ENOUGH_ERRORS or 8 * number * len(block) > limits.TRACE_SYMBOLS:
            break
    return names, evidence


def as_type(file: DataFile, name: str) -> RawArray:
    return RawArray(file, _PLAIN[name])


def _in_doubt(file: DataFile, name: str) -> PackedBits:
    table = PackedBits(file, "msb")
    table.warnings.append(f'it could also be an array with a symbol in each element; set format = "packed" or "{name}"')
    return table


def recognise(file: DataFile, packed_by_name: bool) -> Table | None:
    """Without `packed_by_name`, only a file that shows its type is read."""
    if pattern := as_g192(file):
        return pattern
    names, evidence = _plain_types(file)
    if names and evidence >= _CLEARLY_NOT_PACKED:
        table = as_type(file, names[0])
        if len(names) > 1 and evidence < _CLEARLY_WIDE:
            table.warnings.append(f'so few errors leave its type in doubt; set format = "{names[0]}" or "{names[-1]}"')
        return table
    if file.head.count(255) >= _CLEARLY_NOT_PACKED and _share_that_fits(_MASK, file.head) == 1 and file.head.count(0):
        return _in_doubt(file, "mask") if packed_by_name else RawArray(file, _MASK)
    if not packed_by_name:
        return None
    nearly = [name for name, pattern in _PLAIN.items() if _nearly_fits(pattern, file.head)]
    return _in_doubt(file, (names or nearly)[-1]) if names or nearly else PackedBits(file, "msb")


def _nearly_fits(pattern: _Pattern, block: bytes) -> bool:
    """Return whether all but a few of the elements that are not 0 are 1, as in an array that is damaged."""
    values = np.frombuffer(block, pattern.type, len(block) // pattern.type.itemsize)
    with np.errstate(invalid="ignore"):
        ones = np.count_nonzero(values == 1)
        return bool(ones >= _CLEARLY_NOT_PACKED and ones > 0.9 * np.count_nonzero(values))


def as_mask(file: DataFile) -> RawArray:
    return RawArray(file, _MASK)
