"""The numba simulator and its estimators."""
