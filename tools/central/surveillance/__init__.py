"""Surveillance processing (§3.2.1.1.1): radar and other sensors in, one track per aircraft out."""
