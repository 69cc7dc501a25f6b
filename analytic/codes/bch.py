"""BCH codes: their weights where those can be enumerated, and two approximations."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from fadeq.analytic.codes.bounded_distance import BY_WEIGHTS, bounded_verdicts, near_a_codeword, radius
from fadeq.analytic.codes.family import Method, Verdicts
from fadeq.model import cache
from fadeq.model.chains import Chain, FloatArray
from fadeq.model.codes import bch_polynomials, weights
from fadeq.model.codes.bch import BchCode

LARGEST_CYCLIC_DIMENSION = 30
"""Only one of every n shifts of a word is enumerated, so a code that is not shortened can be larger."""
_SPREAD = Method(
    "approximate", "are approximate (codewords spread with density 2^-(N−K)), and assume the interleaver", exact=False
)
_PAPER = Method(
    "paper", "follow the paper's 2^-mt formula, which is too low when N − K < mt, and assume the interleaver", False
)


def _basis(n: int, nonzeros: list[int]) -> list[int]:
    """Return a basis of the cyclic code whose roots are all but the given cosets."""
    generator = bch_polynomials.polynomial_with_roots(n, set(bch_polynomials.cosets(n)) - set(nonzeros))
    return [generator << shift for shift in range(n + 1 - generator.bit_length())]


def _cyclic_weights(n: int, nonzeros: list[int]) -> NDArray[np.int64]:
    """The n nonzero words of a primitive coset's ideal are shifts of one another, so one stands for all."""
    primitive = next((leader for leader in nonzeros if np.gcd(leader, n) == 1), None)
    if primitive is None:
        return weights.count_weights(n, _basis(n, nonzeros))
    rest = [leader for leader in nonzeros if leader != primitive]
    return _cyclic_weights(n, rest) + n * weights.count_weights(n, _basis(n, rest), _basis(n, [primitive])[0])


@functools.cache
def _primitive_weights(n: int, k: int) -> tuple[int, ...]:
    def compute() -> list[int]:
        roots = bch_polynomials.root_leaders(n, k)
        if k > n - k:
            return weights.macwilliams(_cyclic_weights(n, roots).tolist())
        return _cyclic_weights(n, [leader for leader in bch_polynomials.cosets(n) if leader not in roots]).tolist()

    return tuple(cache.remembered(f"weights-{n}-{k}", compute))


def weight_distribution(code: BchCode) -> tuple[int, ...] | None:
    """Return the weights of the code that is sent, unless both it and its dual are too large."""
    checks = code.parent_n - code.parent_k
    dimension = min(checks, code.inner_n - checks)
    if code.inner_n == code.parent_n and dimension <= LARGEST_CYCLIC_DIMENSION:
        found = _primitive_weights(code.parent_n, code.parent_k)
    elif dimension <= weights.LARGEST_DIMENSION:
        found = weights.weights_of_multiples(code.inner_n, code.parent_generator)
    else:
        return None
    if code.expurgated:
        found = weights.even_weights_only(found)
    return weights.with_parity_bit(found) if code.extended else found


def _spread_evenly(code: BchCode, checks: int) -> FloatArray:
    """Return W[e] if a share 2^-checks of all words are codewords, though only of even weight where it must be."""
    errors = np.arange(code.n + 1)
    spheres = [math.comb(code.n, j) for j in range(radius(code) + 1)]
    if not (code.extended or code.expurgated):
        return np.where(errors > code.t + code.margin, sum(spheres) / 2**checks, 0.0)
    by_parity = np.array([2 * sum(spheres[parity::2]) / 2**checks for parity in (0, 1)])
    return np.where(errors > code.t + code.margin + 1, np.minimum(by_parity[errors % 2], 1), 0.0)


def verdicts(code: BchCode, channel: Chain, method: str) -> Verdicts:
    if method == "paper":
        checks = code.parent_n.bit_length() * code.t + code.extended + code.expurgated
        return bounded_verdicts(code, channel, _spread_evenly(code, checks), _PAPER)
    known = None if method == "approximate" else weight_distribution(code)
    if known is None:
        return bounded_verdicts(code, channel, _spread_evenly(code, code.n - code.k), _SPREAD)
    return bounded_verdicts(code, channel, near_a_codeword(known, radius(code)), BY_WEIGHTS)
