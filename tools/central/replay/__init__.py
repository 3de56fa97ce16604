"""`skymast central replay`: the real central on a simulated clock (docs/reference/replay.md)."""
