"""Running the general loop from Python, which alone can find it more memory."""

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.packed import Fixed
from fadeq.jit.rng import RNG, seed_generators
from fadeq.model import limits
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario
from fadeq.sim.codes.codec import CodeTables, Storage
from fadeq.sim.codes.families import as_plugin, new_workspace
from fadeq.sim.link.arq.loop import run_arq_paths
from fadeq.sim.link.arq.state import ArqLink, Lists, build_arq_link, new_lists, with_more_room
from fadeq.sim.link.counters import Counters
from fadeq.sim.link.frame_channel import COUNTED, REPLAYED
from fadeq.sim.link.frames import GENIE, AnyModem, InlinedModem, Modem
from fadeq.sim.link.tables import UNBOUNDED, build_link, is_a_bare_codeword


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


def _without_options(link: ArqLink) -> ArqLink:
    """Where a link drops nothing, loses no verdict and has the genie, have the compiler leave all that out."""
    if link.rules.drops or link.rules.loss_threshold or link.frames.verification != GENIE:
        return link
    return link._replace(
        rules=link.rules._replace(drops=Fixed(0), loss_threshold=Fixed(0), max_attempts=Fixed(UNBOUNDED)),
        frames=link.frames._replace(verification=Fixed(GENIE), codewords=Fixed(1), check_bits=Fixed(0)),
        channel=link.channel._replace(kind=Fixed(COUNTED)),  # the modem crosses it, and any Markov kind idles alike
    )


class ArqRunner:
    """A link with the memory that one thread needs to run it."""

    def __init__(self, scenario: Scenario, source: np.random.Generator) -> None:
        self.link, code, storage = build_arq_link(scenario)
        self.modem: AnyModem
        if storage.lanes == 1 and is_a_bare_codeword(scenario) and self.link.channel.kind != REPLAYED:
            self.modem = InlinedModem(build_link(scenario), np.zeros(1, np.uint64))
            self.link = _without_options(self.link)
        else:
            self.modem, self._memory = new_modem(code, storage, self.link.frames.codewords, source)
        self.lists = new_lists(self.link.rules)

    def run(self, paths: Array, counters: Counters, stretches: Array, stop: Array) -> None:
        """Run path i through stretches[i], each a pair (last slot, row of the counters)."""
        while not run_arq_paths(self.link, self.modem, self.lists, paths, counters, stretches, stop) and not stop[0]:
            check_room(self.lists)
            self.lists = with_more_room(self.lists)
