"""OGN and BaseStation feeds, for operators who have no radar (docs/without-radar.md)."""
