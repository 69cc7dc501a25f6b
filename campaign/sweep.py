"""From a campaign file's [sweep] table to its points, all checked before any work starts."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from fadeq.analytic.outcomes import check_method
from fadeq.files.scenario_file import Document, build_scenario, overridden
from fadeq.model import limits
from fadeq.model.codes.families import message_lengths
from fadeq.model.errors import InputError, check_probability, shown, suggestion
from fadeq.model.fields import folded
from fadeq.model.results import plain
from fadeq.model.scenario import Scenario
from fadeq.model.schema import dotted_keys
from fadeq.search.codes import smallest_margin

Parameters = dict[str, Any]
_OPTIONS = ("cases", "max_undetected", "undetected")
_MOST_FAULTS = 20
_WORDS = {"code.k": "all", "code.margin": "smallest"}


class Spec(NamedTuple):
    parameters: Parameters
    scenario: Scenario


@dataclass(frozen=True)
class Skipped:
    parameters: Parameters
    reason: str


class Sweep(NamedTuple):
    points: list[Spec]
    skipped: list[Skipped]
    undetected: str


def described(parameters: Parameters) -> str:
    return ", ".join(f"{key} = {shown(value)}" for key, value in parameters.items())


def _dotted(table: Mapping[str, Any]) -> Parameters:
    """Return a table's entries under dotted keys, whether the file had those in quotes or not."""
    flat: Parameters = {}
    for name, value in table.items():
        entries = {f"{name}.{key}": item for key, item in value.items()} if isinstance(value, dict) else {name: value}
        for key, item in entries.items():
            if key in flat:
                raise InputError(f"sweep.{key}: given twice; keep one")
            if key not in dotted_keys() and key not in _OPTIONS:
                raise InputError(f"sweep.{key}: unknown key; {suggestion(key, [*dotted_keys(), *_OPTIONS])}")
            flat[key] = folded(item) if key.endswith(".type") or key in _WORDS else item
    return flat


def _axis(key: str, values: Any) -> list[Parameters]:
    if key in _WORDS and values == _WORDS[key]:
        values = [values]
    if not isinstance(values, list) or not values:
        word = f', or "{_WORDS[key]}"' if key in _WORDS else ""
        raise InputError(f"sweep.{key}: expected a list of values in [ ]{word}, not {shown(values)}")
    if key == "cases" and not all(isinstance(case, dict) for case in values):
        raise InputError('sweep.cases: each case is a table, as in { "code.n" = 63, "code.k" = 36 }')
    return [_dotted(value if key == "cases" else {key: value}) for value in values]


def _axes(sweep: Parameters, fixed: Mapping[str, Any]) -> list[list[Parameters]]:
    axes = [_axis(key, values) for key, values in sweep.items()]
    taken: set[str] = set()
    for axis in axes:
        keys = {key for entry in axis for key in entry}
        if twice := keys & taken:
            raise InputError(f"sweep.{min(twice)}: swept twice; keep it in one place")
        if both := keys & set(fixed):
            raise InputError(f"sweep.{min(both)}: swept, and also set from outside the file; do one or the other")
        taken |= keys
    _check_size(math.prod(map(len, axes)))
    return axes


def _check_size(points: int) -> None:
    if points > limits.SWEEP_POINTS:
        raise InputError(f"sweep: {points:,} points, past the limit of {limits.SWEEP_POINTS:,}")


class _Expansion:
    def __init__(self, document: Document, limit: Any, method: str) -> None:
        self.document = document
        self.limit = limit
        self.method = method

    def message_lengths(self, parameters: Parameters) -> Iterator[Parameters]:
        """Yield the parameters, once for every k if they say "all"."""
        lengths = None
        if parameters.get("code.k") == "all":
            code = overridden(self.document.tables, parameters)["code"]
            try:
                lengths = message_lengths(code)
            except (ValueError, KeyError, TypeError, AttributeError):
                lengths = []
            lengths = lengths or [1]  # building the point will name the fault
        yield from [parameters] if lengths is None else (parameters | {"code.k": k} for k in lengths)

    def build(self, parameters: Parameters) -> Spec | Skipped:
        if parameters.get("code.margin") == "smallest":
            scenario = build_scenario(self.document, parameters | {"code.margin": 0})
            margin = smallest_margin(scenario, self.limit, self.method)
            if margin is None:
                return Skipped(parameters, f"no margin keeps undetected errors within {self.limit:g}")
            parameters = parameters | {"code.margin": margin}
        scenario = build_scenario(self.document, parameters)
        return Spec(plain(parameters), scenario)


def _refuse(faults: list[Skipped]) -> InputError:
    first = {fault.reason: fault for fault in reversed(faults)}
    lines = [
        fault.reason + (f" (at {described(fault.parameters)})" if fault.parameters else "")
        for fault in faults
        if first[fault.reason] is fault
    ]
    if len(lines) > _MOST_FAULTS:
        lines[_MOST_FAULTS:] = [f"and {len(lines) - _MOST_FAULTS:,} more"]
    return InputError("\n".join(lines))


def _expand(document: Document, fixed: Mapping[str, Any]) -> Sweep:
    if not isinstance(table := document.tables.get("sweep", {}), dict):
        raise InputError("sweep: must be a table")
    sweep = _dotted(table)
    limit = sweep.pop("max_undetected", None)
    method = folded(sweep.pop("undetected", "exact"))
    axes = _axes(sweep, fixed)
    check_method(method)
    if any(entry.get("code.margin") == "smallest" for axis in axes for entry in axis):
        check_probability('sweep.max_undetected (which the "smallest" margin must meet)', limit)
    elif limit is not None:
        raise InputError('sweep.max_undetected: has no effect without "code.margin" = "smallest"')

    expansion = _Expansion(Document(overridden(document.tables, fixed), "", document.folder), limit, method)
    combinations = []
    for choice in itertools.product(*(list(enumerate(axis)) for axis in axes)):
        entries = {(axis, position) for axis, (position, _) in enumerate(choice)}
        merged = {key: value for _, entry in choice for key, value in entry.items()}
        combinations += [(entries, parameters) for parameters in expansion.message_lengths(merged)]
        _check_size(len(combinations))

    points = []
    skipped = []
    faults = []
    possible: set[tuple[int, int]] = set()
    for entries, parameters in combinations:
        try:
            built = expansion.build(parameters)
            possible |= entries
        except InputError as error:
            built = Skipped(parameters, str(error))
            faults.append((entries, built))
        if isinstance(built, Spec):
            points.append(built)
        else:
            skipped.append(built)
    # A value that fits no combination at all is a mistake. One that fits some is just a corner of the grid.
    if mistakes := [fault for entries, fault in faults if not entries <= possible]:
        raise _refuse(mistakes)
    if not points:
        raise _refuse(skipped)
    return Sweep(points, skipped, method)


def expand(document: Document, fixed: Mapping[str, Any]) -> Sweep:
    """Return the points in the file's order, the last key changing fastest. `fixed` overrides the file."""
    try:
        return _expand(document, fixed)
    except InputError as error:
        raise InputError("\n".join(document.prefix + line for line in str(error).split("\n"))) from None
