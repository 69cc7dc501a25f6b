"""Judging one code by the theory."""

from collections.abc import Iterator
from typing import Literal

from fadeq.analytic.link import LinkTheory
from fadeq.analytic.steady_state import SteadyState
from fadeq.model.errors import InputError
from fadeq.model.scenario import Scenario
from fadeq.search.codes import is_safe, smallest_margin, with_margin
from fadeq.search.result import Candidate


class Unfit(Exception):
    """Says why a code is no candidate."""


def margin_only_hurts(scenario: Scenario) -> bool:
    """Return whether the least margin allowed must be the best, since a larger one only adds failures."""
    goal = scenario.run.goal
    if not goal.of_queue:
        return goal.name not in ("p_undetected", "p_corrupted")
    sheds_load = scenario.arq.max_attempts is not None and goal.name not in ("p_late", "p_lost")
    return not (scenario.link.resends_packets or sheds_load)


class Theory:
    def __init__(self, limit: float | None, method: str) -> None:
        self._limit = limit
        self._method = "search" if method == "exact" else method
        self._last_margin = 0
        self.assumptions: list[str] = []

    def _link(self, scenario: Scenario, margin: int) -> LinkTheory:
        return LinkTheory(with_margin(scenario, margin), self._method)

    def _is_hopeless(self, link: LinkTheory) -> bool:
        """Return whether the link is unstable at this margin and at every larger one."""
        return not link.scenario.arq.drops_packets and link.least_load >= 1

    def _first_margin(self, scenario: Scenario) -> int:
        """The previous code's margin is a good place to start from, as it mostly has one message bit less."""
        if self._limit is None:
            return 0
        least = 0
        guess = min(self._last_margin, scenario.code.largest_margin)
        if guess > 0 and not is_safe(scenario, guess - 1, self._limit, self._method):
            least = guess
            if self._is_hopeless(link := self._link(scenario, least)) and not scenario.code.has_radius:
                raise Unfit(f"unstable at a margin of {least}, the least that it may need (load {link.load:.3g})")
        margin = smallest_margin(scenario, self._limit, self._method, least)
        if margin is None:
            raise Unfit("too many undetected errors at every margin")
        self._last_margin = margin
        return margin

    def stable_links(self, scenario: Scenario) -> Iterator[LinkTheory]:
        """Yield the code at each margin that is safe, stable and worth trying. Raise Unfit if there is none."""
        if self._is_hopeless(link := self._link(scenario, 0)):
            raise Unfit(f"unstable even with no margin (load {link.load:.3g})")
        first = self._first_margin(scenario)
        found = False
        for margin in range(first, scenario.code.largest_margin + 1):
            link = self._link(scenario, margin)
            if self._is_hopeless(link):
                break
            if link.stable:
                found = True
                yield link
                if margin_only_hurts(scenario):
                    break
        if not found:
            load = self._link(scenario, first).load
            raise Unfit(f"unstable at the margin of {first} that it needs, and at any larger one (load {load:.3g})")

    def _candidate(self, link: LinkTheory) -> Candidate:
        code, run = link.scenario.code, link.scenario.run
        p_fail, p_undetected, _, p_frame_fail = link.outcomes.rates()
        tail = None
        if run.goal.of_queue:
            state = SteadyState(link, run.tau or 0)
            value = getattr(state, run.goal.name)
            tail = None if run.tau is None else state.tail
            exact = not link.approximations()
        else:
            value = {"p_fail": p_fail, "p_undetected": p_undetected, "p_frame_fail": p_frame_fail}[run.goal.name]
            exact = link.is_exact_for(run.goal.name)
        if value is None:
            raise InputError("its delays are too many slots long for the theory")
        method = link.outcomes.method.name
        by: Literal["exact", "approximate"] = "exact" if exact else "approximate"
        return Candidate(
            code.n, code.k, code.margin, tail, p_undetected, method, p_fail, link.load, value, by, code.type, str(code)
        )

    def _cannot_beat(self, link: LinkTheory, best: Candidate) -> bool:
        """A CRC never does better than the genie, and with the genie each larger margin does worse."""
        scenario = link.scenario
        ideal = scenario.model_copy(update={"link": scenario.link.model_copy(update={"verification": "genie"})})
        if scenario.arq.max_attempts is not None or not margin_only_hurts(ideal):
            return False
        return self._candidate(LinkTheory(ideal, self._method)).value >= best.value

    def best_margin(self, scenario: Scenario) -> Candidate:
        best: tuple[Candidate, LinkTheory] | None = None
        obstacle = ""
        for link in self.stable_links(scenario):
            try:
                if best and self._cannot_beat(link, best[0]):
                    break
                candidate = self._candidate(link)
            except InputError as error:
                obstacle = str(error)
                continue
            if best is None or candidate.value < best[0].value:
                best = candidate, link
        if best is None:
            raise Unfit(f"too large to solve: {obstacle.removeprefix('only simulation applies to this queue: ')}")
        self.assumptions += [note for note in best[1].assumptions() if not note.startswith("Geometric lengths")]
        if best[1].remainder:
            self.assumptions.append("Geometric lengths are written out; `analyze` says how far for each code.")
        return best[0]
