"""The name that `station.backhaul` had in release 0.1.0."""
