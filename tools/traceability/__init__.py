"""The matrix from each requirement of FAA-E-3006B §3 to its evidence (E3221 to E3223)."""
