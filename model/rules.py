"""The rules that span a scenario's tables."""

import contextlib
from collections.abc import Iterator

from fadeq.model import limits
from fadeq.model.chains import Chain, mixes_between_slots
from fadeq.model.errors import BadKey
from fadeq.model.scenario import (
    Scenario,
    arrival_model,
    channel_model,
    channel_steps,
    feedback_slots,
    frame_bits,
    packets_per_use,
    payload_bits,
    slot_uses,
)
from fadeq.model.traces import ErrorTrace, TrafficTrace

_FEWEST_PACKETS_PER_SLOT = 1e-15


@contextlib.contextmanager
def _blaming(table: str) -> Iterator[None]:
    """Put the table's name before the key that a fault names."""
    try:
        yield
    except BadKey as error:
        raise BadKey(f"{table}.{error.key}", str(error)) from None


def _check_frame(scenario: Scenario) -> None:
    link = scenario.link
    if frame_bits(scenario) > limits.FRAME_BITS:
        most = limits.FRAME_BITS // scenario.code.coded_bits
        cause = f"a frame of {frame_bits(scenario):,} bits is past the limit of {limits.FRAME_BITS:,}"
        raise BadKey("link.codewords_per_frame", f"{cause}; with this code it can be at most {most}")
    if payload_bits(scenario) >= 1:
        return
    room = link.codewords_per_frame * scenario.code.message_bits
    most = room - link.frame_check_bits - 1
    if most < 0:
        cause = f"{link.frame_check_bits} check bits leave no payload in a frame's {room} message bits"
        raise BadKey("link.crc", f"{cause}; take a shorter CRC, or more codewords_per_frame")
    cause = f"{link.header_bits} header bits leave no payload in a frame's {room} message bits"
    raise BadKey("link.header_bits", f"{cause}; it can be at most {most}")


def _check_traffic(scenario: Scenario) -> None:
    arrivals = arrival_model(scenario)
    if isinstance(arrivals, Chain):
        key, peak = "arrivals.packets_per_second", max(arrivals.values)
    else:
        key, peak = "arrivals.file", packets_per_use(scenario)
    per_slot = peak * slot_uses(scenario)
    if not _FEWEST_PACKETS_PER_SLOT <= per_slot <= limits.PACKETS_PER_SLOT:
        raise BadKey(
            key,
            f"this is {per_slot:.3g} packets per slot, outside the limits of {_FEWEST_PACKETS_PER_SLOT:g} to "
            f"{limits.PACKETS_PER_SLOT:g}; check link.bit_rate too",
        )
    if scenario.packets.type != "trace":
        return
    if not isinstance(arrivals, TrafficTrace):
        raise BadKey("packets.type", 'sizes of type "trace" come from arrivals of type "trace"')
    if arrivals.bits is None:
        raise BadKey("arrivals.file", arrivals.no_sizes)


def _check_steady_state(scenario: Scenario) -> None:
    sources = {
        "channel": (channel_model(scenario), channel_steps(scenario)),
        "arrivals": (arrival_model(scenario), slot_uses(scenario)),
    }
    chains = []
    for table, (source, steps) in sources.items():
        if isinstance(source, Chain):
            chains.append((source, steps))
        if not mixes_between_slots(chains):
            raise BadKey(
                table,
                f"the states cycle in step with slots of {slot_uses(scenario)} uses, so the link has no unique "
                "steady state; give a state some chance to stay put",
            )


def _check_decoder(scenario: Scenario) -> None:
    channel, code = channel_model(scenario), scenario.code
    if scenario.channel.per == "frame":
        if scenario.run.shortcut:
            raise BadKey("run.shortcut", 'no decoder runs with channel.per = "frame", so there is none to skip')
        return
    if isinstance(channel, ErrorTrace) and channel.symbols < frame_bits(scenario):
        raise BadKey("channel.file", f"its {channel.symbols} symbols do not fill one frame of {frame_bits(scenario)}")
    with _blaming("code"):
        code.check_channel(channel)
    link = scenario.link
    if code.needs_states(channel) and link.interleave == "block" and link.codewords_per_frame > 1:
        cause = 'a decoder that knows each bit\'s state is not supported with link.interleave = "block"'
        raise BadKey("code.decoder", f'{cause}; use decoder = "md"')
    if scenario.run.shortcut and not code.has_radius:
        raise BadKey("run.shortcut", f"the number of errors does not settle the outcome for {code.type} codes")


def _check_rare(scenario: Scenario) -> None:
    if "trace" in (scenario.channel.type, scenario.arrivals.type):
        raise BadKey("run.rare", "a replayed trace holds no events rarer than its length; fit a model and use that")
    if packets_per_use(scenario) * slot_uses(scenario) < limits.RARE_PACKETS_PER_SLOT:
        raise BadKey("run.rare", f"a rare-event run needs at least {limits.RARE_PACKETS_PER_SLOT:g} packets per slot")


def check_scenario(scenario: Scenario) -> None:
    """Raise BadKey at the first rule that the scenario breaks."""
    with _blaming("channel"):
        channel_model(scenario)
    with _blaming("arrivals"):
        arrival_model(scenario)
    with _blaming("arq"):
        feedback_slots(scenario)
    _check_frame(scenario)
    _check_traffic(scenario)
    _check_steady_state(scenario)
    _check_decoder(scenario)
    goal = scenario.run.goal
    if obstacle := goal.obstacle(scenario):
        raise BadKey("run.metric", f"{goal.name} cannot apply: {obstacle}")
    if scenario.run.rare:
        _check_rare(scenario)
