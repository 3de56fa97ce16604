"""The 1090 MHz receiver. docs/reference/1090-receiver.md follows a burst through these files."""

from firmware.es.receiver.stream import EsReceiver

__all__ = ["EsReceiver"]
