"""Matrices over phases. Large ones are sparse; small ones are dense, which spares scipy's cost per call."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from fadeq.model.chains import FloatArray

Matrix: TypeAlias = Any
LARGEST_DENSE = 16


def compact(matrix: Matrix) -> Matrix:
    if matrix.shape[0] <= LARGEST_DENSE:
        return matrix.toarray()
    matrix = sparse.csr_array(matrix)
    matrix.eliminate_zeros()
    return matrix


def kron(matrix: Matrix, block: FloatArray) -> Matrix:
    return sparse.kron(matrix, block, "csr") if sparse.issparse(matrix) else np.kron(matrix, block)


def plus_columns(matrix: Matrix, columns: FloatArray) -> Matrix:
    """Return a square matrix with `columns` added to its first ones."""
    if not sparse.issparse(matrix):
        return matrix + columns @ np.eye(*columns.shape[::-1])
    widened = sparse.csr_array(columns)
    widened.resize(matrix.shape)
    return matrix + widened


class _DenseFactors:
    """Like SuperLU's. The transpose of I − matrix is dominant by columns, so LAPACK never has to swap its rows."""

    def __init__(self, matrix: FloatArray) -> None:
        *self._factors, singular = lapack.dgetrf(np.eye(len(matrix)) - matrix.T)
        if singular:
            raise RuntimeError("the matrix is singular")

    def solve(self, values: FloatArray, trans: str = "N") -> FloatArray:
        return lapack.dgetrs(*self._factors, values, trans=trans == "N")[0]


def visits(matrix: Matrix) -> Any:
    """Factor I − matrix. Pivots stay on the diagonal, so that solving with it only adds positive terms."""
    if not sparse.issparse(matrix):
        return _DenseFactors(matrix)
    return splu((sparse.eye_array(matrix.shape[0]) - matrix).tocsc(), diag_pivot_thresh=0)
