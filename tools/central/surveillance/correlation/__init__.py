"""Which ADS-B target each track is, decided from evidence over time."""
