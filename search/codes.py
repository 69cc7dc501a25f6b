"""The codes that a search tries, and the margins that each may have."""

import bisect
import re
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from fadeq.analytic.outcomes import slot_outcomes
from fadeq.model import limits
from fadeq.model.codes.families import FAMILIES, message_lengths
from fadeq.model.errors import InputError, check_count, shown, suggestion
from fadeq.model.fields import folded
from fadeq.model.scenario import Scenario

Lengths: TypeAlias = Iterable[int] | int | str


def _lengths_in(text: str) -> Iterator[int]:
    for part in re.sub(r"\s*-\s*", "-", text).replace(",", " ").split():
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part)
        if not found:
            raise InputError(f"n: {shown(part)} is not a length or a range of lengths, such as 63 or 40-130")
        first, last = (check_count("n", int(end), 1, limits.CODE_LENGTH) for end in found.groups(found[1]))
        if last < first:
            raise InputError(f"n: the range {part} is empty; did you mean {last}-{first}?")
        yield from range(first, last + 1)


def _lengths(n: Lengths) -> list[int]:
    if isinstance(n, str):
        n = _lengths_in(n)
    lengths = [check_count("n", length, 1, limits.CODE_LENGTH) for length in (n if isinstance(n, Iterable) else [n])]
    if not lengths:
        raise InputError("n: give at least one block length")
    return list(dict.fromkeys(lengths))


def _family_table(base: Scenario, name: str) -> dict[str, Any]:
    """The scenario's own family keeps its other keys, such as a generator."""
    if name not in FAMILIES:
        raise InputError(f"families: unknown type {shown(name)}; {suggestion(str(name), FAMILIES)}")
    if name == base.code.type:
        return base.code.model_dump(exclude_defaults=True, exclude={"n", "k", "margin"})
    required = {key for key, field in FAMILIES[name].model_fields.items() if field.is_required()}
    if lacking := required - {"type", "n", "k"}:
        raise InputError(f"families: {name} codes need a {min(lacking)}, so the scenario's own code must be one")
    return {"type": name}


def code_tables(base: Scenario, families: Iterable[str] | str | None, n: Lengths | None) -> list[dict[str, Any]]:
    """Return a [code] table, without a margin, for every k of each family at each length."""
    if isinstance(families, str):
        families = families.replace(",", " ").split()
    names = dict.fromkeys(map(folded, families or [base.code.type]))
    asked = None if n is None else _lengths(n)
    tables = []
    for name in names:
        family = _family_table(base, name)
        for length in asked or FAMILIES[name].usual_lengths or [base.code.n]:
            tables += [family | {"n": length, "k": k} for k in message_lengths(family | {"n": length})]
    if not tables:
        raise InputError(
            f"n: there is no such code at these lengths; `fadeq codes {(asked or [63])[0]}` lists what exists"
        )
    return tables


def with_margin(scenario: Scenario, margin: int) -> Scenario:
    return scenario.model_copy(update={"code": scenario.code.model_copy(update={"margin": margin})})


def is_safe(scenario: Scenario, margin: int, limit: float, method: str) -> bool:
    """Return whether the stationary undetected-error rate is within the limit at this margin."""
    return slot_outcomes(with_margin(scenario, margin), method).rates()[1] <= limit


def smallest_margin(scenario: Scenario, limit: float, method: str = "exact", least: int = 0) -> int | None:
    """Return the first margin from `least` on that is safe, if any is."""
    most = scenario.code.largest_margin
    low = high = least
    while not is_safe(scenario, high, limit, method):
        if high == most:
            return None
        low = high + 1
        high = min(2 * high + 1 - least, most)
    return bisect.bisect_left(range(high), True, low, key=lambda margin: is_safe(scenario, margin, limit, method))
