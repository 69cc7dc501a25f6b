"""The choice of a code and its margin: by the theory where it can solve the link, and else by a race of simulations."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from fadeq.analytic.link import LinkTheory, unsolved_feature
from fadeq.analytic.outcomes import check_method
from fadeq.analytic.segments import segment_law
from fadeq.files.scenario_file import Source, load_scenario, seeded, with_run
from fadeq.model.chains import Chain
from fadeq.model.echo import input_warnings, summarize_channel, summarize_files
from fadeq.model.errors import InputError, check_probability
from fadeq.model.scenario import Scenario, channel_model, packets_per_use, slot_uses
from fadeq.search.by_theory import Theory, Unfit, margin_only_hurts
from fadeq.search.codes import Lengths, code_tables, with_margin
from fadeq.search.result import Candidate, Optimization, Rejection

Progress = Callable[[float], None]


class _Found(NamedTuple):
    ranked: list[Candidate]
    rejected: list[Rejection]
    warnings: list[str]


def _with_code(base: Scenario, table: dict[str, Any]) -> Scenario:
    """Return the scenario with another code, unless that is impossible or fails even on a perfect channel."""
    try:
        scenario = load_scenario(base, {"code": table})
    except InputError as error:
        if str(error).startswith("link.header_bits"):
            raise Unfit("the header leaves no payload") from None
        raise Unfit(str(error).split("\n")[0]) from None
    load = packets_per_use(scenario) * slot_uses(scenario) * segment_law(scenario).mean
    if load >= 1 and not scenario.arq.drops_packets:
        raise Unfit(f"unstable even with no errors (load {load:.3g})")
    return scenario


def _rejection(table: dict[str, Any], reason: object) -> Rejection:
    return Rejection(table["n"], table["k"], str(reason), table["type"])


def _has_theory(base: Scenario) -> bool:
    """Return whether the theory gives the metric. That does not depend on the code."""
    if not isinstance(channel_model(base), Chain) or base.run.goal.name == "p_corrupted":
        return False
    return not base.run.goal.of_queue or unsolved_feature(base) is None


def _solved(base: Scenario, tables: list[dict[str, Any]], theory: Theory, progress: Progress | None) -> _Found:
    candidates = []
    rejected = []
    for done, table in enumerate(tables, start=1):
        try:
            candidates.append(theory.best_margin(_with_code(base, table)))
        except Unfit as reason:
            rejected.append(_rejection(table, reason))
        if progress:
            progress(done / len(tables))
    return _Found(sorted(candidates, key=lambda code: (code.value, code.load)), rejected, [])


def _margins_to_race(
    scenario: Scenario, theory: Theory, limit: float | None
) -> list[tuple[Scenario, LinkTheory | None]]:
    if isinstance(channel_model(scenario), Chain):
        return [(link.scenario, link) for link in theory.stable_links(scenario)]
    most = 0 if limit is None and margin_only_hurts(scenario) else scenario.code.largest_margin
    return [(with_margin(scenario, margin), None) for margin in range(most + 1)]


def _with_ties(ranked: list[Candidate]) -> tuple[list[Candidate], list[str]]:
    """Mark the candidates whose intervals reach the best one's, and say so."""
    reach = math.inf if not ranked or ranked[0].high is None else ranked[0].high
    rivals = [code for code in ranked[1:] if (code.value if code.low is None else code.low) <= reach]
    if not rivals:
        return ranked, []
    marked = [dataclasses.replace(code, tied=code in rivals or code is ranked[0]) for code in ranked]
    named = ", ".join(f"({code.n}, {code.k})" for code in rivals[:5])
    if len(rivals) > 5:
        named += f" and {len(rivals) - 5} more"
    return marked, [f"the best cannot be told apart from {named}; more slots, or a less rare metric, may settle it."]


def _raced(
    base: Scenario,
    tables: list[dict[str, Any]],
    theory: Theory,
    limit: float | None,
    threads: int | None,
    progress: Progress | None,
) -> _Found:
    from fadeq.search.race import MOST_SLOTS, Entrant, contenders, race  # the simulator is slow to import
    from fadeq.sim.estimates.warnings import warnings_of

    rejected = []
    teams = []
    for table in tables:
        try:
            margins = _margins_to_race(_with_code(base, table), theory, limit)
            teams.append((table, [Entrant(scenario, link, limit) for scenario, link in margins]))
        except Unfit as reason:
            rejected.append(_rejection(table, reason))
    entrants = [entrant for _, team in teams for entrant in team]
    race(entrants, base.run.slots or MOST_SLOTS, threads, progress)
    leaders = contenders(entrants)

    def rank(entrant: Entrant) -> tuple[bool, float, float]:
        return entrant not in leaders, entrant.goal.value or 0.0, entrant.job.plan.load_with_resends

    finishers = []
    for table, team in teams:
        if fit := [entrant for entrant in team if entrant.why_out() is None]:
            finishers.append(min(fit, key=rank))
        else:
            rejected.append(_rejection(table, team[0].why_out()))
    finishers.sort(key=rank)
    ranked, warnings = _with_ties([entrant.candidate() for entrant in finishers])
    if finishers and not finishers[0].is_surely_safe:
        warnings.append(
            f"the simulation is too short to show that the best code's undetected errors are below {limit:g}."
        )
    if finishers:
        warnings += [f"for the best code, {warning}" for warning in warnings_of(finishers[0].job.summary())]
    return _Found(ranked, rejected, warnings)


def optimize(
    scenario: Source,
    *,
    tau: int | None = None,
    deadline: float | str | None = None,
    metric: str | None = None,
    max_undetected: float | None = None,
    n: Lengths | None = None,
    families: Iterable[str] | str | None = None,
    undetected: str = "exact",
    slots: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Optimization:
    """Rank codes by the metric, each at its best margin among those that keep undetected errors within the limit.

    `families` are types of code, by default the scenario's. `n` lists their lengths, or is text such as "40-130".
    Where there is no theory the codes are simulated, from `seed`, the leaders for up to `slots` slots each.
    """
    base = with_run(scenario, tau=tau, deadline=deadline, metric=metric, slots=slots, seed=seed)
    if base.run.lacks_tau:
        raise InputError(f"tau: missing; a search {base.run.what_tail_needs}")
    if max_undetected is not None:
        check_probability("max_undetected", max_undetected)
    if base.channel.per == "frame":
        raise InputError('channel.per: with "frame", the losses do not depend on the code, so there is none to choose')
    check_method(undetected)
    tables = code_tables(base, families, n)
    theory = Theory(max_undetected, undetected)
    simulated = not _has_theory(base)
    if simulated:
        base = seeded(base)
        found = _raced(base, tables, theory, max_undetected, threads, progress)
        theory.assumptions.append(
            f"No theory gives this figure, so the codes were simulated, from seed {base.run.seed}."
        )
    else:
        found = _solved(base, tables, theory, progress)
    best = found.ranked[0] if found.ranked else None
    echoed = base if best is None else load_scenario(base, {"code": _table_of(best, tables)})
    return Optimization(
        channel=summarize_channel(echoed),
        tau=base.run.tau,
        max_undetected=max_undetected,
        best=best,
        candidates=tuple(found.ranked),
        rejected=tuple(found.rejected),
        assumptions=tuple(dict.fromkeys(theory.assumptions)),
        metric=base.run.goal.name,
        deadline_seconds=base.run.deadline,
        seed=base.run.seed if simulated else None,
        inputs=summarize_files(base),
        warnings=(*found.warnings, *input_warnings(echoed)),
    )


def _table_of(code: Candidate, tables: list[dict[str, Any]]) -> dict[str, Any]:
    return next(table for table in tables if (table["type"], table["n"], table["k"]) == (code.type, code.n, code.k))
