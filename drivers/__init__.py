"""One small protocol for each kind of device, with its real and simulated drivers."""
