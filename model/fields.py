"""The base of every table in a scenario, and the kinds of value that tables hold."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from fadeq.model.durations import parse_seconds
from fadeq.model.errors import shown


class Table(BaseModel):
    """A frozen table that refuses unknown keys, NaN and infinities."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _number(value: Any) -> Any:
    if isinstance(value, bool | str | bytes):
        raise ValueError(f"expected a number, written without quotes, not {shown(value)}")
    return value


def folded(value: Any) -> Any:
    """Return a keyword without its letter case and stray spaces."""
    return value.strip().lower() if isinstance(value, str) else value


Folded = BeforeValidator(folded)
Whole = Annotated[int, BeforeValidator(_number)]
Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Matrix = tuple[tuple[Probability, ...], ...]
Seconds = Annotated[float, BeforeValidator(parse_seconds), Field(gt=0)]
Per = Annotated[Literal["bit", "frame"], Folded]
"""Whether a channel moves and errs once a channel use, or once a slot."""
PerBit = Annotated[Literal["bit"], Folded]


def _polynomial(value: Any) -> Any:
    if not isinstance(value, str):
        return _number(value)
    try:
        return int(value, 0)
    except ValueError:
        raise ValueError(f"{shown(value)} is not a number; write x^4 + x + 1 as 0x13, 0b10011 or 19") from None


Polynomial = Annotated[int, BeforeValidator(_polynomial), Field(gt=1)]
"""Bit i is the coefficient of x^i."""
