"""Compares what the station's own receiver hears with what the radio says that it sent.

`energy` finds what is in the samples whether or not it decodes, `matcher` gives each burst a
result, and `summary` turns recent results into a fault with its likely cause.
"""
