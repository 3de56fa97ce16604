"""The whole-chain fault simulation (docs/assurance.md)."""
