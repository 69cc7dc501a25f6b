"""The theory of each code family: a function from (code, channel, method asked for) to its verdicts."""

from collections.abc import Callable

from fadeq.analytic.codes import bch, cyclic, random, reed_solomon, uncoded
from fadeq.analytic.codes.family import Verdicts

VERDICTS: dict[str, Callable[..., Verdicts]] = {
    "bch": bch.verdicts,
    "cyclic": cyclic.verdicts,
    "reed-solomon": reed_solomon.verdicts,
    "random": random.verdicts,
    "none": uncoded.verdicts,
}
