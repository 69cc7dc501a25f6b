"""What every code family tells the theory."""

from typing import NamedTuple

from fadeq.model.chains import FloatArray


class Method(NamedTuple):
    """How the undetected errors were found."""

    name: str
    note: str
    """Completes "Undetected errors ..."."""
    exact: bool
    needs_interleaver: bool = True


class Verdicts(NamedTuple):
    """What a decoder makes of each case j of what the channel may do to a codeword.

    Unless the decoder is told the channel's states, case j is that j symbols are wrong.
    """

    given: FloatArray
    """[4, j]: the chance of success, of failure, of an undetected failure by the method, and of one in truth.

    Failures include the undetected. The last two differ only for random codes, whose method is a bound.
    """
    law: FloatArray
    """[j, c, d] = Pr(case j, end in state d | start in state c)."""
    method: Method
