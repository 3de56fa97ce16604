"""The central protocol's messages. `central.cddl`, beside this file, is their schema."""

VERSION = 1
