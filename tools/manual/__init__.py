"""Generates the manual's pages of settings and commands, and checks its links."""
