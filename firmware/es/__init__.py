"""The 1090 MHz extended squitter link."""
