"""The UAT receiver: I/Q at two samples a bit in, basic, long and uplink messages out.

`stream` cuts the input into a `chunk` at a time. `search` looks at every sample, cheaply, for
sync words, and `acquisition` measures what it finds. `decoding` takes each burst through the
`matched_filter`, the `trellis` if it is weak, and `correction`.
"""

from firmware.uat.receiver.stream import UatReceiver

__all__ = ["UatReceiver"]
