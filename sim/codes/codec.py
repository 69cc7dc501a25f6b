"""What every code family gives the simulator."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from fadeq.jit.compiler import Array, Record, step
from fadeq.jit.memory import store_at
from fadeq.jit.vectors import any_set, count_lanes, load_row
from fadeq.sim.codes.words import empty_word, hashed_word, lanes_for

CodeTables: TypeAlias = Any
"""A named tuple of the family's own. Its class picks the family's steps when a kernel is compiled."""

RIGHT, DETECTED, MISCORRECTED = range(3)


class Storage(NamedTuple):
    """How a codeword lies in a row of 64-bit lanes: symbol i is in the low bits from i · `stride` on."""

    stride: int
    lanes: int


class Workspace(NamedTuple):
    """Where the channel and a codec meet. `errors` and `reliable` have a row for each codeword of a frame."""

    errors: Array
    reliable: Array
    """The bits that are known to have met the channel's best state."""
    wrong: Array
    """After a miscorrection, the message bits that are wrong."""
    sent: Array
    received: Array
    """This and `sent` are the codec's to use."""


class Luck(NamedTuple):
    """For a decoder that draws an exponential variable of its own, which importance sampling must tilt."""

    tables: CodeTables
    """These take the variable from `values`."""
    values: Array
    """The number that were used, and then one for each codeword of a frame."""
    fails: Array
    """By the number of errors, the value below which the word is not decoded rightly."""
    miscorrects: Array
    """The value below which it may be miscorrected."""


class Codec(NamedTuple):
    tables: type
    build: Callable[..., CodeTables]
    """(code, channel) to the tables."""
    storage: Callable[[CodeTables], Storage]
    round_trip: Callable[..., int]
    """A step: (tables, workspace, row, key, filled, rng) to RIGHT, DETECTED or MISCORRECTED.

    It encodes a message whose first `filled` bits are a hash of the key and the row, adds that row's errors, decodes,
    and leaves the row clear.
    """
    inlined: Callable[[Any], bool] = lambda code: False
    """Whether the paper's loop takes this code. It calls `encode` and `decode` itself, and is compiled for each."""
    encode: Any = None
    """A step: (tables, message, rng) to the codeword."""
    decode: Any = None
    """A step: (tables, received, (message, codeword, reliable bits), rng) to (accepted, message)."""
    luck: Callable[[CodeTables, int], Luck] | None = None
    """Takes the tables, and the codewords in a frame."""


def binary_codec(tables: type, build: Callable[..., CodeTables], encode: Any, decode: Any, **more: Any) -> Codec:
    """Return the codec of a family whose words are vectors, of the shape that its tables' `words` give."""

    @step
    def round_trip(code: CodeTables, space: Workspace, row: int, key: int, filled: int, rng: Record) -> int:
        nothing = empty_word(code.words)
        message = hashed_word(code.words, filled, key, row)
        codeword = encode(code, message, rng)
        received = codeword ^ load_row(space.errors, row, nothing)
        store_at(space.errors, 8 * count_lanes(nothing) * row, nothing)
        accepted, decoded = decode(code, received, (message, codeword, load_row(space.reliable, row, nothing)), rng)
        if not accepted:
            return DETECTED
        if not any_set(decoded ^ message):
            return RIGHT
        store_at(space.wrong, 0, decoded ^ message)
        return MISCORRECTED

    def storage(code: CodeTables) -> Storage:
        return Storage(1, lanes_for(len(code.words.size)))

    return Codec(tables, build, storage, round_trip, encode=encode, decode=decode, **more)
