"""`skymast central status`: the health of a running central (docs/reference/central.md)."""
