"""The largest inputs that fadeq accepts."""

CODE_LENGTH = 1024
STATES = 16
PACKET_BITS = 2**24
PACKETS_PER_SLOT = 1e6
SCENARIO_BYTES = 2**20
SWEEP_POINTS = 100_000
TRACE_SYMBOLS = 10**9
TRAFFIC_PACKETS = 10**7
LISTED_NUMBERS = 10**7
"""Positions of errors, or sequence numbers."""
TAU = 10_000
RARE_TAU = 1_000
RARE_PACKETS_PER_SLOT = 1e-9
"""With fewer, a float no longer holds an arrival's place within its slot."""
RARE_STATES = 64
RARE_DEPTH = 64
SLOTS = 10**15
THREADS = 1024
FRAME_CODEWORDS = 4096
FRAME_BITS = 2**18
"""Coded bits in one frame: twice those of an OTN frame, and four times those of DVB-S2's."""
OVERHEAD_BITS = 10**7
FEEDBACK_SLOTS = 10_000
BUFFER_PACKETS = 10**6
ATTEMPTS = 10**9
HELD_PACKETS = 2**22
"""Packets that a receiver holds back, to put them in order."""
