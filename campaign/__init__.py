"""Sweeps, their store and their executors."""
