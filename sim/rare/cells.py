"""The cells: every outcome of every random input that a tilt can favour, numbered in one sequence."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.sim.rare.roles import ROLES, Stages

RESTING, BUSY = range(2)
"""Before a cycle's first packet, and after it."""
ARRIVAL = 0
HEARD, LOST = range(2)


class Cells(NamedTuple):
    """The numbers of the cells, in tables. Outcomes that compete in one draw have consecutive numbers."""

    start: Array
    """[channel state, arrivals' state] at the start of a cycle."""
    pause: Array
    """[RESTING or BUSY, channel state, that after the uses in which no codeword is sent]."""
    word: Array
    """[the frame's role, its stage (see `roles.py`), channel state, the codeword's class, state after it]."""
    candidate: Array
    """[role, stage, 1 if the pattern that is sent is miscorrected]."""
    traffic: Array
    """[RESTING or BUSY, arrivals' state, ARRIVAL or 1 + the next state]."""
    length: Array
    """[class of lengths]. With geometric lengths, a factor is on the rate at which a packet ends within its class."""
    verdict: Array
    """[HEARD or LOST]."""
    damage: Array
    """[the packet's stage by length]. These are met when a frame is miscorrected, and are never drawn."""

    @property
    def size(self) -> int:
        return sum(table.size for table in self)


def number_cells(
    channel_states: int, stages: Stages, word_classes: int, arrival_states: int, length_classes: int
) -> Cells:
    shapes = [
        (channel_states, arrival_states),
        (2, channel_states, channel_states),
        (len(ROLES), stages.size, channel_states, word_classes, channel_states),
        (len(ROLES), stages.size, 2),
        (2, arrival_states, 1 + arrival_states),
        (length_classes,),
        (2,),
        (len(stages.lengths) + 1,),
    ]
    tables = []
    first = 0
    for shape in shapes:
        tables.append(first + np.arange(math.prod(shape)).reshape(shape))
        first += math.prod(shape)
    return Cells(*tables)
