"""`skymast demo`: a station and a sample central, in real time and with no set-up."""
