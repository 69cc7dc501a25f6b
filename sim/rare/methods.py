"""Choosing the method for a rare-event run."""

import contextlib

import numpy as np

from fadeq.jit.compiler import Array
from fadeq.model import limits
from fadeq.model.chains import Chain
from fadeq.model.run import DEFAULT_MAX_SLOTS
from fadeq.model.scenario import Scenario, arrival_model, channel_model, rarest_input
from fadeq.model.traffic import GeometricPackets
from fadeq.sim.estimates.design import Design
from fadeq.sim.estimates.plan import IMPORTANCE_SAMPLING, PLAIN, SPLITTING, Plan
from fadeq.sim.link.tables import build_link, fits_the_papers_loop
from fadeq.sim.rare.aims import aims_of, is_of_frames
from fadeq.sim.rare.designing import make_design
from fadeq.sim.rare.sampler import Sampler, Watch
from fadeq.sim.rare.splitting import compile_splitting
from fadeq.sim.rare.survey import OutOfReach, TooRare, untilted

_USELESS_WIDTH = 0.25
_LIGHTEST_FOR_SPLITTING = 5e-3
"""Packets a slot. Below this, splitting seldom meets two arrivals in one slot, and comes out low."""
_LONGEST_FOR_SPLITTING = 200
"""Its work grows with the square of τ."""
_RAREST_FOR_SPLITTING = 1e-5
"""How often each state and length must come, per packet. Splitting multiplies long queues, and not their causes."""


def _may_split(scenario: Scenario, plan: Plan) -> bool:
    if scenario.run.goal.name != "tail" or not fits_the_papers_loop(scenario):
        return False
    return plan.packets_per_slot >= _LIGHTEST_FOR_SPLITTING and rarest_input(scenario)[0] >= _RAREST_FOR_SPLITTING


def _check_size(scenario: Scenario) -> None:
    channel = channel_model(scenario)
    arrivals = arrival_model(scenario)
    assert isinstance(channel, Chain) and isinstance(arrivals, Chain)
    states = len(channel.values) * len(arrivals.values)
    if states > limits.RARE_STATES:
        raise OutOfReach(
            f"the channel's states times the arrivals' are {states}, past the limit of {limits.RARE_STATES}"
        )
    link = scenario.link
    if link.interleave == "block" and len(channel.values) > 1 and link.codewords_per_frame > limits.RARE_DEPTH:
        raise OutOfReach(f"a block interleaver's depth is limited to {limits.RARE_DEPTH} codewords")
    has_decoder = scenario.channel.per == "bit"
    if has_decoder and scenario.code.needs_states(channel) and any(is_of_frames(aim.kind) for aim in aims_of(scenario)):
        raise OutOfReach('the failures of a decoder that knows each bit\'s state cannot be tilted; use decoder = "md"')


def _splitting_is_better(scenario: Scenario, design: Design) -> bool:
    """Long geometric packets that are sent again give importance sampling heavy weights. Splitting must meet them."""
    is_resent = scenario.link.resends_packets and isinstance(scenario.packets, GeometricPackets)
    return is_resent and not design.doubts and (scenario.run.tau or 0) <= _LONGEST_FOR_SPLITTING


def with_method(scenario: Scenario, plan: Plan, stop: Array) -> Plan:
    """Return the plan with its method. If there is none, it stays that of a plain run, and names the obstacle."""
    if not (plan.certain and plan.load_with_resends < 1):
        return plan
    try:
        _check_size(scenario)
        plan = plan._replace(method=IMPORTANCE_SAMPLING, design=make_design(scenario, plan.load_with_resends, stop))
    except OutOfReach as obstacle:
        if isinstance(obstacle, TooRare) or not _may_split(scenario, plan):
            return plan._replace(obstacle=str(obstacle))
    if plan.design is None or (_may_split(scenario, plan) and _splitting_is_better(scenario, plan.design)):
        compile_splitting(build_link(scenario), stop)
        return plan._replace(method=SPLITTING, design=None)
    return plan


def within_budget(scenario: Scenario, plan: Plan) -> Plan:
    """Return the plan; or a plain run's with its obstacle, if the longest run allowed would tell next to nothing.

    A cap that the user lowered is no obstacle: that asks for the best figure which so short a run can give.
    """
    run = scenario.run
    if plan.design is None or run.target_precision is None:
        return plan
    if plan.design.frames_needed / _USELESS_WIDTH**2 <= max(run.max_slots, DEFAULT_MAX_SLOTS):
        return plan
    needed = plan.design.frames_needed / run.target_precision**2
    return plan._replace(method=PLAIN, design=None, obstacle=f"it needs about {needed:.1g} slots, past run.max_slots")


def rehearse_rare(scenario: Scenario, stop: Array) -> None:
    """Call the kernels of importance sampling, which every rare-event run begins with."""
    with contextlib.suppress(OutOfReach):
        _check_size(scenario)
        sampler = Sampler(scenario, np.random.default_rng(0), stop)
        sampler.run(untilted(sampler), 0, np.ones(1), Watch())
