"""The control socket, by which commands on the same machine ask a running station.

It is internal: one line of JSON each way, between two parts of the same version.
"""
