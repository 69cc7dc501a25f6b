"""The errors on a stretch of the channel, given how many one codeword has and the state at both ends.

The stretch is halved again and again. Each time, the number in the first part and the state between the parts are drawn
from their true law, given the rest. So only the first draw, that of the number, needs a tilt.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array, Record, step
from fadeq.jit.rng import uniform
from fadeq.model.chains import Chain
from fadeq.sim.codes.codec import Workspace
from fadeq.sim.link.frame_channel import SENSED, FrameChannel, add_error, flip

_NONE = -1
_DEEPEST = 64
NODE = np.dtype(
    [
        ("uses", np.int64),
        ("most", np.int64),  # wrong symbols; within a symbol, wrong bits
        ("counts_all", np.int64),  # 0 if it also spans symbols of other codewords, whose errors are free
        ("law", np.int64),  # where its law [errors, state before, state after] begins in `laws`
        ("first", np.int64),  # the nodes of its two parts. With only the first, that counts the errors anew
        ("second", np.int64),
    ]
)
PART = np.dtype([(name, np.int64) for name in ("node", "use", "errors", "before", "after")])


class ErrorTree(NamedTuple):
    states: int
    nodes: Array
    laws: Array
    roots: Array
    """For each of the interleaved codewords, the node that spans them all and counts that one's wrong symbols."""


class _Builder:
    def __init__(self) -> None:
        self.nodes: list[tuple[int, ...]] = []
        self.laws: list[Array] = []
        self._size = 0
        self._rows: dict[tuple[int, int], int] = {}

    def add(self, law: Array, uses: int, first: int = _NONE, second: int = _NONE, counts_all: bool = True) -> int:
        self.nodes.append((uses, len(law) - 1, counts_all, self._size, first, second))
        self.laws.append(law)
        self._size += law.size
        return len(self.nodes) - 1

    def joined(self, first: int, second: int) -> int:
        left, right = self.laws[first], self.laws[second]
        law = np.zeros((len(left) + len(right) - 1, *left.shape[1:]))
        for before, between, after in itertools.product(range(left.shape[1]), repeat=3):
            law[:, before, after] += np.convolve(left[:, before, between], right[:, between, after])
        parts = np.array([self.nodes[first], self.nodes[second]], NODE)
        return self.add(law, parts["uses"].sum(), first, second, bool(parts["counts_all"].all()))

    def row_of(self, unit: int, count: int) -> int:
        """Return the node of `count` such units in a row."""
        if count == 1:
            return unit
        if (unit, count) not in self._rows:
            self._rows[unit, count] = self.joined(self.row_of(unit, count // 2), self.row_of(unit, count - count // 2))
        return self._rows[unit, count]

    def uncounted(self, symbol: int, count: int) -> list[int]:
        if count == 0:
            return []
        row = self.row_of(symbol, count)
        return [self.add(self.laws[row].sum(axis=0, keepdims=True), self.nodes[row][0], row, counts_all=False)]


@functools.lru_cache(maxsize=4)
def build_error_tree(chain: Chain, symbols: int, symbol_bits: int, interleaved: int) -> tuple[ErrorTree, Array]:
    """Return the tree, and the laws of its roots: [codeword, wrong symbols, state before, state after]."""
    moves = np.array(chain.transitions)
    errors = np.array(chain.values)[:, None]
    builder = _Builder()
    symbol = builder.add(np.stack([(1 - errors) * moves, errors * moves]), uses=1)
    if symbol_bits > 1:
        bits = builder.row_of(symbol, symbol_bits)
        clean, *wrong = builder.laws[bits]
        symbol = builder.add(np.stack([clean, sum(wrong)]), symbol_bits, first=bits)
    roots = []
    for row in range(interleaved):
        turn = [*builder.uncounted(symbol, row), symbol, *builder.uncounted(symbol, interleaved - 1 - row)]
        roots.append(builder.row_of(functools.reduce(builder.joined, turn), symbols))
    laws = np.concatenate([law.ravel() for law in builder.laws])
    tree = ErrorTree(len(moves), np.array(builder.nodes, NODE), laws, np.array(roots))
    return tree, np.stack([builder.laws[root] for root in roots])


def new_stack() -> Array:
    return np.zeros(_DEEPEST, PART)


@step
def chance(tree: ErrorTree, node: int, errors: int, before: int, after: int) -> float:
    return tree.laws[tree.nodes[node].law + (errors * tree.states + before) * tree.states + after]


@step
def _recount(tree: ErrorTree, part: Record, rng: Record) -> None:
    """Go from a wrong symbol to its number of wrong bits, or from uncounted symbols to the number of wrong ones."""
    inner = tree.nodes[part.node].first
    left = uniform(rng) * chance(tree, part.node, part.errors, part.before, part.after)
    part.node = inner
    for errors in range(part.errors, tree.nodes[inner].most + 1):
        share = chance(tree, inner, errors, part.before, part.after)
        if share > 0:
            part.errors = errors
            left -= share
            if left < 0:
                return


@step
def _divide(tree: ErrorTree, part: Record, rng: Record) -> tuple[int, int]:
    """Return the errors in a node's first part, and the state after that."""
    node = tree.nodes[part.node]
    left = uniform(rng) * chance(tree, part.node, part.errors, part.before, part.after)
    found = (0, 0)
    fewest = max(0, part.errors - tree.nodes[node.second].most)
    for errors in range(fewest, min(part.errors, tree.nodes[node.first].most) + 1):
        for state in range(tree.states):
            share = chance(tree, node.first, errors, part.before, state)
            share *= chance(tree, node.second, part.errors - errors, state, part.after)
            if share > 0:
                found = (errors, state)
                left -= share
                if left < 0:
                    return found
    return found


@step
def set_part(part: Record, node: int, use: int, errors: int, before: int, after: int) -> None:
    part.node = node
    part.use = use
    part.errors = errors
    part.before = before
    part.after = after


@step
def place_errors(
    tree: ErrorTree, stack: Array, channel: FrameChannel, space: Workspace, weights: Array, rng: Record
) -> None:
    """Put the errors of the part at the bottom of the stack in the workspace, in the order of the channel."""
    is_sensed = channel.kind == SENSED
    last = (-1, 0, 0)
    top = 0
    while top >= 0:
        part = stack[top]
        node = tree.nodes[part.node]
        if part.errors == 0 and node.counts_all and not is_sensed:
            top -= 1
        elif node.first == _NONE:
            if part.errors:
                last = add_error(channel.layout, space, weights, part.use, last, rng)
            if is_sensed and part.before == channel.best_state:
                flip(space.reliable, part.use // channel.layout.symbols, part.use % channel.layout.symbols)
            top -= 1
        elif node.second == _NONE:
            _recount(tree, part, rng)
        else:
            errors, state = _divide(tree, part, rng)
            top += 1
            set_part(stack[top], node.first, part.use, errors, part.before, state)
            set_part(part, node.second, part.use + tree.nodes[node.first].uses, part.errors - errors, state, part.after)
