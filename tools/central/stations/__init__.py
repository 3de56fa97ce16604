"""The central's sessions with its stations, over direct TCP or through a NATS broker."""
