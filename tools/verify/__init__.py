"""The conformance verifier: judges a ground station from its signal or log (docs/verify.md)."""
