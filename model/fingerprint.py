"""The hash by which a store knows what was simulated."""

import hashlib
import json

from fadeq.model.chains import Chain
from fadeq.model.scenario import Scenario, arrival_model, as_tables, channel_model

_ALWAYS_HASHED = {
    "code": ("margin", "decoder"),
    "link": ("header_bits", "interleave", "verification", "crc", "crc_in_band"),
}
"""Stores of format 1 hashed these keys even at their defaults. Any other key counts only away from its default, so
a new key leaves every stored fingerprint as it is."""
_CRC_KEYS = ("crc", "crc_in_band", "crc_per")


def fingerprint(scenario: Scenario) -> str:
    """Return a hash of what is simulated. Titles, file names, run settings and unused keys do not count."""
    tables = scenario.model_dump(mode="json", exclude_defaults=True, exclude_none=True, exclude={"title", "run"})
    spelt_out = as_tables(scenario)
    for name, keys in _ALWAYS_HASHED.items():
        tables[name] |= {key: value for key, value in spelt_out[name].items() if key in keys}

    for name, source in (("channel", channel_model(scenario)), ("arrivals", arrival_model(scenario))):
        if not isinstance(source, Chain):
            tables[name] = {"trace": source.digest}
    if scenario.channel.per == "frame":
        tables["channel"]["per"] = "frame"
    if scenario.link.verification == "genie":
        tables["link"] = {key: value for key, value in tables["link"].items() if key not in _CRC_KEYS}

    arq = {key: value for key, value in tables.pop("arq", {}).items() if value}  # a delay of 0 is the default too
    if arq:
        tables["arq"] = arq
    return hashlib.sha256(json.dumps(tables, sort_keys=True).encode()).hexdigest()
