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


def from_entries(values: FloatArray, rows: np.ndarray, columns: np.ndarray, size: int) -> Matrix:
    """Return a square matrix. Values at the same place add up."""
    if size <= LARGEST_DENSE:
        return np.bincount(rows * size + columns, values, size * size).reshape(size, size)
    return compact(sparse.csr_array((values, (rows, columns)), shape=(size, size)))


def kron(matrix: Matrix, block: FloatArray) -> Matrix:
    """Return the Kronecker product. np.kron takes ten times as long on small matrices."""
    if sparse.issparse(matrix):
        return sparse.kron(matrix, block, "csr")
    return (matrix[:, None, :, None] * block[:, None]).reshape(len(matrix) * len(block), -1)


def weighted_sum(weights: FloatArray, terms: FloatArray) -> FloatArray:
    """Return Σ weights[k]·terms[k], over as many terms as there are weights."""
    return (weights @ terms[: len(weights)].reshape(len(weights), -1)).reshape(terms.shape[1:])


def side_by_side(matrix: Matrix, columns: FloatArray) -> Matrix:
    if sparse.issparse(matrix):
        return sparse.hstack([matrix, sparse.csr_array(columns)], "csr")
    return np.hstack([matrix, columns])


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
