"""The files that `fadeq init --example` writes."""
