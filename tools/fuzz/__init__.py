"""Coverage-guided fuzzing of the parsers that face the network: `python -m tools.fuzz`."""
