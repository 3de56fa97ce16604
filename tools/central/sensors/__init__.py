"""The name that `tools.central.surveillance.sensors` had in release 0.1.0."""
