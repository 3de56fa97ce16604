"""The tracker against §3.3.2.10, on the scenarios of Appendix A."""
