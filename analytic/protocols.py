"""How many slots each ARQ protocol spends on a segment, when the sender is never short of them.

Each function takes the chance [c, d] that a frame is acknowledged, that it is not, and the feedback's delay R.
"""

import math

import numpy as np

from fadeq.analytic.markov import stationary
from fadeq.model.chains import FloatArray


def _share(outcome: FloatArray, between_frames: FloatArray) -> float:
    return float(stationary(between_frames) @ outcome.sum(axis=1))


def selective_repeat(success: FloatArray, failure: FloatArray, waiting: int) -> float:
    """Every slot carries a frame that counts."""
    acknowledged = _share(success, success + failure)
    return 1 / acknowledged if acknowledged else math.inf


def stop_and_wait(success: FloatArray, failure: FloatArray, waiting: int) -> float:
    """Every frame is followed by R slots of waiting."""
    return (1 + waiting) * selective_repeat(success, failure, 0)


def go_back_n(success: FloatArray, failure: FloatArray, waiting: int) -> float:
    """A failure is followed by R frames that do not count, through which the channel moves on."""
    between_frames = success + failure @ np.linalg.matrix_power(success + failure, waiting)
    acknowledged = _share(success, between_frames)
    return (1 + waiting * _share(failure, between_frames)) / acknowledged if acknowledged else math.inf


SLOTS_PER_SEGMENT = {"stop-and-wait": stop_and_wait, "go-back-n": go_back_n, "selective-repeat": selective_repeat}
