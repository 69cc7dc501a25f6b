"""How many segments a packet takes."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.model.chains import FloatArray
from fadeq.model.scenario import Scenario, listed_lengths, payload_bits
from fadeq.model.traffic import GeometricPackets


class Segments(NamedTuple):
    """Entry i is for a packet's segment i + 1. The last entry holds for all later segments too."""

    ends: FloatArray
    """The probability that this segment is the packet's last."""
    goes_on: FloatArray
    """1 − ends, without the rounding."""

    @property
    def mean(self) -> float:
        reached = np.cumprod(np.append(1, self.goes_on[:-1]))
        return float(reached[:-1].sum() + reached[-1] / self.ends[-1])


def tabulated(shares: FloatArray) -> Segments:
    """Return the law in which shares[i] of the packets have i + 1 segments."""
    at_least = np.cumsum(shares[::-1])[::-1]
    return Segments(shares / at_least, np.append(at_least[1:], 0) / at_least)


def segment_law(scenario: Scenario) -> Segments:
    packets, payload, check_bits = scenario.packets, payload_bits(scenario), scenario.link.check_bits
    if isinstance(packets, GeometricPackets):
        filled = np.arange(math.ceil(check_bits / payload) + 2) * payload - check_bits
        data_bits = np.diff(np.maximum(filled, 0))
        survives = data_bits * (math.log1p(-1 / packets.mean_bits) if packets.mean_bits > 1 else -1e3)
        return Segments(-np.expm1(survives), np.exp(survives))
    bits, weights = listed_lengths(scenario)
    return tabulated(np.bincount((bits + check_bits - 1) // payload, weights).astype(float))
