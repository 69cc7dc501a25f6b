"""Simulation against theory, and both against the paper."""
