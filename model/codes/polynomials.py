"""Binary polynomials, and the fields that they define. A polynomial is an integer: bit i is the coefficient of x^i."""

import functools

USUAL_PRIMITIVE = {3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409}
"""For each degree, the polynomial of Lin and Costello's tables, MATLAB and `galois.matlab_primitive_poly`."""


def degree(polynomial: int) -> int:
    return polynomial.bit_length() - 1


def product(first: int, second: int) -> int:
    total = 0
    for power in range(second.bit_length()):
        if (second >> power) & 1:
            total ^= first << power
    return total


def powers_of_x(modulus: int, count: int) -> list[int]:
    """Return x^i modulo a polynomial, for each i below `count`."""
    top = 1 << degree(modulus)
    powers = []
    power = 1
    for _ in range(count):
        if power & top:
            power ^= modulus
        powers.append(power)
        power <<= 1
    return powers


@functools.lru_cache(maxsize=256)
def is_primitive(polynomial: int) -> bool:
    """Return whether the powers of x run through every nonzero element, and come back to 1."""
    order = 2 ** degree(polynomial) - 1
    powers = powers_of_x(polynomial, order + 1)
    return powers[order] == 1 and len(set(powers)) == order
