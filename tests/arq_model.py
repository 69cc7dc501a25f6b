"""The three ARQ protocols in plain Python, slot by slot, as docs/model.md describes them."""

import math
from dataclasses import dataclass, field


@dataclass(eq=False)
class Packet:
    arrival: float
    segments: int
    attempts: dict = field(default_factory=dict)
    acknowledged: set = field(default_factory=set)
    held: dict = field(default_factory=dict)
    """For each segment that the receiver has, whether it is right."""
    received: bool = False
    gone: bool = False
    fate: str | None = None
    when: int | None = None


class Link:
    """`outcomes[slot]` is "right", "wrong" or "refused", and `heard[slot]` whether the verdict comes back."""

    def __init__(
        self, packets, outcomes, heard, *, checks_packets, protocol="stop-and-wait", feedback_slots=0, **limits
    ):
        self.packets, self.outcomes, self.heard = packets, outcomes, heard
        self.checks_packets, self.protocol, self.wait = checks_packets, protocol, feedback_slots
        self.max_attempts = limits.get("max_attempts", math.inf)
        self.buffer = limits.get("buffer_packets", math.inf)
        self.lifetime = limits.get("lifetime_slots", math.inf)
        self.coming = list(packets)
        self.admitted, self.waiting, self.unsent, self.again, self.flying = [], [], [], [], []
        self.lengths, self.sent_in = [], []
        self.slot = 0

    def queue(self):
        return sum(not packet.gone for packet in self.admitted)

    def give_up(self, packet, cause):
        packet.gone = True
        if not packet.received:
            packet.fate, packet.when = cause, self.slot

    def line_up(self, packet):
        packet.attempts, packet.acknowledged, packet.held = {}, set(), {}
        self.unsent += [(packet, number) for number in range(packet.segments)]

    def choose(self):
        while self.again or self.unsent or self.waiting:
            if not self.again and not self.unsent:
                self.line_up(self.waiting.pop(0))
            packet, number = (self.again or self.unsent).pop(0)
            if packet.gone:
                continue
            if packet.attempts.get(number, 0) >= self.max_attempts:
                self.give_up(packet, "attempts")
            elif self.slot - packet.arrival > self.lifetime:
                self.give_up(packet, "lifetime")
            else:
                return packet, number
        return None

    def send(self, packet, number):
        outcome = self.outcomes[self.slot]
        accepted = outcome == "right" or (outcome == "wrong" and self.checks_packets)
        if self.protocol == "go-back-n" and not all(frame["held"] for frame in self.flying):
            accepted = False
        if accepted and number not in packet.held:
            packet.held[number] = outcome == "right"
            packet.received = len(packet.held) == packet.segments and all(packet.held.values())
        packet.attempts[number] = packet.attempts.get(number, 0) + 1
        verdict = accepted and self.heard[self.slot]
        due = self.slot + 1 + self.wait
        self.flying.append({"segment": (packet, number), "due": due, "good": verdict, "held": number in packet.held})
        self.sent_in.append(self.slot)

    def hear(self, frame):
        packet, number = frame["segment"]
        if not frame["good"] and self.protocol == "go-back-n":
            self.again = [later["segment"] for later in self.flying] + self.again
            self.flying = []
        if packet.gone:
            return
        if frame["good"]:
            packet.acknowledged.add(number)
            if len(packet.acknowledged) == packet.segments and packet.received:
                packet.gone = True
            elif len(packet.acknowledged) == packet.segments:
                self.line_up(packet)
        elif packet.attempts[number] >= self.max_attempts:
            self.give_up(packet, "attempts")
        else:
            self.again.insert(0, (packet, number))

    def deliver(self):
        self.admitted = [packet for packet in self.admitted if not (packet.gone and packet.fate)]
        for packet in self.admitted:
            if packet.fate is None and not packet.received:
                return
            if packet.fate is None:
                packet.fate, packet.when = "delivered", self.slot

    def admit(self):
        while self.coming and self.coming[0].arrival < self.slot:
            packet = self.coming.pop(0)
            if self.queue() < self.buffer:
                self.admitted.append(packet)
                self.waiting.append(packet)
            else:
                packet.fate, packet.when = "buffer", self.slot

    def run_one_slot(self):
        segment = None if self.protocol == "stop-and-wait" and self.flying else self.choose()
        self.deliver()
        self.lengths.append(self.queue())
        if segment:
            self.send(*segment)
        self.slot += 1
        if self.flying and self.flying[0]["due"] == self.slot:
            self.hear(self.flying.pop(0))
        self.deliver()
        self.admit()
