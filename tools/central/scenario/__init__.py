"""Made-up traffic, for trying a central or a receiver without sensors."""
