"""From an error trace to a [channel] table."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fadeq.files.error_trace import read_error_trace
from fadeq.files.progress import watching
from fadeq.fitting.likelihood import Model, expectation
from fadeq.fitting.result import Fit, Memoryless
from fadeq.fitting.runs import count_runs, run_lengths
from fadeq.fitting.search import covariance, intervals, model_at, most_likely
from fadeq.model import limits
from fadeq.model.chains import SMALLEST_TRANSITION, Chain, FloatArray, describe
from fadeq.model.echo import ChannelSummary, summarize_file
from fadeq.model.errors import check_choice, check_count
from fadeq.model.traces import ErrorTrace
from fadeq.sim.estimates.result import Estimate

_FEWEST_EVENTS = 30


def _rounded(value: float, least: float = 0.0) -> float:
    return max(least, float(f"{value:.6g}") if value > SMALLEST_TRANSITION else 0.0)


def _printable(model: Model) -> Model:
    """Return the model in six digits, with rows that still sum to 1."""
    moves = np.vectorize(_rounded)(model.moves, SMALLEST_TRANSITION)
    for state, row in enumerate(moves):
        filler = state if row[state] > 1e-4 or len(row) == 2 else row.argmax()
        row[filler] = 0
        row[filler] = round(1 - math.fsum(row), 15)
    return Model(moves, np.vectorize(_rounded)(model.errors))


def _named(model: Model) -> dict[str, float]:
    """Return the free parameters under their keys. The worst state comes first."""
    moves = model.moves.tolist()
    errors = model.errors.tolist()
    if len(errors) == 2:
        return {"bad_to_good": moves[0][1], "good_to_bad": moves[1][0], "error_good": errors[1], "error_bad": errors[0]}
    states = range(len(errors))
    named = {f"transitions[{c}][{d}]": moves[c][d] for c in states for d in states if c != d}
    return named | {f"errors[{c}]": errors[c] for c in states}


def _table(model: Model) -> dict[str, Any]:
    if len(model.errors) == 1:
        return {"type": "bsc", "error": float(model.errors[0])}
    if len(model.errors) == 2:
        return {"type": "gilbert-elliott", **_named(model)}
    return {"type": "markov", "transitions": model.moves.tolist(), "errors": model.errors.tolist()}


def _memoryless(trace: ErrorTrace) -> tuple[Model, dict[str, Estimate], float]:
    """Return the model, its rate with Clopper and Pearson's interval, and its log-likelihood."""
    wrong = trace.errors
    right = trace.symbols - wrong
    rate = wrong / trace.symbols
    low = special.betaincinv(wrong, right + 1, 0.025) if wrong else 0.0
    high = special.betaincinv(wrong + 1, right, 0.975) if right else 1.0
    height = float(special.xlogy(wrong, rate) + special.xlog1py(right, -rate))
    return Model(np.ones((1, 1)), np.array([_rounded(rate)])), {"error": Estimate.of(rate, low, high)}, height


def _hidden_markov(
    trace: ErrorTrace, states: int, starts: int, progress: Callable[[float], None]
) -> tuple[Model, dict[str, Estimate], float]:
    angles = most_likely(trace, states, starts, progress)
    order = np.argsort(-model_at(angles).errors)

    def ordered(model: Model) -> Model:
        return Model(model.moves[np.ix_(order, order)], model.errors[order])

    def free(model: Model) -> FloatArray:
        return np.array(list(_named(ordered(model)).values()))

    model = _printable(ordered(model_at(angles)))
    spread = covariance(trace, angles, progress)
    lows, highs = np.full((2, states**2), np.nan) if spread is None else intervals(angles, spread, free)
    parameters = {
        name: Estimate.of(value, min(low, value), max(high, value))
        for (name, value), low, high in zip(_named(model).items(), lows, highs, strict=True)
    }
    return model, parameters, expectation(trace, model).log_likelihood


def _warnings(trace: ErrorTrace, model: Model, parameters: dict[str, Estimate], states: int, bursty: bool) -> list[str]:
    found = [f"{warning}." for warning in trace.warnings]
    rarer = min(trace.errors, trace.symbols - trace.errors)
    if states > 1 and not bursty:
        found.append(
            "the trace shows no bursts: a memoryless channel explains it as well. "
            f'Prefer type = "bsc" with error = {trace.errors / trace.symbols:.6g}.'
        )
    entries = trace.symbols * (model.shares * (1 - np.diag(model.moves))).min()
    vague = [name for name, e in parameters.items() if e.high is None or e.high - (e.low or 0) > 0.5]
    if rarer < _FEWEST_EVENTS:
        what = "errors" if rarer == trace.errors else "correct symbols"
        found.append(f"the trace is too short: it has only {rarer} {what}.")
    elif bursty and entries < _FEWEST_EVENTS:
        found.append(
            f"the trace is too short: a state is entered only about {entries:.0f} times, so intervals are rough."
        )
    elif bursty and vague:
        found.append(f"the trace is too short to pin down {', '.join(vague[:4])}, or it needs fewer states.")
    return found


def _as_source(given: Any) -> Any:
    return Path(given) if isinstance(given, str | os.PathLike) else given


def fit(
    trace: str | os.PathLike[str] | ArrayLike,
    *,
    states: int = 2,
    column: str | int | None = None,
    bit_order: str | None = None,
    format: str | None = None,
    length: int | None = None,
    ones: str | None = None,
    sent: str | os.PathLike[str] | ArrayLike | None = None,
    per: str | None = None,
    starts: int = 8,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Estimate a Markov channel by maximum likelihood, from a file or an array of 0 (correct) and 1 (error).

    `column`, `bit_order`, `format`, `length`, `ones` and `sent` are the keys of a [channel] of type "trace". `per` is
    "frame" if each symbol is a whole packet, which a log of losses is taken for, and else "bit".
    """
    states = check_count("states", states, 1, limits.STATES)
    starts = check_count("starts", starts, 1, 1000)
    check_choice("per", per, ("bit", "frame"))
    source = _as_source(trace)
    with watching(progress):
        data = read_error_trace(
            source, column, bit_order, sent=_as_source(sent), format=format, length=length, ones=ones
        )
    per = per or ("frame" if data.of_frames else "bit")
    unit = {"per": per} if per == "frame" else {}
    flat, parameters, flat_height = _memoryless(data)
    model, height = flat, flat_height
    if states > 1 and 0 < data.errors < data.symbols:
        model, parameters, height = _hidden_markov(data, states, starts, progress or (lambda fraction: None))
    bic, flat_bic = (
        free * math.log(data.symbols) - 2 * top for free, top in ((len(parameters), height), (1, flat_height))
    )
    gaps, bursts = (run_lengths(counter, symbol, model, flat) for symbol, counter in enumerate(count_runs(data)))
    chain = Chain(tuple(map(tuple, model.moves.tolist())), tuple(model.errors.tolist()))
    return Fit(
        symbols=data.symbols,
        errors=data.errors,
        error_rate=data.errors / data.symbols,
        channel=_table(model) | unit,
        summary=ChannelSummary(*describe(chain), per),
        parameters=parameters,
        log_likelihood=height,
        bic=bic,
        memoryless=Memoryless(_table(flat) | unit, flat_height, flat_bic),
        bursty=bic < flat_bic,
        warnings=tuple(_warnings(data, model, parameters, states, bic < flat_bic)),
        gaps=gaps,
        bursts=bursts,
        inputs=(summarize_file(str(source), data),) if isinstance(source, Path) else (),
    )
