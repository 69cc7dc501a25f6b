"""Binary BCH codes: primitive, shortened, extended and expurgated."""

import itertools
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from fadeq.model import limits
from fadeq.model.codes.bch_polynomials import capabilities, generator_polynomial
from fadeq.model.codes.family import CodeTable, nearest
from fadeq.model.codes.polynomials import USUAL_PRIMITIVE
from fadeq.model.errors import BadKey
from fadeq.model.fields import Whole

PARENT_LENGTHS = [2**m - 1 for m in USUAL_PRIMITIVE]


class BchCode(CodeTable):
    type: Literal["bch"]
    n: Whole
    k: Whole
    margin: Whole = Field(default=0, ge=0)
    shortened_from: Whole | None = None
    extended: bool = False
    expurgated: bool = False

    lengths: ClassVar[range] = range(PARENT_LENGTHS[0], limits.CODE_LENGTH + 1)
    usual_lengths: ClassVar[tuple[int, ...]] = (15, 31, 63, 127, 255)

    @property
    def inner_n(self) -> int:
        """The length without the overall parity bit."""
        return self.n - 1 if self.extended else self.n

    @property
    def parent_n(self) -> int:
        if self.shortened_from is not None:
            return self.shortened_from
        return max(PARENT_LENGTHS[0], 2 ** self.inner_n.bit_length() - 1)

    @property
    def _message_bits_given_up(self) -> int:
        shortening = self.parent_n - self.inner_n
        return shortening + 1 if self.expurgated else shortening

    @property
    def parent_k(self) -> int:
        return self.k + self._message_bits_given_up

    @property
    def parent(self) -> tuple[int, int] | None:
        if self.parent_k == self.k and not self.extended:
            return None
        return self.parent_n, self.parent_k

    @property
    def parent_generator(self) -> int:
        return generator_polynomial(self.parent_n, self.parent_k)

    @property
    def t(self) -> int:
        return capabilities(self.parent_n)[self.parent_k]

    @property
    def _own_name(self) -> str:
        kinds = [kind for kind in ("extended", "expurgated") if getattr(self, kind)]
        return " ".join([*kinds, f"BCH({self.n}, {self.k})"])

    @property
    def name(self) -> str:
        return self._own_name if self.parent is None else f"{self._own_name} from {self.parent}"

    def _siblings(self) -> dict[int, int]:
        """Return t for each k that this table could have, falling in k."""
        given_up = self._message_bits_given_up
        return {k - given_up: t for k, t in capabilities(self.parent_n).items() if k > given_up}

    def _check_parent(self) -> None:
        long_enough = [length for length in PARENT_LENGTHS if length >= self.inner_n]
        if not long_enough:
            raise BadKey("n", f"only an extended code has length {self.n}; set extended = true, or n = {self.n - 1}")
        if self.parent_n not in long_enough:
            best = min(long_enough, key=lambda length: abs(length - self.parent_n))
            cause = f"must be a length 2^m − 1 from {long_enough[0]} to {long_enough[-1]}"
            raise BadKey("shortened_from", f"{cause}; the nearest is {best}")

    def _other_spellings(self) -> str:
        """Return a hint at the keys with which this n and k do exist, if there are such."""
        for other in self.listed(self.n):
            if other.k == self.k:
                keys = [f"{kind} = {str(getattr(other, kind)).lower()}" for kind in ("extended", "expurgated")]
                return f". There is {other.name}, with {' and '.join(keys)}"
        return ""

    def check(self) -> None:
        self._check_parent()
        known = self._siblings()
        if not known:
            cause = f"no code of length {self.parent_n} can be shortened to {self.n}"
            raise BadKey("shortened_from", f"{cause}; leave this key out, for the nearest parent")
        if self.k not in known:
            near = [f"k = {k} (t = {known[k]})" for k in nearest(self.k, list(known))]
            verb = "are" if len(near) > 1 else "is"
            cause = f"there is no {self._own_name}; the nearest {verb} {' and '.join(near)}"
            raise BadKey("k", cause + self._other_spellings())

    @classmethod
    def message_lengths(cls, table: dict[str, Any]) -> list[int]:
        unchecked = cls.model_construct(None, **table | {"k": 0})
        if unchecked.parent_n not in PARENT_LENGTHS or unchecked.parent_n < unchecked.inner_n:
            return []
        return sorted(unchecked._siblings())

    @classmethod
    def listed(cls, n: int) -> list[Self]:
        found = []
        for extended, expurgated in itertools.product((False, True), repeat=2):
            table: dict[str, Any] = {"type": "bch", "n": n, "extended": extended, "expurgated": expurgated}
            found += [cls(**table, k=k) for k in reversed(cls.message_lengths(table))]
        return found

    @classmethod
    def summary(cls, n: int) -> str:
        return "With shortened_from, a BCH code can come from a longer parent."
