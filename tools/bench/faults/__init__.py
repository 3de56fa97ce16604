"""The whole-chain fault simulation (docs/evidence/assurance.md)."""
