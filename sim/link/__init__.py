"""The channel, arrivals, packets and the slot loop."""
