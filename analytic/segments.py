"""How many segments a packet takes."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.model.chains import FloatArray
from fadeq.model.scenario import Scenario, listed_lengths, payload_bits
from fadeq.model.traffic import GeometricPackets

_FURTHER_SEGMENTS = 1000
"""How far a lower bound follows geometric lengths. Leaving out the longer packets only lowers it."""


class Segments(NamedTuple):
    """Entry i is for a packet's segment i + 1. The last entry holds for all later segments too."""

    ends: FloatArray
    """The probability that this segment is the packet's last."""
    goes_on: FloatArray
    """1 − ends, without the rounding."""

    @property
    def reached(self) -> FloatArray:
        """The probability that a packet has this segment."""
        return np.cumprod(np.append(1, self.goes_on[:-1]))

    @property
    def mean(self) -> float:
        reached = self.reached
        return float(reached[:-1].sum() + reached[-1] / self.ends[-1])


def tabulated(shares: FloatArray) -> Segments:
    """Return the law in which shares[i] of the packets have i + 1 segments."""
    at_least = np.cumsum(shares[::-1])[::-1]
    return Segments(shares / at_least, np.append(at_least[1:], 0) / at_least)


def segment_law(scenario: Scenario) -> Segments:
    packets = scenario.packets
    payload = payload_bits(scenario)
    check_bits = scenario.link.check_bits
    if isinstance(packets, GeometricPackets):
        filled = np.arange(math.ceil(check_bits / payload) + 2) * payload - check_bits
        data_bits = np.diff(np.maximum(filled, 0))
        survives = data_bits * (math.log1p(-1 / packets.mean_bits) if packets.mean_bits > 1 else -1e3)
        return Segments(-np.expm1(survives), np.exp(survives))
    bits, weights = listed_lengths(scenario)
    return tabulated(np.bincount((bits + check_bits - 1) // payload, weights).astype(float))


def written_out(geometric: Segments, clean: float, remainder: float, longest: int) -> tuple[Segments | None, float]:
    """Return a geometric law cut off at a finite length, and the share of the work that is lost by that.

    A packet is sent until all its segments are right, each with the chance `clean`, so its work grows with its length.
    """
    ratio = geometric.goes_on[-1] / max(clean, 1e-300)
    if ratio >= 1:
        return None, 1.0
    needed = math.ceil(math.log(remainder) / math.log(max(ratio, remainder)))
    more = min(needed, longest - len(geometric.ends))
    if more < 1:
        return None, 1.0
    ends = np.concatenate([geometric.ends, np.full(more - 1, geometric.ends[-1]), [1.0]])
    goes_on = np.concatenate([geometric.goes_on, np.full(more - 1, geometric.goes_on[-1]), [0.0]])
    return Segments(ends, goes_on), max(ratio**more, remainder)


def least_frames(segments: Segments, clean: float, missed: float) -> float:
    """Return a lower bound on the mean number of frames of a packet that is sent until its CRC accepts it.

    A segment is right with a chance of at most `clean`. A damaged packet is accepted with the chance `missed`.
    """
    ends = np.pad(segments.ends, (0, _FURTHER_SEGMENTS), mode="edge")
    goes_on = np.pad(segments.goes_on, (0, _FURTHER_SEGMENTS), mode="edge")
    shares = Segments(ends, goes_on).reached * ends
    lengths = np.arange(1, len(ends) + 1)
    intact = clean**lengths
    accepted = intact + (1 - intact) * missed
    frames = lengths / np.maximum(accepted, 1e-300)
    return float(shares @ frames)
