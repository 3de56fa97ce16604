"""From traffic messages to one symbol an aircraft (AIR TESIS §3.3 and Appendix B)."""
