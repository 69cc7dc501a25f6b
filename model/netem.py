"""A channel in the words of Linux netem."""

import re
from typing import Literal

from fadeq.model.chains import Chain, two_states
from fadeq.model.errors import BadKey, shown
from fadeq.model.fields import Per
from fadeq.model.source import Source


class Netem(Source):
    """The arguments of Linux netem's `loss gemodel p [r [1-h [1-k]]]`, with its defaults."""

    type: Literal["netem"]
    gemodel: str
    per: Per = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        words = re.sub(r"\s+%", "%", self.gemodel).split()
        if not 1 <= len(words) <= 4:
            raise BadKey("gemodel", 'expected one to four percentages, p r 1-h 1-k, as in "1% 10% 70% 0.1%"')
        given = []
        for word in words:
            if not re.fullmatch(r"(\d+[.,]?\d*|\.\d+)([eE]-?\d+)?%|0", word):
                raise BadKey("gemodel", f"{shown(word)} is not a percentage; write it with its sign, as in 0.1%")
            given.append(float(word.rstrip("%").replace(",", ".")) / 100)
            if given[-1] > 1:
                raise BadKey("gemodel", f"{word} is more than 100%")
        p, r, error_bad, error_good = [*given, *[1 - given[0], 1.0, 0.0][len(given) - 1 :]]
        return two_states(r, p, error_good, error_bad, "gemodel")
