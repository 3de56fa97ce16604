"""FIS-B as avionics keep it: what has come, what is missing and what is old."""
