"""The choice of code in two stages: the least margin that is safe enough, then the shortest tail."""

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from fadeq.analytic.link import LinkTheory, outcomes_of
from fadeq.files.scenario_file import Source, load_scenario, with_run
from fadeq.model.codes.families import message_lengths
from fadeq.model.echo import ChannelSummary, summarize_channel
from fadeq.model.errors import InputError, check_probability
from fadeq.model.results import Result, Section
from fadeq.model.scenario import Scenario


@dataclass(frozen=True)
class Candidate:
    n: int
    k: int
    margin: int
    tail: float
    p_undetected: float
    p_undetected_method: str
    p_fail: float
    load: float


@dataclass(frozen=True)
class Rejection:
    n: int
    k: int
    reason: str


@dataclass(frozen=True)
class Optimization(Result):
    """`candidates` are ranked by Pr(Q > tau). `best` is None if every code was rejected."""

    channel: ChannelSummary
    tau: int
    max_undetected: float
    best: Candidate | None
    candidates: tuple[Candidate, ...]
    rejected: tuple[Rejection, ...]
    assumptions: tuple[str, ...]

    def _sections(self) -> list[Section]:
        best, limit = self.best, f"undetected errors within {self.max_undetected:g}"
        title = f"Best with {limit}: ({best.n}, {best.k}), margin {best.margin}" if best else ""
        header = ("n", "k", "margin", f"Pr(Q > {self.tau})", "undetected", "method", "failure rate", "load")
        return [
            Section(title or f"No code keeps the queue stable with {limit}", notes=[str(self.channel)]),
            Section("", header, [tuple(vars(code).values()) for code in self.candidates], self.assumptions),
            Section("Fell out" * bool(self.rejected), ("n", "k", "why"), [(r.n, r.k, r.reason) for r in self.rejected]),
        ]


def smallest_margin(scenario: Scenario, limit: float, method: str = "exact") -> int | None:
    """Return the least margin at which the stationary undetected-error rate is within the limit, if any."""

    def is_safe(margin: int) -> bool:
        code = scenario.code.model_copy(update={"margin": margin})
        outcomes = outcomes_of(scenario.model_copy(update={"code": code}), method)
        return outcomes.rate(outcomes.undetected) <= limit

    most, low, high = scenario.code.largest_margin, 0, 0
    while not is_safe(high):
        if high == most:
            return None
        low, high = high + 1, min(2 * high + 1, most)
    return bisect.bisect_left(range(high), True, low, key=is_safe)


def _judge(base: Scenario, n: int, k: int, tau: int, limit: float, method: str) -> tuple[Candidate, list[str]] | str:
    """Return a candidate with its assumptions, or the reason why this code is none."""
    if k <= base.link.header_bits:
        return "the header leaves no payload"
    scenario = load_scenario(base, {"code.n": n, "code.k": k, "code.margin": 0})
    link = LinkTheory(scenario, method)
    if link.genie and link.load >= 1:  # a margin only adds failures
        return f"unstable even with no margin (load {link.load:.3g})"
    margin = smallest_margin(scenario, limit, method)
    if margin is None:
        return "too many undetected errors at every margin"
    link = LinkTheory(load_scenario(scenario, {"code.margin": margin}), method)
    if link.load >= 1:
        return f"unstable at the margin of {margin} that it needs (load {link.load:.3g})"
    outcomes, tail = link.outcomes, float(link.queue(tau).tail[tau])
    undetected, failure = outcomes.rate(outcomes.undetected), outcomes.rate(outcomes.failure)
    return Candidate(n, k, margin, tail, undetected, outcomes.method, failure, link.load), link.assumptions()


def optimize(
    scenario: Source,
    *,
    tau: int | None = None,
    max_undetected: float,
    n: Iterable[int] | int | None = None,
    undetected: str = "exact",
    progress: Callable[[float], None] | None = None,
) -> Optimization:
    """Rank the codes of the scenario's type by Pr(Q > tau), each at the least margin that meets the limit.

    `n` lists the lengths to try: by default 15 to 255 for BCH codes, and the scenario's for random codes.
    """
    base = with_run(scenario, tau=tau)
    if (tau := base.run.tau) is None:
        raise InputError("tau: missing; give the queue length whose tail Pr(Q > tau) is to be least")
    check_probability("max_undetected", max_undetected)
    if n is None:
        n = base.code.usual_lengths()
    lengths = dict.fromkeys(n if isinstance(n, Iterable) else [n])
    codes = [(length, k) for length in lengths for k in message_lengths({"type": base.code.type, "n": length})]
    if not codes:
        raise InputError("n: give at least one block length")
    candidates, rejected, assumptions = [], [], list[str]()
    for done, (length, k) in enumerate(codes, start=1):
        verdict = _judge(base, length, k, tau, max_undetected, undetected)
        if isinstance(verdict, str):
            rejected.append(Rejection(length, k, verdict))
        else:
            candidates.append(verdict[0])
            assumptions += verdict[1]
        if progress:
            progress(done / len(codes))
    ranked = tuple(sorted(candidates, key=lambda code: (code.tail, code.load)))
    channel, best = summarize_channel(base), ranked[0] if ranked else None
    return Optimization(channel, tau, max_undetected, best, ranked, tuple(rejected), tuple(dict.fromkeys(assumptions)))
