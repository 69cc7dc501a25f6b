"""Which keys a scenario has, and pydantic's findings put in the user's terms."""

import functools
import typing
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from fadeq.model.errors import BadKey, shown, suggestion
from fadeq.model.scenario import Scenario

_EXPECTED = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "the upper limit is {le}",
    "finite_number": "must be a finite number",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "int_parsing_size": "must be a whole number of a size that can be counted",
    "float_type": "must be a number",
    "tuple_type": "must be a list, written in [ ]",
    "string_type": "must be text, written in quotes",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "literal_error": "must be {expected}",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
}


@functools.cache
def keys_by_type(table: str) -> dict[str, list[str]]:
    """Return a table's keys for each of its types. A table without types has the one entry ''."""
    annotation: Any = Scenario.model_fields[table].annotation
    found = {}
    for variant in typing.get_args(annotation) or [annotation]:
        fields = getattr(variant, "model_fields", {})
        for name in typing.get_args(fields["type"].annotation) if "type" in fields else [""]:
            found[name] = list(fields)
    return found


@functools.cache
def dotted_keys() -> list[str]:
    """Return every key that can be set or swept, whole tables included."""
    tables = list(Scenario.model_fields)
    keys = [f"{table}.{key}" for table in tables for keys in keys_by_type(table).values() for key in keys]
    return list(dict.fromkeys(tables + keys))


def _unknown_key(path: list[Any], kind: str) -> str:
    key = str(path[-1])
    homes = [dotted for dotted in dotted_keys() if dotted.endswith(f".{key}")]
    if len(path) > 1 and f"{path[0]}.{key}" in homes:
        return f"not a key of type {kind!r}, whose keys are {', '.join(keys_by_type(path[0])[kind])}"
    if homes:
        return f"unknown key here; did you mean {homes[0]!r}?"
    choices = keys_by_type(path[0])[kind] if len(path) > 1 else [*Scenario.model_fields, "sweep"]
    return f"unknown key; {suggestion(key, choices)}"


def _finding(error: Mapping[str, Any]) -> str:
    path = list(error["loc"])
    context = error.get("ctx", {})
    kind = ""
    if len(path) > 1 and path[0] in Scenario.model_fields and path[1] in keys_by_type(path[0]):
        kind = path.pop(1)
    if error["type"] == "extra_forbidden":
        cause = _unknown_key(path, kind)
    elif error["type"] == "missing":
        cause = "missing" if len(path) > 1 else f"the [{path[0]}] table is missing"
    elif error["type"].startswith("union_tag"):
        types = keys_by_type(path[0])
        given = context.get("tag")
        path.append("type")
        cause = f"missing; choose from {', '.join(types)}"
        if given is not None:
            cause = f"unknown type {shown(given)}; {suggestion(given, types)}"
    elif error["type"] == "value_error":
        path += [context["error"].key] if isinstance(context["error"], BadKey) else []
        cause = str(context["error"])
    else:
        tidy = {name: int(bound) if bound in (0, 1) else bound for name, bound in context.items()}
        rule = _EXPECTED[error["type"]].format(**tidy) if error["type"] in _EXPECTED else error["msg"]
        cause = f"{rule}, but it is {shown(error['input'])}"
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return f"{place.lstrip('.')}: {cause}"


def findings(error: ValidationError) -> list[str]:
    """Return one line per fault, unknown keys first: a misspelt key also shows up as a missing one."""
    errors = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    return [_finding(found) for found in errors[:10]]
