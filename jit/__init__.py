"""Compiler plumbing, vectors and the random generator. Nothing here knows of links."""
