"""What runs off the station: the demo and the benchmarks."""
