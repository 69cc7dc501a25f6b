"""Selective repeat: the sender never waits, sends again only what failed, and the receiver keeps all that is good."""

from fadeq.sim.link.arq.window import Protocol, always, nothing_more

PROTOCOL = Protocol(may_send=always, receiver_listens=always, after_failure=nothing_more)
