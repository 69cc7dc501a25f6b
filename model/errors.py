"""The one exception that bad input raises, and helpers that word it."""

import difflib
from collections.abc import Iterable, Sequence
from numbers import Integral


class InputError(ValueError):
    """Input that fadeq cannot use. The message names the place, the cause and the way out."""


class BadKey(ValueError):
    """Raised by a table's validator to blame one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return 'did you mean ...?' for the choice nearest to `word`, or else list the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]!r}?"
    return "choose from " + ", ".join(by_folded.values())


def shown(value: object) -> str:
    """Return a user's value, cut to a length that suits a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def check_probability(name: str, value: float) -> None:
    """Refuse a limit or a target that is not a probability above 0."""
    if not isinstance(value, int | float) or not 1e-300 <= value <= 1:
        raise InputError(f"{name}: must be a probability from 1e-300 to 1, but it is {shown(value)}")


def check_count(name: str, value: object, least: int, most: int) -> int:
    """Return a whole number within its limits, or refuse it."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: must be a whole number from {least} to the limit of {most}, not {shown(value)}")
    return int(value)


def check_choice(name: str, value: str | None, choices: Sequence[str]) -> None:
    """Refuse a word that is given, and is none of the choices."""
    if value is not None and value not in choices:
        raise InputError(f"{name}: unknown value {shown(value)}; {suggestion(str(value), choices)}")
