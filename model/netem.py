"""A channel in the words of Linux netem."""

import itertools
import re
from typing import Literal

from fadeq.model.chains import Chain, two_states
from fadeq.model.errors import BadKey, shown
from fadeq.model.fields import Per
from fadeq.model.source import Source

_NAMES = ("p", "r", "1-h", "1-k")
_PERCENTAGE = re.compile(r"((\d+[.,]?\d*|\.\d+)(e-?\d+)?)(%?)")
_OTHER_OPTIONS = ("delay", "duplicate", "corrupt", "reorder", "rate", "slot")
_ENDS_OF_THE_MODEL = (*_OTHER_OPTIONS, "limit", "seed", "ecn", "gap", "distribution", "sent")


class Netem(Source):
    """The arguments of Linux netem's `loss gemodel p [r [1-h [1-k]]]`, or a whole line as `tc` takes or prints it."""

    type: Literal["netem"]
    gemodel: str
    per: Per = "bit"

    @property
    def _words(self) -> list[str]:
        return re.sub(r"\s+%", "%", self.gemodel).lower().replace("\\", " ").split()

    def _arguments(self) -> list[str]:
        words = self._words
        if "gemodel" in words:
            words = words[words.index("gemodel") + 1 :]
        elif "loss" in words:
            ways = 'for `loss random`, use type = "bsc", and for `loss state`, "markov"'
            raise BadKey("gemodel", f"only netem's `loss gemodel` is read; {ways}")
        return list(itertools.takewhile(lambda word: word not in _ENDS_OF_THE_MODEL, words))

    def _probability(self, word: str) -> float:
        """In a line of `tc`, a bare number is a percentage. Alone, it could be a probability."""
        found = _PERCENTAGE.fullmatch(word)
        if not found or not (found[4] or word == "0" or "gemodel" in self._words):
            raise BadKey("gemodel", f"{shown(word)} is not a percentage; write it with its sign, as in 0.1%")
        probability = float(found[1].replace(",", ".")) / 100
        if probability > 1:
            raise BadKey("gemodel", f"{word} is more than 100%")
        return probability

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        words = self._arguments()
        if words and set(words[::2]) <= set(_NAMES):
            names, values = words[::2], words[1::2]
        else:
            names, values = list(_NAMES[: len(words)]), words
        if len(names) != len(values) or len(set(names)) < len(names) or "p" not in names:
            raise BadKey("gemodel", 'expected one to four percentages, p r 1-h 1-k, as in "1% 10% 70% 0.1%"')
        given = {name: self._probability(value) for name, value in zip(names, values, strict=True)}
        p = given["p"]
        return two_states(given.get("r", 1 - p), p, given.get("1-k", 0.0), given.get("1-h", 1.0), "gemodel")

    def warnings(self) -> list[str]:
        found = []
        if others := [word for word in self._words if word in _OTHER_OPTIONS]:
            found.append(f"gemodel: only netem's loss is modelled, and not its {' or '.join(others)}")
        if "gemodel" in self._words and "per" not in self.model_fields_set:
            found.append('per: netem loses whole packets, but here it acts on each bit; set per = "frame" or "bit"')
        return found
