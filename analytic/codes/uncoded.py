"""No code: every error goes undetected."""

import numpy as np

from fadeq.analytic.codes.bounded_distance import bounded_verdicts
from fadeq.analytic.codes.family import Method, Verdicts
from fadeq.model.chains import Chain
from fadeq.model.codes.uncoded import Uncoded

_ALL = Method("exact", "are all the errors, since there is no code", exact=True, needs_interleaver=False)


def verdicts(code: Uncoded, channel: Chain, method: str) -> Verdicts:
    return bounded_verdicts(code, channel, np.minimum(np.arange(code.n + 1.0), 1), _ALL)
