"""The whole-chain fault simulation (docs/reference/assurance.md)."""
