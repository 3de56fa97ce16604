"""Benchmarks. Each module runs with `python -m` and prints its figures beside its targets."""
