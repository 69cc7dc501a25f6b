"""No code: the message is the codeword, and every received word is accepted."""

from typing import NamedTuple

from fadeq.jit.compiler import Record, step
from fadeq.jit.vectors import Vector
from fadeq.model.chains import Chain
from fadeq.model.codes.uncoded import Uncoded
from fadeq.model.traces import ErrorTrace
from fadeq.sim.codes.codec import binary_codec
from fadeq.sim.codes.words import Words, words_of_length


class Bare(NamedTuple):
    words: Words


def build(code: Uncoded, channel: Chain | ErrorTrace) -> Bare:
    return Bare(words_of_length(code.n))


@step
def encode(code: Bare, message: Vector, rng: Record) -> Vector:
    return message


@step
def decode(
    code: Bare, received: Vector, transmission: tuple[Vector, Vector, Vector], rng: Record
) -> tuple[bool, Vector]:
    return True, received


CODEC = binary_codec(Bare, build, encode, decode)
