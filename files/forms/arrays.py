"""Arrays of numbers with a shape: in memory, in NumPy's files and in MATLAB's. Nothing is ever unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fadeq.files import progress
from fadeq.files.containers import BLOCK, DataFile
from fadeq.files.forms.table import Block, Table
from fadeq.model import limits
from fadeq.model.errors import InputError

Array = NDArray[Any]
_KINDS = "biufmM"


class ArrayTable(Table):
    """One matrix, or vectors with names."""

    row_word = "element"

    def __init__(self, place: object, form: str, arrays: dict[str, Array]) -> None:
        super().__init__(place)
        self.form = form
        self.matrix: Array | None = None
        self._columns: list[Array] = []
        for name, array in arrays.items():
            if array.dtype.names:
                self._add({field: array[field] for field in array.dtype.names})
            elif len(arrays) == 1 and array.squeeze().ndim > 1:
                self.matrix = self._checked(array).reshape(-1, array.squeeze().shape[-1])
                self.row_word = "row"
            else:
                self._add({name: array})
        self.width = len(self._columns) if self.matrix is None else self.matrix.shape[1]
        if not self.width:
            raise self.refusal("holds no array of numbers")

    def _checked(self, array: Array) -> Array:
        if array.dtype.kind not in _KINDS:
            raise self.refusal(f"expected an array of numbers, not {array.dtype} of shape {array.shape}")
        return array

    def _add(self, vectors: dict[str, Array]) -> None:
        self.header += filter(None, vectors)
        self._columns += [array.reshape(-1) for array in vectors.values()]

    def least_rows(self, most: int) -> int:
        return min(map(len, self._columns)) if self.matrix is None else len(self.matrix)

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        columns = [self._checked(self._columns[i]) if self.matrix is None else self.matrix[:, i] for i in positions]
        if len(set(map(len, columns))) > 1:
            raise self.refusal(f"{' and '.join(map(self.name, positions))} differ in length")
        step = max(1, BLOCK // len(columns))
        for start in range(0, len(columns[0]), step):
            parts = [np.asarray(column[start : start + step]) for column in columns]
            yield Block(range(start, start + len(parts[0])), list(parts))
            progress.report(start / len(columns[0]))


def _check_size(file: DataFile, shape: Sequence[int]) -> None:
    if math.prod(shape) > limits.TRACE_SYMBOLS:
        raise file.error(f"an array of shape {tuple(shape)} is past the limit of {limits.TRACE_SYMBOLS:,} symbols")


def _read_npy(file: DataFile, stream: Any, mapped: bool) -> Array:
    """A plain file is mapped, not loaded. The header comes first, so that a huge array is refused unread."""
    formats = np.lib.format
    try:
        version = formats.read_magic(stream)
        shape = (formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0)(stream)[0]
        _check_size(file, shape)
        if mapped:
            return formats.open_memmap(file.path, mode="r")
        stream.seek(0)
        return formats.read_array(_Unmappable(stream), allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # the header is parsed as Python, and can fail in many ways
        raise file.error(f"not a .npy array of numbers, or one that is cut short: {error}") from None


class _Unmappable:
    """Hides a decompressor's file number, through which NumPy would read the compressed bytes."""

    def __init__(self, stream: BinaryIO) -> None:
        self.read = stream.read


def read_npy(file: DataFile) -> ArrayTable:
    with file.open() as stream:
        array = _read_npy(file, stream, mapped=not file.containers)
    return ArrayTable(file.path, file.described("a NumPy array"), {"": array})


def _without_scalars(arrays: dict[str, Array]) -> dict[str, Array]:
    """Settings are often saved beside the measurement."""
    return {name: array for name, array in arrays.items() if array.size > 1} or arrays


def read_npz(file: DataFile) -> ArrayTable:
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        arrays = {part.removesuffix(".npy"): _read_npy(file, archive.open(part), False) for part in file.parts}
    return ArrayTable(file.path, file.described("a NumPy archive"), _without_scalars(arrays))


def _numeric_variables(variables: dict[str, Any]) -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, dict):  # a struct
            yield from _numeric_variables(value)
        elif hasattr(value, "toarray"):
            yield name, value.toarray()
        elif isinstance(value, np.ndarray) and value.dtype.kind in _KINDS:
            yield name, value


def read_matlab(file: DataFile) -> ArrayTable:
    from scipy import io

    if file.head.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise file.error("it is HDF5 or Octave's own format; save it again with save(name, variable, '-v7')")
    with file.open() as stream, warnings.catch_warnings(action="error"):
        try:
            for _, shape, _ in io.whosmat(stream):
                _check_size(file, shape)
            stream.seek(0)
            arrays = dict(_numeric_variables(io.loadmat(stream, simplify_cells=True)))
        except InputError:
            raise
        except Exception as error:  # scipy has no one class for a damaged file
            raise file.error(
                f"not a MATLAB file, or one that is damaged near byte {stream.tell():,}: {error}"
            ) from None
    return ArrayTable(file.path, file.described("a MATLAB file"), _without_scalars(arrays))
