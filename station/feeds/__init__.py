"""Received messages in the formats that other programs read, and input from such programs."""
