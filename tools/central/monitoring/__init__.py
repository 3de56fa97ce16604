"""What the central tells monitors, in ASTERIX (docs/asterix.md)."""
