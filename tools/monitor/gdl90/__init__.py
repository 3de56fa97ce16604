"""Garmin's GDL 90 Data Interface Specification, revision A, over UDP."""
