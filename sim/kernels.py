"""Which kernels some scenarios need, so that they can be compiled side by side."""

import contextlib
import functools
from collections.abc import Iterable

import numpy as np

from fadeq.jit import ahead
from fadeq.model.chains import Chain
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario, channel_model
from fadeq.sim.link.arq.running import ArqRunner
from fadeq.sim.link.arq.state import ARQ_PATH
from fadeq.sim.link.counters import new_counters
from fadeq.sim.link.loop import Bounds, run_paths
from fadeq.sim.link.tables import PATH, build_link, fits_the_papers_loop, is_a_bare_codeword
from fadeq.sim.rare.methods import rehearse_rare
from fadeq.sim.threads import thread_count


def _likeness(scenario: Scenario) -> tuple[object, ...]:
    """Scenarios that are alike in these mostly share their kernels. One that is overlooked is compiled when called."""
    code, channel = scenario.code, channel_model(scenario)
    sizes = (code.parent or (code.n,))[0].bit_length(), code.bits_per_symbol
    inputs = isinstance(channel, Chain), code.needs_states(channel)
    return code.type, sizes, inputs, fits_the_papers_loop(scenario), is_a_bare_codeword(scenario), scenario.run.rare


def _call_kernels(scenario: Scenario) -> None:
    stop = np.ones(1, np.uint8)
    counters = new_counters(1)
    if fits_the_papers_loop(scenario):
        run_paths(build_link(scenario), np.zeros(0, PATH), counters, np.zeros((0, 2), np.int64), Bounds(stop))
    else:
        runner = ArqRunner(scenario, np.random.default_rng(0))
        runner.run(np.zeros(0, ARQ_PATH), counters, np.zeros((0, 1, 2), np.int64), stop)
    if scenario.run.rare:
        rehearse_rare(scenario, stop)


_rehearsed: set[tuple[object, ...]] = set()


def compiling_for(scenarios: Iterable[Scenario], threads: int | None) -> contextlib.AbstractContextManager[None]:
    missing = []
    for scenario in scenarios:
        if (likeness := _likeness(scenario)) not in _rehearsed:
            _rehearsed.add(likeness)
            with contextlib.suppress(InputError):  # its own run will say so
                name = scenario.code.name.split(" from")[0]
                missing += ahead.rehearse(f"codes like {name}", functools.partial(_call_kernels, scenario))
    return ahead.compiling(missing, thread_count(threads))
