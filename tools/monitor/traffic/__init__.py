"""Turns ADS-B, ADS-R and TIS-B into one symbol per aircraft (AIR TESIS §3.3 and Appendix B)."""
