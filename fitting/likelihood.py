"""The likelihood of a trace under a Markov channel, and the expected counts that Baum-Welch needs.

The forward and backward passes take eight symbols at a step, through the 256 products of the two matrices
that a symbol can apply. What they gather for each product is then shared out among its eight factors.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, kernel
from fadeq.model.chains import FloatArray
from fadeq.model.traces import ErrorTrace

_BLOCK_ENTRIES = 2**22
"""The forward pass keeps this many numbers. For a longer trace it keeps checkpoints, and runs twice."""


class Model(NamedTuple):
    moves: FloatArray
    errors: FloatArray

    @property
    def shares(self) -> FloatArray:
        """The stationary distribution, in which a trace is taken to start."""
        return np.maximum(self._balance_inverse().sum(axis=0), 1e-300)

    def _balance_inverse(self) -> FloatArray:
        between = self.moves * (1 - np.eye(len(self.errors)))
        return np.linalg.inv(np.diag(between.sum(axis=1)) - between + 1)

    def symbol_matrices(self) -> FloatArray:
        """Return M[x, c, d] = Pr(symbol x, next state d | state c)."""
        return np.stack([1 - self.errors, self.errors])[:, :, None] * self.moves


class Expected(NamedTuple):
    log_likelihood: float
    moves: FloatArray
    """[c, d]: the expected number of steps from c to d."""
    symbols: FloatArray
    """[c, x]: the expected number of symbols x in state c."""
    start: FloatArray
    """[c, d]: what the likelihood's dependence on the starting distribution adds to `moves`, in a gradient."""


@kernel("the fit's forward pass")
def _forward(size: tuple[bool, ...], data: Array, products: Array, alphas: Array) -> float:
    """Fill alphas[1:] from alphas[0], each row scaled to sum to 1. Return the logarithm of all the scales."""
    logarithm = 0.0
    scale = 1.0
    for t in range(len(data)):
        total = 0.0
        for d in range(len(size)):
            value = 0.0
            for c in range(len(size)):
                value += alphas[t, c] * products[data[t], c, d]
            alphas[t + 1, d] = value
            total += value
        for d in range(len(size)):
            alphas[t + 1, d] /= total
        scale *= total
        if scale < 1e-50:
            logarithm += math.log(scale)
            scale = 1.0
    return logarithm + math.log(scale)


@kernel("the fit's backward pass")
def _backward(size: tuple[bool, ...], data: Array, products: Array, alphas: Array, betas: Array, slopes: Array) -> None:
    """Carry betas[0] back through the data, adding to slopes[v] the log-likelihood's derivative by products[v]."""
    for t in range(len(data) - 1, -1, -1):
        total = 0.0
        for c in range(len(size)):
            value = 0.0
            for d in range(len(size)):
                value += products[data[t], c, d] * betas[0, d]
            betas[1, c] = value
            total += alphas[t, c] * value
        for c in range(len(size)):
            for d in range(len(size)):
                slopes[data[t], c, d] += alphas[t, c] / total * betas[0, d]
        for c in range(len(size)):
            betas[0, c] = betas[1, c] / total


def _products(single: FloatArray) -> list[FloatArray]:
    """Entry b is the product for each value of b symbols, the first symbol being the lowest bit."""
    levels: list[FloatArray] = [np.eye(single.shape[1])[None]]
    for _ in range(8):
        levels.append(np.concatenate([levels[-1] @ single[0], levels[-1] @ single[1]]))
    return levels


def _share_out(slopes: list[FloatArray], levels: list[FloatArray], single: FloatArray) -> FloatArray:
    """Return the derivative by each symbol's matrix, given those by the products of every length."""
    total = np.zeros_like(single)
    for bits in range(7, -1, -1):
        halves = slopes[bits + 1].reshape(2, *levels[bits].shape)
        total += (levels[bits].mT @ halves).sum(axis=1)
        slopes[bits] += (halves @ single.mT[:, None]).sum(axis=0)
    return total


def expectation(trace: ErrorTrace, model: Model) -> Expected:
    single = model.symbol_matrices()
    shares = model.shares
    size = (False,) * len(model.errors)  # its length is part of its type, so the compiler knows it
    levels = _products(single)
    slopes = [np.zeros_like(level) for level in levels]
    whole, spare = divmod(trace.symbols, 8)
    step = _BLOCK_ENTRIES // len(size)
    blocks = [(trace.packed[start : min(whole, start + step)], 8) for start in range(0, whole, step)]
    if spare:
        blocks.append((trace.packed[whole:], spare))
    alphas = np.empty((min(whole, step) + 2, len(size)))
    betas = np.ones((2, len(size)))

    checkpoints = [shares]
    logarithm = 0.0
    for data, bits in blocks:
        alphas[0] = checkpoints[-1]
        logarithm += _forward(size, data, levels[bits], alphas)
        checkpoints.append(alphas[len(data)].copy())
    for number, (data, bits) in reversed(list(enumerate(blocks))):
        if number < len(blocks) - 1:
            alphas[0] = checkpoints[number]
            _forward(size, data, levels[bits], alphas)
        _backward(size, data, levels[bits], alphas, betas, slopes[bits])

    counts = _share_out(slopes, levels, single) * single
    start = model.moves * np.outer(shares, model._balance_inverse() @ (betas[0] - 1))
    return Expected(logarithm, counts.sum(axis=0), counts.sum(axis=2).T, start)
