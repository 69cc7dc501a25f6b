"""The tables that name a file of measurements."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import PrivateAttr, ValidationInfo, model_validator

from fadeq.model.errors import BadKey, InputError
from fadeq.model.fields import Folded, Per, Whole
from fadeq.model.source import Source
from fadeq.model.traces import ErrorTrace, TrafficTrace

READERS: dict[type, Callable[[Any, dict[str, Path]], Any]] = {}
"""How each kind of table reads its file. The model knows no file format, so `files/` fills this in."""


class Replayed(Source):
    """A table that names a data file, whose path is relative to the scenario file."""

    type: Literal["trace"]
    file: str
    format: Annotated[str, Folded] | None = None
    _trace: Any = PrivateAttr(None)
    _whereabouts: dict[str, str] = PrivateAttr()
    """How to find the file again, if a key of this table is overridden later."""

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if self._trace is not None:
            return self
        folder = Path((info.context or {}).get("folder", ""))
        names = {key: name for key in ("file", "sent") if (name := getattr(self, key, None)) is not None}
        paths = {key: folder / os.path.expanduser(name.strip()) for key, name in names.items()}
        try:
            self._trace = READERS[type(self)](self, paths)
        except InputError as error:
            key, _, cause = str(error).partition(": ")
            is_about_a_key = key in type(self).model_fields
            raise (BadKey(key, cause) if is_about_a_key else BadKey("file", str(error))) from None
        self._whereabouts = {key: str(path.absolute()) for key, path in paths.items()}
        return self

    @property
    def trace(self) -> ErrorTrace | TrafficTrace:
        return self._trace

    def warnings(self) -> list[str]:
        return [f"file: {Path(self.file.strip()).name}: {warning}" for warning in self._trace.warnings]


class ReplayedChannel(Replayed):
    """A measured 0/1 error trace, replayed in a loop."""

    column: str | Whole | None = None
    bit_order: Annotated[Literal["msb", "lsb"], Folded] | None = None
    ones: Annotated[Literal["errors", "received"], Folded] | None = None
    length: Whole | None = None
    sent: str | None = None
    per: Per = "bit"

    def warnings(self) -> list[str]:
        found = super().warnings()
        if self._trace.of_frames and self.per == "bit":
            found.append('per: the file records lost packets, but is replayed as bit errors; set per = "frame"')
        return found

    def resolve(self, bit_rate: float, code_rate: float) -> ErrorTrace:
        return self._trace


class ReplayedArrivals(Replayed):
    """Measured arrival times, replayed in a loop."""

    time_column: str | Whole | None = None
    size_column: str | Whole | None = None
    size_unit: Annotated[Literal["bits", "bytes"], Folded] | None = None
    time_unit: Annotated[Literal["s", "ms", "us", "ns"], Folded] | None = None

    def resolve(self, bit_rate: float) -> TrafficTrace:
        return self._trace
