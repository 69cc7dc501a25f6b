"""Binary codes given by their generator polynomial, such as Golay's, Hamming's and Bluetooth's."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from fadeq.model import limits
from fadeq.model.codes.family import CodeTable
from fadeq.model.codes.polynomials import degree
from fadeq.model.codes.weights import LARGEST_DIMENSION, weights_of_multiples, with_parity_bit
from fadeq.model.errors import BadKey
from fadeq.model.fields import Polynomial, Whole


class CyclicCode(CodeTable):
    type: Literal["cyclic"]
    n: Whole
    k: Whole = Field(ge=1)
    margin: Whole = Field(default=0, ge=0)
    generator: Polynomial
    extended: bool = False

    lengths: ClassVar[range] = range(2, limits.CODE_LENGTH + 1)

    @property
    def inner_n(self) -> int:
        """The length without the overall parity bit."""
        return self.n - 1 if self.extended else self.n

    @property
    def weights(self) -> tuple[int, ...]:
        inner = weights_of_multiples(self.inner_n, self.generator)
        return with_parity_bit(inner) if self.extended else inner

    @property
    def t(self) -> int:
        distance = next(weight for weight, count in enumerate(self.weights) if weight and count)
        return (distance - 1) // 2

    @property
    def parent(self) -> tuple[int, int] | None:
        return (self.inner_n, self.k) if self.extended else None

    @property
    def name(self) -> str:
        name = f"cyclic ({self.n}, {self.k})"
        if self.extended:
            name = f"extended {name} from {self.parent}"
        return f"{name}, g = 0x{self.generator:X}"

    def _check_degree(self) -> None:
        checks = degree(self.generator)
        if checks == self.inner_n - self.k:
            return
        ways = [f"n = {self.k + checks + self.n - self.inner_n}"]
        if checks < self.inner_n:
            ways.insert(0, f"k = {self.inner_n - checks}")
        if checks == self.n - self.k - 1:
            ways.append("extended = true")
        if checks == self.inner_n - self.k - 1:
            ways.append(f"generator = 0x{self.generator | (2 << checks):X}, if its top term was left out")
        cause = f"its degree is {checks}, but this n and k need {self.inner_n - self.k}"
        raise BadKey("generator", f"{cause}; the nearest choices are {', or '.join(ways)}")

    def check(self) -> None:
        self._check_degree()
        if self.generator % 2 == 0:
            raise BadKey("generator", f"its constant term must be 1; the nearest is 0x{self.generator | 1:X}")
        if self.n - self.k > LARGEST_DIMENSION:
            cause = f"n − k is {self.n - self.k}, past the limit of {LARGEST_DIMENSION} for a decoder that looks up"
            raise BadKey("generator", f'{cause} its syndromes; longer generators have type = "bch"')

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        generator = table["generator"]
        checks = degree(int(generator, 0) if isinstance(generator, str) else generator)
        k = table["n"] - checks - int(table.get("extended", False))
        return [k] if k > 0 else []

    @classmethod
    def summary(cls, n: int) -> str:
        return f"Cyclic codes take any generator of degree n − k, up to {min(n - 1, LARGEST_DIMENSION)}."
