"""Codes given by a generator polynomial. Their weights are always within reach."""

from fadeq.analytic.codes.bounded_distance import BY_WEIGHTS, bounded_verdicts, near_a_codeword, radius
from fadeq.analytic.codes.family import Verdicts
from fadeq.model.chains import Chain
from fadeq.model.codes.cyclic import CyclicCode


def verdicts(code: CyclicCode, channel: Chain, method: str) -> Verdicts:
    return bounded_verdicts(code, channel, near_a_codeword(code.weights, radius(code)), BY_WEIGHTS)
