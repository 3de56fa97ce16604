"""OGN and BaseStation feeds, for operators who have no radar (docs/reference/without-radar.md)."""
