"""The UAT receiver: I/Q at two samples a bit in, basic, long and uplink messages out.

`stream` drives the steps. docs/reference/uat-receiver.md follows a burst through these files.
"""

from firmware.uat.receiver.stream import UatReceiver

__all__ = ["UatReceiver"]
