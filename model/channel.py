"""The [channel] table: each way to spell a Markov channel, and a measured trace."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fadeq.model.chains import Chain, check_transitions, describe, recurrent_chain
from fadeq.model.error_trace import ErrorTrace, read_error_trace
from fadeq.model.errors import BadKey, shown
from fadeq.model.fields import Folded, Matrix, Number, Positive, Probability, Replayed, Table, Whole
from fadeq.model.rayleigh import doppler_shift, rayleigh_parameters


@functools.lru_cache(maxsize=64)
def two_states(bad_to_good: float, good_to_bad: float, error_good: float, error_bad: float, key: str) -> Chain:
    """Return a Gilbert-Elliott chain, ordered (bad, good) as in the paper. Errors blame `key`."""
    transitions = ((1 - bad_to_good, bad_to_good), (good_to_bad, 1 - good_to_bad))
    check_transitions(transitions, 2, key)
    return recurrent_chain(transitions, (error_bad, error_good))


class Bsc(Table):
    type: Literal["bsc"]
    error: Probability

    def resolve(self, bit_rate: float) -> Chain:
        return Chain(((1.0,),), (self.error,))


class GilbertElliott(Table):
    type: Literal["gilbert-elliott"]
    bad_to_good: Probability
    good_to_bad: Probability
    error_good: Probability
    error_bad: Probability

    def resolve(self, bit_rate: float) -> Chain:
        key = "bad_to_good" if self.bad_to_good < self.good_to_bad else "good_to_bad"
        return two_states(self.bad_to_good, self.good_to_bad, self.error_good, self.error_bad, key)


class Markov(Table):
    type: Literal["markov"]
    transitions: Matrix
    errors: tuple[Probability, ...]

    def resolve(self, bit_rate: float) -> Chain:
        check_transitions(self.transitions, len(self.errors))
        return recurrent_chain(self.transitions, self.errors)


class Bursts(Table):
    """Gilbert's simplest channel: every bit of a burst is wrong, and no other."""

    type: Literal["bursts"]
    mean_error_rate: Number = Field(ge=0, lt=1)
    mean_burst_length: Number = Field(ge=1)

    def resolve(self, bit_rate: float) -> Chain:
        odds = self.mean_error_rate / (1 - self.mean_error_rate)
        if odds > self.mean_burst_length * (1 + 1e-12):
            raise BadKey(
                "mean_burst_length",
                f"an error rate of {self.mean_error_rate:g} is impossible with bursts of "
                f"{self.mean_burst_length:g}: a correct bit parts any two bursts, so they must average "
                f"at least {odds:.6g}",
            )
        start = min(1.0, odds / self.mean_burst_length)
        return two_states(1 / self.mean_burst_length, start, 0.0, 1.0, "mean_burst_length")


class Netem(Table):
    """The arguments of Linux netem's `loss gemodel p [r [1-h [1-k]]]`, with its defaults."""

    type: Literal["netem"]
    gemodel: str

    def resolve(self, bit_rate: float) -> Chain:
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


class Rayleigh(Table):
    """QPSK under Rayleigh fading, cut into two states at a threshold."""

    type: Literal["rayleigh"]
    mean_snr_db: Number = Field(ge=-100, le=100)
    threshold_db: Number = Field(ge=-100, le=100)
    normalized_doppler: Positive | None = None
    doppler_hz: Positive | None = None
    speed_kmh: Positive | None = None
    carrier_hz: Positive | None = None
    symbol_rate: Positive | None = None

    def _doppler(self, bit_rate: float) -> tuple[str, float]:
        given = [key for key in ("normalized_doppler", "doppler_hz", "speed_kmh") if getattr(self, key)]
        if len(given) != 1 or (self.speed_kmh is None) != (self.carrier_hz is None):
            cause = "give exactly one of normalized_doppler, doppler_hz, or speed_kmh with carrier_hz"
            raise BadKey(given[-1] if given else "doppler_hz", cause)
        if self.normalized_doppler:
            if self.symbol_rate:
                raise BadKey("symbol_rate", "normalized_doppler is per symbol already; leave this key out")
            return given[0], self.normalized_doppler
        hertz = self.doppler_hz or doppler_shift(self.speed_kmh or 0, self.carrier_hz or 0)
        return given[0], hertz / (self.symbol_rate or bit_rate / 2)

    def resolve(self, bit_rate: float) -> Chain:
        key, doppler = self._doppler(bit_rate)
        if not -60 <= self.threshold_db - self.mean_snr_db <= 13:
            raise BadKey("threshold_db", "must lie between 60 dB below mean_snr_db and 13 dB above it")
        alpha, beta, error_good, error_bad = rayleigh_parameters(self.mean_snr_db, self.threshold_db, doppler)
        if max(alpha, beta) > 1:
            raise BadKey(
                key,
                f"the fading is too fast for a two-state model: f_D·T_s = {doppler:.4g} gives a transition "
                f"probability above 1; at this threshold it can be at most {doppler / max(alpha, beta):.4g}",
            )
        return two_states(alpha, beta, error_good, error_bad, key)


class ReplayedChannel(Replayed):
    """A measured 0/1 error trace, replayed in a loop."""

    column: str | Whole | None = None
    bit_order: Annotated[Literal["msb", "lsb"], Folded] | None = None

    def _read(self, path: Path) -> ErrorTrace:
        return read_error_trace(path, self.column, self.bit_order)

    def resolve(self, bit_rate: float) -> ErrorTrace:
        return self._trace


Channel = Bsc | GilbertElliott | Markov | Bursts | Netem | Rayleigh | ReplayedChannel


@dataclass(frozen=True)
class ChannelSummary:
    """The two figures that every result echoes, so that a swapped parameter is seen.

    A fade is a stay in the states whose error probability is above the mean, in channel uses.
    In a trace the states are hidden, and a fade is a run of errors.
    """

    mean_error_rate: float
    mean_fade_length: float | None

    def __str__(self) -> str:
        length = self.mean_fade_length
        fades = "no fades" if length is None else f"mean fade length {length:.6g} channel uses"
        return f"Channel: mean error rate {self.mean_error_rate:.6g}, {fades}."


def summarize_channel(channel: Chain | ErrorTrace) -> ChannelSummary:
    if isinstance(channel, Chain):
        return ChannelSummary(*describe(channel))
    burst = channel.errors / channel.bursts if channel.bursts else None
    return ChannelSummary(channel.errors / channel.symbols, burst)
