"""The [channel] table: each way to spell a Markov channel, and a measured trace."""

import math
from typing import Literal

from pydantic import Field

from fadeq.model.chains import Chain, check_transitions, recurrent_chain, rounding_warnings, two_states
from fadeq.model.errors import BadKey
from fadeq.model.fields import Matrix, Number, Per, PerBit, Positive, Probability
from fadeq.model.netem import Netem
from fadeq.model.rayleigh import doppler_shift, rayleigh_parameters
from fadeq.model.replayed import ReplayedChannel
from fadeq.model.source import Source


class Bsc(Source):
    type: Literal["bsc"]
    error: Probability
    per: Per = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        return Chain(((1.0,),), (self.error,))


class GilbertElliott(Source):
    type: Literal["gilbert-elliott"]
    bad_to_good: Probability
    good_to_bad: Probability
    error_good: Probability
    error_bad: Probability
    per: Per = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        key = "bad_to_good" if self.bad_to_good < self.good_to_bad else "good_to_bad"
        return two_states(self.bad_to_good, self.good_to_bad, self.error_good, self.error_bad, key)


class Markov(Source):
    type: Literal["markov"]
    transitions: Matrix
    errors: tuple[Probability, ...]
    per: Per = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        check_transitions(self.transitions, len(self.errors))
        return recurrent_chain(self.transitions, self.errors)

    def warnings(self) -> list[str]:
        return rounding_warnings(self.transitions)


class Bursts(Source):
    """Gilbert's simplest channel: every bit of a burst is wrong, and no other."""

    type: Literal["bursts"]
    mean_error_rate: Number = Field(ge=0, lt=1)
    mean_burst_length: Number = Field(ge=1)
    per: Per = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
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


class Rayleigh(Source):
    """QPSK under Rayleigh fading, cut into two states at a threshold."""

    type: Literal["rayleigh"]
    mean_snr_db: Number = Field(ge=-100, le=100)
    threshold_db: Number = Field(ge=-100, le=100)
    normalized_doppler: Positive | None = None
    doppler_hz: Positive | None = None
    speed_kmh: Positive | None = None
    carrier_hz: Positive | None = None
    symbol_rate: Positive | None = None
    per: PerBit = "bit"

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

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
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


class Awgn(Source):
    """BPSK in white Gaussian noise, with hard decisions."""

    type: Literal["awgn"]
    ebn0_db: Number | None = Field(default=None, ge=-100, le=100)
    esn0_db: Number | None = Field(default=None, ge=-100, le=100)
    per: PerBit = "bit"

    def resolve(self, bit_rate: float, code_rate: float) -> Chain:
        if self.ebn0_db is not None and self.esn0_db is None:
            symbol_snr = 10 ** (self.ebn0_db / 10) * code_rate
        elif self.esn0_db is not None and self.ebn0_db is None:
            symbol_snr = 10 ** (self.esn0_db / 10)
        else:
            raise BadKey("ebn0_db", "give exactly one of ebn0_db and esn0_db")
        error = math.erfc(math.sqrt(symbol_snr)) / 2
        return Chain(((1.0,),), (error,))


Channel = Bsc | GilbertElliott | Markov | Bursts | Netem | Rayleigh | Awgn | ReplayedChannel
