"""The UAT receiver: I/Q at two samples a bit in, basic, long and uplink messages out.

`stream` drives the steps. `search` looks cheaply at every sample in the `buffer` for sync words,
`acquisition` measures what it finds, and `overlap` drops the false ones. `decoding` reads the
`rows` of each burst, weaker ones by `windows` or the `trellis`, and has `correction` apply the
Reed-Solomon code.
"""

from firmware.uat.receiver.stream import UatReceiver

__all__ = ["UatReceiver"]
