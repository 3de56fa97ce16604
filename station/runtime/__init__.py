"""The running station: how its components are made, started, watched and stopped."""
