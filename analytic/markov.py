"""Tools for Markov chains. They only add and multiply, so small probabilities keep their digits."""

import math

import numpy as np

from fadeq.model.chains import FloatArray, closed_class


def stationary(transitions: FloatArray) -> FloatArray:
    """Return π with π = πP, by the state reduction of Grassmann, Taksar and Heyman."""
    if len(transitions) == 1:
        return np.ones(1)
    kept = closed_class(transitions)
    reduced = transitions[np.ix_(kept, kept)].astype(float)
    for last in range(len(kept) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weights = np.ones(len(kept))
    for state in range(1, len(kept)):
        weights[state] = weights[:state] @ reduced[:state, state]
    shares = np.zeros(len(transitions))
    shares[kept] = weights / weights.sum()
    return shares


def convolved(first: FloatArray, second: FloatArray, terms: int) -> FloatArray:
    """Return the law of the events in one stretch and then another, up to `terms`."""
    product = np.zeros((min(terms, len(first) + len(second) - 1), *first.shape[1:]))
    for power, coefficient in enumerate(second):
        part = first[: len(product) - power]
        product[power : power + len(part)] += (part.reshape(-1, len(coefficient)) @ coefficient).reshape(part.shape)
    return product


def count_law(step: FloatArray, n: int, terms: int) -> FloatArray:
    """Return law[j, c, d] = Pr(j events in n steps, end in d | start in c), for j below `terms`.

    step[j, c, d] is the same for one step. Its generating function is raised to the n-th power.
    """
    law = step[:terms]
    for digit in f"{n:b}"[1:]:
        law = convolved(law, law, terms)
        if digit == "1":
            law = convolved(law, step[:terms], terms)
    return law


def spectral_radius(matrix: FloatArray) -> float:
    """Return the largest eigenvalue of a matrix that has no negative entry."""
    if len(matrix) == 1:
        return float(matrix[0, 0])
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        coupling = math.sqrt(abs(b)) * math.sqrt(abs(c))  # rounding can leave an entry just below 0
        return (a + d) / 2 + math.hypot((a - d) / 2, coupling)
    return float(np.abs(np.linalg.eigvals(matrix)).max())
