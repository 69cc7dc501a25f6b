"""ARQ with real feedback: the protocols, and the loop that runs them."""
