"""Reed-Solomon codes. Their n and k count symbols."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from fadeq.model.codes.family import CodeTable
from fadeq.model.codes.polynomials import USUAL_PRIMITIVE, degree, is_primitive
from fadeq.model.errors import BadKey
from fadeq.model.fields import Polynomial, Whole

_FEWEST_BITS = min(USUAL_PRIMITIVE)
_MOST_BITS = max(USUAL_PRIMITIVE)


def _least_symbol_bits(n: int) -> int:
    return max(_FEWEST_BITS, n.bit_length())


class ReedSolomonCode(CodeTable):
    type: Literal["reed-solomon"]
    n: Whole
    k: Whole = Field(ge=1)
    margin: Whole = Field(default=0, ge=0)
    symbol_bits: Whole | None = Field(default=None, ge=_FEWEST_BITS, le=_MOST_BITS)
    field_polynomial: Polynomial | None = None
    first_root: Whole = Field(default=1, ge=0, le=2**_MOST_BITS - 1)

    lengths: ClassVar[range] = range(2, 2**_MOST_BITS)
    usual_lengths: ClassVar[tuple[int, ...]] = (7, 15, 31, 63)

    @property
    def bits_per_symbol(self) -> int:
        return self.symbol_bits or _least_symbol_bits(self.n)

    @property
    def primitive_polynomial(self) -> int:
        return self.field_polynomial or USUAL_PRIMITIVE[self.bits_per_symbol]

    @property
    def t(self) -> int:
        return (self.n - self.k) // 2

    @property
    def parent(self) -> tuple[int, int] | None:
        shortening = 2**self.bits_per_symbol - 1 - self.n
        return (self.n + shortening, self.k + shortening) if shortening else None

    @property
    def name(self) -> str:
        origin = "" if self.parent is None else f" from {self.parent}"
        return f"RS({self.n}, {self.k}){origin}, {self.bits_per_symbol}-bit symbols"

    def _check_field(self) -> None:
        bits = self.bits_per_symbol
        given = self.primitive_polynomial
        usual = f"0x{USUAL_PRIMITIVE[bits]:X}"
        if degree(given) != bits:
            cause = f"its degree is {degree(given)}, but symbols of {bits} bits need degree {bits}, as {usual} has"
            if _least_symbol_bits(self.n) <= degree(given) <= _MOST_BITS:
                cause += f"; or set symbol_bits = {degree(given)}"
            raise BadKey("field_polynomial", cause)
        if not is_primitive(given):
            by_distance = sorted(range(1 << bits, 2 << bits), key=lambda other: abs(other - given))
            closest = next(filter(is_primitive, by_distance))
            cause = f"0x{given:X} is not primitive; the nearest primitive one is 0x{closest:X}"
            raise BadKey("field_polynomial", f"{cause}, and the usual one is {usual}")

    def check(self) -> None:
        if self.k >= self.n:
            raise BadKey("k", f"must be below n = {self.n}; the nearest is {self.n - 1}")
        least = _least_symbol_bits(self.n)
        if self.bits_per_symbol < least:
            cause = f"symbols of {self.symbol_bits} bits allow n up to {2**self.bits_per_symbol - 1}"
            raise BadKey("symbol_bits", f"{cause}; the nearest that holds n = {self.n} is {least}")
        self._check_field()

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        return list(range(1, table["n"]))

    @classmethod
    def summary(cls, n: int) -> str:
        bits = _least_symbol_bits(n)
        return (
            f"Reed-Solomon codes take any k from 1 to {n - 1} symbols, and correct t = (n − k) / 2 of them. "
            f"With {bits} bits a symbol, their parent has length {2**bits - 1}."
        )
