"""The [arrivals] and [packets] tables."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fadeq.model import limits
from fadeq.model.chains import Chain, check_transitions, recurrent_chain, rounding_warnings
from fadeq.model.errors import BadKey
from fadeq.model.fields import Matrix, NonNegative, Number, Positive, Table, Whole
from fadeq.model.replayed import ReplayedArrivals
from fadeq.model.source import Source

Bits = Annotated[Whole, Field(ge=1, le=limits.PACKET_BITS)]


class SteadyArrivals(Source):
    type: Literal["poisson", "periodic"]
    packets_per_second: Positive

    def resolve(self, bit_rate: float) -> Chain:
        return Chain(((1.0,),), (self.packets_per_second / bit_rate,))


class MmppArrivals(Source):
    type: Literal["mmpp"]
    packets_per_second: tuple[NonNegative, ...]
    transitions: Matrix

    def resolve(self, bit_rate: float) -> Chain:
        check_transitions(self.transitions, len(self.packets_per_second))
        chain = recurrent_chain(self.transitions, tuple(rate / bit_rate for rate in self.packets_per_second))
        if not any(chain.values):
            raise BadKey("packets_per_second", "no packet arrives in the steady state; raise a rate above 0")
        return chain

    def warnings(self) -> list[str]:
        return rounding_warnings(self.transitions)


class GeometricPackets(Table):
    type: Literal["geometric"]
    mean_bits: Number = Field(ge=1, le=limits.PACKET_BITS)


class ConstantPackets(Table):
    type: Literal["constant"]
    bits: Bits

    def shares(self) -> dict[int, float]:
        return {self.bits: 1.0}


class TabulatedPackets(Table):
    type: Literal["table"]
    bits: tuple[Bits, ...]
    weights: tuple[Annotated[NonNegative, Field(le=1e100)], ...]

    @model_validator(mode="after")
    def _matches(self) -> Self:
        if len(self.weights) != len(self.bits):
            raise BadKey("weights", f"{len(self.weights)} weights for {len(self.bits)} lengths; give one each")
        if not any(self.weights):
            raise BadKey("weights", "at least one weight must be above 0")
        return self

    def shares(self) -> dict[int, float]:
        """Return the probability of each length that occurs, in rising order of length."""
        total = math.fsum(self.weights)
        shares: dict[int, float] = {}
        for bits, weight in sorted(zip(self.bits, self.weights, strict=True)):
            if weight:
                shares[bits] = shares.get(bits, 0.0) + weight / total
        return shares


class ReplayedPackets(Table):
    """The sizes that stand beside the replayed arrival times."""

    type: Literal["trace"]


Arrivals = SteadyArrivals | MmppArrivals | ReplayedArrivals
Packets = GeometricPackets | ConstantPackets | TabulatedPackets | ReplayedPackets
