"""The base of every table in a scenario, and the kinds of value that tables hold."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationInfo, model_validator

from fadeq.model.errors import BadKey, InputError, shown


class Table(BaseModel):
    """A frozen table that refuses unknown keys, NaN and infinities."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Replayed(Table):
    """A table that names a data file, whose path is relative to the scenario file."""

    type: Literal["trace"]
    file: str
    _trace: Any = PrivateAttr(None)
    _whereabouts: dict[str, str] = PrivateAttr()
    """How to find the file again, if a key of this table is overridden later."""

    def _read(self, path: Path) -> Any:
        raise NotImplementedError

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if self._trace is None:
            path = Path((info.context or {}).get("folder", "")) / os.path.expanduser(self.file.strip())
            try:
                self._trace, self._whereabouts = self._read(path), {"file": str(path.absolute())}
            except InputError as error:
                raise BadKey("file", str(error)) from None
        return self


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
