"""ASTERIX encoders: categories 021, 023 and 033 (docs/reference/asterix.md)."""
