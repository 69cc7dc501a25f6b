"""The theory: failure probabilities and the matrix-geometric solution of the queue."""
