"""Primitive narrow-sense binary BCH codes, of length n = 2^m − 1. Every other BCH code here comes from one of them."""

import functools
import itertools
from collections.abc import Iterable

from fadeq.model.codes.polynomials import USUAL_PRIMITIVE, powers_of_x, product


@functools.cache
def cosets(n: int) -> dict[int, int]:
    """Return the size of each cyclotomic coset modulo n, keyed by its least member, in rising order."""
    orbits = [{(i << shift) % n for shift in range(n.bit_length())} for i in range(n)]
    return {i: len(orbit) for i, orbit in enumerate(orbits) if i == min(orbit)}


@functools.cache
def capabilities(n: int) -> dict[int, int]:
    """Return t for each k, falling in k. The roots α^1 to α^2t run up to the first coset left out."""
    leaders = [*cosets(n), n][1:]
    table = {}
    k = n
    for leader, following in itertools.pairwise(leaders):
        k -= cosets(n)[leader]
        table[k] = (following - 1) // 2
    return table


def _minimal_polynomial(powers: list[int], leader: int, size: int) -> int:
    """Return the product of x + β over the coset's `size` members β. powers[i] is α^i."""
    n = len(powers)
    logs = {element: i for i, element in enumerate(powers)}
    coefficients = [1]
    for shift in range(size):
        scaled = [powers[(logs[c] + (leader << shift)) % n] if c else 0 for c in coefficients]
        coefficients = [low ^ high for low, high in zip([*scaled, 0], [0, *coefficients], strict=True)]
    return sum(bit << power for power, bit in enumerate(coefficients))


@functools.cache
def minimal_polynomials(n: int) -> dict[int, int]:
    """Return the minimal polynomial of α^i for each coset leader i."""
    powers = powers_of_x(USUAL_PRIMITIVE[n.bit_length()], n)
    return {leader: _minimal_polynomial(powers, leader, size) for leader, size in cosets(n).items()}


def root_leaders(n: int, k: int) -> list[int]:
    """Return the leaders of the cosets that hold the code's roots."""
    return [leader for leader in cosets(n) if 1 <= leader <= 2 * capabilities(n)[k]]


def polynomial_with_roots(n: int, leaders: Iterable[int]) -> int:
    """Return the product of the minimal polynomials of the given cosets."""
    return functools.reduce(product, [minimal_polynomials(n)[leader] for leader in leaders], 1)


def generator_polynomial(n: int, k: int) -> int:
    """Return g(x) of BCH(n, k)."""
    return polynomial_with_roots(n, root_leaders(n, k))
