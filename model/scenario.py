"""A whole scenario, and the rules that span its tables."""

import hashlib
import json
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from fadeq.model import limits
from fadeq.model.chains import Chain, FloatArray, describe, mixes_between_slots, rarest_visit
from fadeq.model.channel import Channel
from fadeq.model.code import Code, RandomCode
from fadeq.model.error_trace import ErrorTrace
from fadeq.model.errors import BadKey
from fadeq.model.fields import Table
from fadeq.model.link import Link
from fadeq.model.run import Run
from fadeq.model.traffic import Arrivals, ConstantPackets, GeometricPackets, Packets, ReplayedArrivals, TabulatedPackets
from fadeq.model.traffic_trace import TrafficTrace


class Scenario(Table):
    """A validated link. Make one with `fadeq.load_scenario`."""

    title: str = ""
    code: Code = Field(discriminator="type")
    channel: Channel = Field(discriminator="type")
    arrivals: Arrivals = Field(discriminator="type")
    packets: Packets = Field(discriminator="type")
    link: Link
    run: Run = Field(default_factory=Run)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("channel", "arrivals"):
            try:
                getattr(self, name).resolve(self.link.bit_rate)
            except BadKey as error:
                raise BadKey(f"{name}.{error.key}", str(error)) from None
        if payload_bits(self) < 1:
            cause = f"{self.link.header_bits} header bits leave no payload in k = {self.code.k} message bits"
            raise BadKey("link.header_bits", cause)
        self._check_traffic()
        self._check_channel()
        if self.run.rare:
            self._check_rare()
        if self.run.shortcut and isinstance(self.code, RandomCode):
            raise BadKey("run.shortcut", "the error weight settles the outcome only for BCH codes")
        return self

    def _check_rare(self) -> None:
        if "trace" in (self.channel.type, self.arrivals.type):
            raise BadKey("run.rare", "a replayed trace holds no events rarer than its length; fit a model and use that")
        if packets_per_use(self) * self.code.n < limits.RARE_INPUT:
            raise BadKey("run.rare", f"splitting needs at least {limits.RARE_INPUT:g} packets per slot")
        rate, what = rarest_input(self)
        if rate < limits.RARE_INPUT:
            raise BadKey(
                "run.rare",
                f"{what} comes {rate:.2g} times per packet, below the limit of {limits.RARE_INPUT:g}; splitting "
                "multiplies long queues, and would never meet a cause this rare. Try `fadeq analyze`",
            )

    def _check_traffic(self) -> None:
        arrivals = arrival_model(self)
        rates = arrivals.values if isinstance(arrivals, Chain) else [packets_per_use(self)]
        if not 1e-15 <= max(rates) * self.code.n <= limits.PACKETS_PER_SLOT:
            raise BadKey(
                "arrivals.packets_per_second" if isinstance(arrivals, Chain) else "arrivals.file",
                f"this is {max(rates) * self.code.n:.3g} packets per slot, outside the limits of 1e-15 to "
                f"{limits.PACKETS_PER_SLOT:g}; check link.bit_rate too",
            )
        if self.packets.type == "trace":
            if not isinstance(self.arrivals, ReplayedArrivals):
                raise BadKey("packets.type", 'sizes of type "trace" come from arrivals of type "trace"')
            if isinstance(arrivals, TrafficTrace) and arrivals.bits is None:
                raise BadKey("arrivals.file", arrivals.no_sizes)

    def _check_channel(self) -> None:
        channel = channel_model(self)
        if isinstance(channel, ErrorTrace) and channel.symbols < self.code.n:
            cause = f"its {channel.symbols} symbols do not fill one codeword of {self.code.n}"
            raise BadKey("channel.file", cause)
        chains = [source for source in (channel, arrival_model(self)) if isinstance(source, Chain)]
        if not mixes_between_slots(chains, self.code.n):
            raise BadKey(
                "channel" if not mixes_between_slots(chains[:1], self.code.n) else "arrivals",
                f"the states cycle in step with slots of {self.code.n} uses, so the link has no unique "
                "steady state; give a state some chance to stay put",
            )
        weighted = isinstance(self.code, RandomCode) and self.code.decoder == "ml"
        if weighted and (isinstance(channel, ErrorTrace) or len(channel.values) > 2 or max(channel.values) > 0.5):
            raise BadKey(
                "code.decoder",
                "ML decoding needs a channel of one or two known states with error probabilities up to 0.5; "
                'use decoder = "md"',
            )


def channel_model(scenario: Scenario) -> Chain | ErrorTrace:
    """Return the channel, however it was spelt."""
    return scenario.channel.resolve(scenario.link.bit_rate)


def arrival_model(scenario: Scenario) -> Chain | TrafficTrace:
    """Return the arrival rates per channel use and their modulation, or the replayed arrivals."""
    return scenario.arrivals.resolve(scenario.link.bit_rate)


def packets_per_use(scenario: Scenario) -> float:
    arrivals = arrival_model(scenario)
    if isinstance(arrivals, Chain):
        return describe(arrivals)[0]
    return len(arrivals.seconds) / arrivals.period / scenario.link.bit_rate


def listed_lengths(scenario: Scenario) -> tuple[NDArray[np.int64], FloatArray]:
    """Return the lengths that packets have and the share of each, unless lengths are geometric."""
    if isinstance(scenario.packets, ConstantPackets | TabulatedPackets):
        shares = scenario.packets.shares()
        return np.array(list(shares), np.int64), np.array(list(shares.values()))
    bits, counts = np.unique(replayed_lengths(scenario), return_counts=True)
    return bits, counts / counts.sum()


def replayed_lengths(scenario: Scenario) -> NDArray[np.int64]:
    traffic = arrival_model(scenario)
    assert isinstance(traffic, TrafficTrace) and traffic.bits is not None
    return traffic.bits


def mean_packet_bits(scenario: Scenario) -> float:
    if isinstance(scenario.packets, GeometricPackets):
        return scenario.packets.mean_bits
    return float(np.dot(*listed_lengths(scenario)))


def rarest_input(scenario: Scenario) -> tuple[float, str]:
    """Return how often, per packet, the rarest cause of long queues comes, and what it is."""
    sources = {
        "a bad state of the channel": channel_model(scenario),
        "a busy state of the arrivals": arrival_model(scenario),
    }
    rates = {what: rarest_visit(s) / packets_per_use(scenario) for what, s in sources.items() if isinstance(s, Chain)}
    if not isinstance(scenario.packets, GeometricPackets):
        bits, shares = listed_lengths(scenario)
        rates["a packet near the greatest length"] = float(shares[bits > 0.8 * bits[-1]].sum())
    return min((rate, what) for what, rate in rates.items())


def payload_bits(scenario: Scenario) -> int:
    """Return K − h, the bits of a packet that one segment carries."""
    return scenario.code.k - scenario.link.header_bits


def slot_seconds(scenario: Scenario) -> float:
    return scenario.code.n / scenario.link.bit_rate


def as_tables(scenario: Scenario) -> dict[str, Any]:
    """Return the scenario as a file would spell it, defaults included."""
    return scenario.model_dump(mode="json", exclude_none=True)


def fingerprint(scenario: Scenario) -> str:
    """Return a hash of what is simulated. Titles, file names, run settings and unused keys do not count."""
    tables = as_tables(scenario)
    del tables["title"], tables["run"]
    for name, source in (("channel", channel_model(scenario)), ("arrivals", arrival_model(scenario))):
        if not isinstance(source, Chain):
            tables[name] = {"trace": source.digest}
    if scenario.link.verification == "genie":
        del tables["link"]["crc"], tables["link"]["crc_in_band"]
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()
