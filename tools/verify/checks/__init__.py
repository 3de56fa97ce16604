"""The checks. Each turns evidence, or one station of it, into findings."""
