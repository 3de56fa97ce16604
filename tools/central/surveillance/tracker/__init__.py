"""The multisensor tracker: plots and fixes in, one track for each aircraft out (§3.2.1.1.1)."""
