"""`skymast central replay`: the real central on a simulated clock (docs/replay.md)."""
