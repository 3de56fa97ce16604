"""The files that people give to commands, and what `decode` writes: logs, messages and I/Q."""
