"""Stop-and-wait: the sender sends nothing while a verdict is on its way."""

from fadeq.jit.compiler import step
from fadeq.sim.link.arq.window import Protocol, Window, always, has_frames_in_flight, nothing_more


@step
def may_send(window: Window) -> bool:
    return not has_frames_in_flight(window)


PROTOCOL = Protocol(may_send, receiver_listens=always, after_failure=nothing_more)
