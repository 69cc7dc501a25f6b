"""The segments that the sender has sent and not yet settled, and what an ARQ protocol decides about them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step, u64
from fadeq.jit.memory import assign

SEGMENT = np.dtype(
    [
        ("packet", np.int64),
        ("number", np.int64),  # within its packet
        ("attempts", np.int64),
        ("held", np.int64),  # 1 once the receiver has a copy
        ("due", np.int64),  # the slot at whose start the sender has the verdict on the latest copy
        ("acknowledged", np.int64),  # that verdict; a lost one counts as a failure
    ]
)
MARKS = np.dtype(
    [
        ("first", np.int64),  # the frames in flight are numbered from `first` to before `end`
        ("end", np.int64),
        ("failed", np.int64),  # how many segments wait to be sent again
        ("gap", np.int64),  # 1 if the receiver lacks one of the frames in flight
    ]
)


class Window(NamedTuple):
    marks: Record
    in_flight: Array
    """A ring, whose length is a power of two."""
    failed: Array
    """A stack, with the next segment to send on top."""


class Protocol(NamedTuple):
    """Three steps, each of which takes the window."""

    may_send: Callable[[Window], bool]
    receiver_listens: Callable[[Window], bool]
    """Whether the receiver keeps the next frame if it finds no fault in it."""
    after_failure: Callable[[Window], None]
    """What the sender does, besides sending the failed segment again."""


@step
def frame(window: Window, number: int) -> Record:
    return window.in_flight[u64(number & (len(window.in_flight) - 1))]


@step
def has_frames_in_flight(window: Window) -> bool:
    return window.marks.first < window.marks.end


@step
def send_again(window: Window, segment: Record) -> None:
    """Put a segment ahead of all that wait to be sent."""
    assign(window.failed[u64(window.marks.failed)], segment)
    window.marks.failed += 1


@step
def always(window: Window) -> bool:
    return True


@step
def nothing_more(window: Window) -> None:
    pass
