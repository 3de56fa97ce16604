"""The conformance verifier: judges a ground station from its signal or log.

See docs/reference/verify.md.
"""
