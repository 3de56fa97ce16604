"""`skymast init`: a folder with a station, its central, and all that they need."""
