"""What follows from the service of packets sent back to back: the load, and the decay of the tail."""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from fadeq.analytic.arrivals import log_growth
from fadeq.analytic.markov import spectral_radius, stationary
from fadeq.analytic.matrices import visits
from fadeq.analytic.service import Service
from fadeq.model.chains import Chain, FloatArray


def _one_packet(service: Service, growth: float) -> tuple[FloatArray, FloatArray] | None:
    """Return E[growth^slots, end state | start state] and Σ growth^slot over one packet; None if they diverge."""
    try:
        factors = visits(growth * service.stay)
    except RuntimeError:  # singular
        return None
    sums = factors.solve(np.column_stack([growth * service.leave, np.ones(len(service.leave))]))
    if not (np.isfinite(sums).all() and sums[:, -1].min() > 0):
        return None
    return sums[: len(service.idle), :-1], sums[: len(service.idle), -1]


def slots_per_packet(service: Service) -> float:
    """Return the mean service time on a link that is never idle."""
    packet = _one_packet(service, 1.0)
    if packet is None or abs(packet[0].sum(axis=1) - 1).max() > 1e-3:
        return math.inf
    return float(stationary(packet[0]) @ packet[1])


def decay_rate(service: Service, source: Chain, n: int, load: float) -> float:
    """Return the limit of Pr(Q > τ + 1) / Pr(Q > τ). It is 1/z, where z > 1 balances arrivals and service."""

    @functools.cache
    def excess(log_z: float) -> float:
        if log_z == 0:
            return load - 1
        growth = log_growth(source, n, math.exp(log_z))
        packet = _one_packet(service, math.exp(growth)) if growth < 700 else None
        radius = spectral_radius(packet[0]) if packet else math.inf
        return (1 - math.exp(log_z) / radius) / -math.expm1(-log_z)

    low = 0.0
    high = max(1e-6, -math.log(load))
    while excess(high) < 0:
        low, high = high, high * 1.5
    return math.exp(-brentq(excess, low, high, xtol=1e-13, rtol=1e-11))
