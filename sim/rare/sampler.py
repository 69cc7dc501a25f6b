"""Running cycles from Python."""

import math
from typing import NamedTuple

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.jit.rng import seed_generators
from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, channel_model
from fadeq.sim.codes.families import CODECS
from fadeq.sim.estimates.design import Mixture
from fadeq.sim.link.arq.running import check_room, new_modem
from fadeq.sim.link.arq.state import build_arq_link, new_lists, with_more_room
from fadeq.sim.link.channel import long_run_shares
from fadeq.sim.link.counters import new_counters
from fadeq.sim.link.frames import DecodingModem
from fadeq.sim.link.packets import REPLAYED
from fadeq.sim.link.tables import UNBOUNDED
from fadeq.sim.rare.aims import ATTEMPTS, BASE, FAILURE, FRAME_FAILURE, QUEUE
from fadeq.sim.rare.cells import number_cells
from fadeq.sim.rare.channel_tables import build_tilted_channel
from fadeq.sim.rare.cycles import CHAINED, CYCLE, DRAWN, GIVEN, NO_ROOM, SAMPLE, Order, TiltedLink, run_cycles
from fadeq.sim.rare.roles import build_stages
from fadeq.sim.rare.tilted_traffic import build_tilted_traffic
from fadeq.sim.rare.tilting import TILT_STATE, Tilting

_FIRST_ROOM = 1024
_NO_CAUSE = 2**30
_WITHOUT_CANDIDATES = (BASE, ATTEMPTS, FAILURE, FRAME_FAILURE)
"""It matters little to these aims whether a failed codeword is miscorrected."""


class Watch(NamedTuple):
    """What to note of the cycles besides their weights, and how long to go on."""

    causes: Array | None = None
    """The number of the rare cause that each cell belongs to."""
    recorded_cause: int = _NO_CAUSE
    awaited_cause: int = 0
    records: int = 0
    drains: bool = True
    most_work: int = UNBOUNDED


class Sample(NamedTuple):
    cycles: Array
    found: Array
    """[cycle, figure]: what the cycle adds, times its weight."""
    observed: Array
    """[recorded cycle, cell], as is `expected`."""
    expected: Array


class Sampler:
    """A tilted link with the memory that one thread needs to run it."""

    def __init__(self, scenario: Scenario, source: np.random.Generator, stop: Array) -> None:
        chain = channel_model(scenario)
        arrivals = arrival_model(scenario)
        assert isinstance(chain, Chain) and isinstance(arrivals, Chain)
        self.scenario = scenario
        self.frames = 0
        self.codewords = 0
        self.stop = stop
        self.steady_states = np.outer(long_run_shares(chain), long_run_shares(arrivals))
        self._source = source
        link, code, storage = build_arq_link(scenario)
        if len(chain.values) == 1:  # without memory, the order on the channel makes no difference
            link = link._replace(channel=link.channel._replace(layout=link.channel.layout._replace(block=False)))
        link = link._replace(
            rules=link.rules._replace(buffer=1, loss_threshold=0),
            lengths=link.lengths._replace(kind=REPLAYED, bits=np.zeros(1, np.int64)),
        )
        with_luck = CODECS[scenario.code.type].luck
        luck = with_luck(code, link.frames.codewords) if with_luck and link.frames.decodes else None
        if luck is not None:
            code = luck.tables
        room = max(_FIRST_ROOM, 4 << (scenario.arq.buffer_packets or 1).bit_length())
        channel = build_tilted_channel(scenario, chain, link.channel, luck)
        traffic = build_tilted_traffic(scenario, arrivals, link, room)
        loss = scenario.arq.feedback_loss
        stages = build_stages(scenario, len(chain.values))
        self.cells = number_cells(
            len(chain.values), stages, len(channel.members), len(arrivals.values), len(traffic.class_edges) - 1
        )
        plain_modem, self._memory = new_modem(code, storage, link.frames.codewords, source)
        modem = DecodingModem(*plain_modem)
        self.tilted = TiltedLink(
            link, modem, self.cells, stages, channel, traffic, np.array([[1 - loss, loss]]), new_counters(1)
        )
        self._lists = new_lists(link.rules)

    @property
    def is_periodic(self) -> bool:
        """Then a cycle's start has a phase too, so starts are not drawn but taken from a chain of untilted cycles."""
        return self.tilted.traffic.period > 0

    def _tilting(self, mixture: Mixture, watch: Watch) -> Tilting:
        factors, shares, at_once, patience = (np.array(field, float) for field in zip(*mixture.tilts, strict=True))
        state = np.zeros(1, TILT_STATE)
        seed_generators(state["rng"], self._source)
        return Tilting(
            state=state[0],
            factors=factors,
            at_once=shares * at_once,
            later=shares * (1 - at_once),
            patience=patience,
            ratios=np.zeros(len(shares)),
            causes=np.zeros(self.cells.size, np.int64) if watch.causes is None else watch.causes,
            observed=np.zeros((watch.records, self.cells.size)),
            expected=np.zeros((watch.records, self.cells.size)),
        )

    def _make_room(self) -> None:
        check_room(self._lists)
        self._lists = with_more_room(self._lists)
        traffic = self.tilted.traffic
        room = max(len(traffic.arrival_times), 2 * len(self._lists.packets))
        traffic = traffic._replace(arrival_times=np.zeros(room), departure_slots=np.zeros(room, np.int64))
        self.tilted = self.tilted._replace(traffic=traffic)

    def _attempt(self, mixture: Mixture, cycles: Array, order: Order, watch: Watch) -> Sample | None:
        tilting = self._tilting(mixture, watch)
        samples = np.zeros(2, SAMPLE)
        seed_generators(samples["path"]["rng"], self._source)
        seed_generators(self.tilted.modem.rng, self._source)
        figures = math.ceil(mixture.level) if mixture.kind == QUEUE else 1
        found = np.zeros((len(cycles), 1 + figures))
        tilted = self.tilted
        if mixture.kind in _WITHOUT_CANDIDATES:
            channel = tilted.channel._replace(candidates=tilted.channel.candidates._replace(tries=0))
            tilted = tilted._replace(channel=channel)
        done = run_cycles(tilted, self._lists, tilting, order, samples, cycles, found)
        if done == NO_ROOM:
            return None
        cycles = cycles[:done]
        frames = int(cycles["frames"].sum())
        self.frames += frames
        self.codewords += frames * tilted.link.frames.codewords + int((cycles["work"] - cycles["rounds"]).sum())
        beyond = np.cumsum(found[:done, :0:-1], axis=1)[:, ::-1]
        recorded = tilting.state["row"]
        return Sample(cycles, beyond, tilting.observed[:recorded], tilting.expected[:recorded])

    def _run(self, mixture: Mixture, cycles: Array, starts: int, chances: Array, watch: Watch) -> Sample:
        """Where memory runs short, the same cycles run again with more. New ones would leave out the long."""
        order = Order(
            kind=mixture.kind,
            level=float(mixture.level),
            negligible=float(mixture.negligible),
            drains=watch.drains,
            counts_queue=self.scenario.run.goal.name == "tail" or self.scenario.arq.buffer_packets is not None,
            starts=starts,
            start_chances=np.array([chances], float),
            awaited_cause=watch.awaited_cause,
            recorded_cause=watch.recorded_cause,
            most_work=watch.most_work,
            stop=self.stop,
        )
        seed = self._source.bit_generator.state
        while (sample := self._attempt(mixture, cycles.copy(), order, watch)) is None:
            self._source.bit_generator.state = seed
            self._make_room()
        return sample

    def run(self, mixture: Mixture, count: int, starts: Array, watch: Watch) -> Sample:
        """`starts` are the chances of each state, or cycles whose starts are taken in turn."""
        cycles = np.zeros(count, CYCLE)
        if starts.dtype != CYCLE:
            return self._run(mixture, cycles, DRAWN, starts, watch)
        chosen = starts[self._source.integers(len(starts), size=count)]
        cycles["start"] = chosen["start"]
        cycles["first_packet"] = chosen["first_packet"]
        return self._run(mixture, cycles, GIVEN, np.zeros(0), watch)

    def run_in_a_chain(self, mixture: Mixture, count: int, watch: Watch) -> Sample:
        """Run periodic cycles one after another, from a slot chosen at random."""
        cycles = np.zeros(count, CYCLE)
        shares = self.steady_states.ravel()
        cycles["start"][0] = self._source.choice(len(shares), p=shares / shares.sum())
        elapsed = int(self._source.integers(2**30)) * self.tilted.link.slot_uses
        cycles["first_packet"][0] = -elapsed % self.tilted.traffic.period
        return self._run(mixture, cycles, CHAINED, np.zeros(0), watch)
