"""A national network: stations and workers that meet at NATS brokers (docs/reference/fleet.md)."""
