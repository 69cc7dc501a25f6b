"""The choice of code."""
