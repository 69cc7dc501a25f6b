"""Bytes on disk to the model's types, and results to files."""
