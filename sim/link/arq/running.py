"""Running the general loop from Python, which alone can find it more memory."""

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import RNG, seed_generators
from fadeq.model import limits
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario
from fadeq.sim.codes.codec import CodeTables, Storage
from fadeq.sim.codes.families import as_plugin, new_workspace
from fadeq.sim.link.arq.loop import run_arq_paths
from fadeq.sim.link.arq.state import Lists, build_arq_link, new_lists, with_more_room
from fadeq.sim.link.counters import Counters
from fadeq.sim.link.frame_channel import REPLAYED
from fadeq.sim.link.frames import AnyModem, InlinedModem, Modem
from fadeq.sim.link.tables import build_link, is_a_bare_codeword


def new_modem(code: CodeTables, storage: Storage, codewords: int, source: np.random.Generator) -> tuple[Modem, object]:
    """Return a modem, and the memory that it points into, which the caller must keep alive."""
    space = new_workspace(storage, codewords)
    plugin, memory = as_plugin(code, space)
    modem = Modem(plugin, space, np.zeros(codewords, np.int64), np.zeros(1, RNG))
    seed_generators(modem.rng, source)
    return modem, memory


def check_room(lists: Lists) -> None:
    if len(lists.packets) >= limits.HELD_PACKETS:
        raise InputError(
            f"arq: over {limits.HELD_PACKETS:,} packets wait at the receiver behind one that never gets "
            "through; set arq.lifetime_seconds, or take a stronger code"
        )


class ArqRunner:
    """A link with the memory that one thread needs to run it."""

    def __init__(self, scenario: Scenario, source: np.random.Generator) -> None:
        self.link, code, storage = build_arq_link(scenario)
        self.modem: AnyModem
        if storage.lanes == 1 and is_a_bare_codeword(scenario) and self.link.channel.kind != REPLAYED:
            self.modem = InlinedModem(build_link(scenario), np.zeros(1, np.uint64))
        else:
            self.modem, self._memory = new_modem(code, storage, self.link.frames.codewords, source)
        self.lists = new_lists(self.link.rules)

    def run(self, paths: Array, counters: Counters, stretches: Array, stop: Array) -> None:
        """Run path i through stretches[i], each a pair (last slot, row of the counters)."""
        while not run_arq_paths(self.link, self.modem, self.lists, paths, counters, stretches, stop) and not stop[0]:
            check_room(self.lists)
            self.lists = with_more_room(self.lists)
