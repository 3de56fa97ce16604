"""What `skymast doctor` and `skymast config check` look at. Nothing here transmits."""
