"""What the pilot learns for importance sampling. It is part of the plan, so it is made of plain numbers."""

from typing import NamedTuple


class Tilt(NamedTuple):
    factors: tuple[float, ...]
    """For each cell."""
    share: float = 1.0
    """Of the cycles."""
    at_once: float = 1.0
    """The part of that share in which the tilt is on from the start."""
    patience: float = 1.0
    """The median round in which it sets in otherwise."""


class Mixture(NamedTuple):
    """How the cycles of one aim are drawn. What the tilts' shares leave is untilted."""

    kind: int
    level: float
    tilts: tuple[Tilt, ...]
    negligible: float = 0.0
    """A weight below which a tilt ends."""
    cycles: int = 0
    """In each chunk."""


class Design(NamedTuple):
    starts: tuple[float, ...]
    """About how often a cycle starts in each state. The run measures that anew, so an error here costs only time."""
    base_starts: tuple[float, ...]
    base: Mixture
    aims: tuple[Mixture, ...]
    scales: tuple[float, ...]
    """About what a cycle adds to each figure, which keeps powers of the weights within the range of floats."""
    codewords: int
    """Those spent on learning."""
    frames_needed: float
    """About how many it takes to know the figure within ±100 %. A tenth of that width takes 100 times as many."""
    doubts: tuple[str, ...] = ()
    """Causes for which no tilt could be learnt."""
    has_heavy_weights: bool = False
    """Whether long packets that are sent again make up much of the figure. A few cycles then weigh a great deal."""
