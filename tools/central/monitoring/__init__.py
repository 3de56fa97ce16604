"""What the central tells monitors, in ASTERIX (docs/reference/asterix.md)."""
