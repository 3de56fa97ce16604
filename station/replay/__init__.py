"""The whole station on a simulated clock, faster than real time."""
