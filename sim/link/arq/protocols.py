"""The ARQ protocols, by name. The loop holds a protocol's number, so one kernel serves them all."""

from fadeq.jit.compiler import by_number
from fadeq.sim.link.arq import go_back_n, selective_repeat, stop_and_wait

PROTOCOLS = {
    "stop-and-wait": stop_and_wait.PROTOCOL,
    "go-back-n": go_back_n.PROTOCOL,
    "selective-repeat": selective_repeat.PROTOCOL,
}

may_send = by_number([protocol.may_send for protocol in PROTOCOLS.values()])
receiver_listens = by_number([protocol.receiver_listens for protocol in PROTOCOLS.values()])
after_failure = by_number([protocol.after_failure for protocol in PROTOCOLS.values()])
