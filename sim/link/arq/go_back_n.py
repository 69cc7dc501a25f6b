"""Go-back-N: after a failure the receiver discards until that segment comes again, and the sender goes back to it."""

from fadeq.jit.compiler import step
from fadeq.sim.link.arq.window import Protocol, Window, always, frame, has_frames_in_flight, send_again


@step
def receiver_listens(window: Window) -> bool:
    return window.marks.gap == 0


@step
def go_back(window: Window) -> None:
    """Forget the verdicts that are still to come, and line their segments up again, in their order."""
    while has_frames_in_flight(window):
        window.marks.end -= 1
        send_again(window, frame(window, window.marks.end))
    window.marks.gap = 0


PROTOCOL = Protocol(may_send=always, receiver_listens=receiver_listens, after_failure=go_back)
