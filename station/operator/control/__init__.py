"""The maintainer's commands: how they reach a running station, and how they show its answers.

The sockets are internal: one line of JSON each way, between two parts of the same version.
`client`, `session`, `sockets` and `tables` import nothing heavy, so that a command starts quickly.
"""
