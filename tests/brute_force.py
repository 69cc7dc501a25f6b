"""The queue as one finite chain, written out state by state. It shares no code with fadeq."""

import collections
import math

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve


def counted(transitions, one_use, n, most):
    """Return [count, start, end] over n uses, where one_use[j, state] is the chance of j events in one."""
    law = np.zeros((most + 1, *np.shape(transitions)))
    law[0] = np.eye(len(transitions))
    for _ in range(n):
        law = np.array([sum(law[j - i] * one_use[i] for i in range(min(j + 1, len(one_use)))) for j in range(most + 1)])
        law = law @ transitions
    return law


def queue_tail(channel, arrivals, n, radius, lengths, miscorrected=None, levels=90):
    """Return Pr(Q > τ) for each τ. `lengths` maps segments to shares, or is the chance that a segment is the last.

    With `miscorrected`, the chance of that for each number of errors, there is no genie but an ideal CRC.
    """
    errors = counted(channel[0], [1 - np.array(channel[1]), np.array(channel[1])], n, n)
    arriving = counted(arrivals[0], stats.poisson.pmf(np.arange(17)[:, None], arrivals[1]), n, 16)
    good, everything = errors[: radius + 1].sum(axis=0), errors.sum(axis=0)
    wrong = 0 * good if miscorrected is None else np.tensordot(miscorrected, errors, 1)
    fresh = {(s, s, False): p for s, p in lengths.items()} if isinstance(lengths, dict) else {(1, 1, False): 1}
    packets = [(s, left, bad) for s, _, _ in fresh for left in range(1, s + 1) for bad in (False, True)]
    stay, leave, idle = (collections.defaultdict(lambda: 0 * good) for _ in range(3))
    ends = 1 if isinstance(lengths, dict) else lengths
    for packet in packets:
        total, left, bad = packet
        stay[packet, packet] += everything - good - wrong + good * (1 - ends)
        for outcome, damaged in ((good * ends, bad), (wrong, True)):
            if left > 1 or damaged:
                stay[packet, (total, left - 1, damaged) if left > 1 else (total, total, False)] += outcome
            else:
                for following, share in fresh.items():
                    leave[packet, following] += outcome * share
        for following, share in fresh.items():
            idle[packet, following] += everything * share
    stay, leave, idle = (np.block([[m[a, b] for b in packets] for a in packets]) for m in (stay, leave, idle))
    chain, busy = 0, np.arange(1, levels)
    for j, block in enumerate(arriving):
        for start, end, move in ((busy, busy + j, stay), (busy, busy + j - 1, leave), ([0], np.array([j]), idle)):
            shift = sparse.coo_array((np.ones(len(start)), (start, np.minimum(end, levels - 1))), (levels, levels))
            chain = chain + sparse.kron(shift, sparse.csr_array(np.kron(move, block)), "csr")
    balance = (sparse.eye_array(chain.shape[0]) - chain).T.tocsc()
    pinned = packets.index(next(iter(fresh))) * len(good) * len(arrivals[0])
    balance = balance + sparse.coo_array(([1.0], ([pinned], [pinned])), balance.shape)
    weights = spsolve(balance.tocsc(), 1.0 * (np.arange(chain.shape[0]) == pinned)).reshape(levels, -1).sum(axis=1)
    return np.cumsum(weights[::-1])[::-1][1:] / math.fsum(weights)
