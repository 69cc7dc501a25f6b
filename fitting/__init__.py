"""Channel models estimated from measured error traces."""
