"""Primitive narrow-sense binary BCH codes. Polynomials are integers: bit i is the coefficient of x^i."""

import functools
import itertools
import threading
from collections.abc import Iterable

from fadeq.model import cache, limits
from fadeq.model.errors import InputError

_GALOIS_MODE = threading.Lock()


def check_length(n: int) -> None:
    """Refuse a length that no supported BCH code has."""
    if n not in limits.BCH_LENGTHS:
        nearest = min(limits.BCH_LENGTHS, key=lambda length: abs(length - n))
        raise InputError(
            f"there is no BCH code of length {n}: lengths are 2^m − 1, within the limits of 7 to 1023; "
            f"the nearest is {nearest}"
        )


@functools.cache
def cosets(n: int) -> dict[int, int]:
    """Return the size of each cyclotomic coset modulo n, keyed by its least member, in rising order."""
    orbits = [{(i << shift) % n for shift in range(n.bit_length())} for i in range(n)]
    return {i: len(orbit) for i, orbit in enumerate(orbits) if i == min(orbit)}


@functools.cache
def capabilities(n: int) -> dict[int, int]:
    """Return t for each k, falling in k. The roots α^1 to α^2t run up to the first coset left out."""
    leaders = [*cosets(n), n][1:]
    table, k = {}, n
    for leader, following in itertools.pairwise(leaders):
        k -= cosets(n)[leader]
        table[k] = (following - 1) // 2
    return table


def _ask_galois(n: int) -> list[int]:
    import galois

    # Compiling a field takes seconds, and the mode is global to its class: switch it off, then put it back.
    with _GALOIS_MODE:
        modes = {galois.GF2: galois.GF2.ufunc_mode}
        try:
            galois.GF2.compile("python-calculate")
            primitive = galois.matlab_primitive_poly(2, n.bit_length())
            field = galois.GF(n + 1, irreducible_poly=primitive, primitive_element=2, verify=False)
            modes[field] = field.ufunc_mode
            field.compile("python-calculate")
            return [int((field(2) ** leader).minimal_poly()) for leader in cosets(n)]
        finally:
            for changed, mode in modes.items():
                changed.compile(mode)


@functools.cache
def minimal_polynomials(n: int) -> dict[int, int]:
    """Return the minimal polynomial of α^i for each coset leader i, in the field that galois.BCH uses."""
    polynomials = cache.remembered(f"minimal-polynomials-{n}", lambda: _ask_galois(n))
    return dict(zip(cosets(n), polynomials, strict=True))


def root_leaders(n: int, k: int) -> list[int]:
    """Return the leaders of the cosets that hold the code's roots."""
    return [leader for leader in cosets(n) if 1 <= leader <= 2 * capabilities(n)[k]]


def polynomial_with_roots(n: int, leaders: Iterable[int]) -> int:
    """Return the product of the minimal polynomials of the given cosets."""
    product = 1
    for leader in leaders:
        factor, shifted, product = minimal_polynomials(n)[leader], product, 0
        for power in range(factor.bit_length()):
            product ^= (shifted << power) * (factor >> power & 1)
    return product


def generator_polynomial(n: int, k: int) -> int:
    """Return g(x) of BCH(n, k)."""
    return polynomial_with_roots(n, root_leaders(n, k))
