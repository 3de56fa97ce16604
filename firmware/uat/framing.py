"""A UAT burst's bits: the sync word, then the payload with its parity, interleaved if an uplink."""

import numpy as np
from numpy.typing import NDArray

from firmware.uat.reed_solomon import BASIC, LONG, UPLINK_BLOCK

BIT_NS = 960
SYNC_BITS = 36
TRAFFIC_SYNC = 0xEACDDA4E2
UPLINK_SYNC = 0x153225B1D
UPLINK_BLOCKS = 6

_UPLINK_BYTES = UPLINK_BLOCKS * UPLINK_BLOCK.data_bytes
_CODES = {BASIC.data_bytes: BASIC, LONG.data_bytes: LONG, _UPLINK_BYTES: UPLINK_BLOCK}


def sync_bits(word: int) -> NDArray[np.uint8]:
    return np.unpackbits(np.frombuffer(word.to_bytes(5), np.uint8))[-SYNC_BITS:]


def frame_bytes(payload: bytes) -> bytes:
    """Return the bytes that follow the sync word."""
    code = _CODES.get(len(payload))
    if code is None:
        raise ValueError(f"a UAT payload has 18, 34 or 432 bytes, not {len(payload)}")
    blocks = np.frombuffer(payload, np.uint8).reshape(-1, code.data_bytes)
    return code.encode(blocks).T.tobytes()


def frame_bits(payload: bytes) -> NDArray[np.uint8]:
    """Return the whole burst, one bit an element, in the order of transmission."""
    coded = np.unpackbits(np.frombuffer(frame_bytes(payload), np.uint8))
    sync = UPLINK_SYNC if len(payload) == _UPLINK_BYTES else TRAFFIC_SYNC
    return np.concatenate((sync_bits(sync), coded))
