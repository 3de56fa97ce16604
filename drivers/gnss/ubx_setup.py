"""Asks a u-blox receiver for the messages that the station needs. Only its RAM is changed."""

import struct
from collections.abc import Set

from drivers.gnss.ubx import (
    NAV_PVT,
    NAV_SOL,
    NAV_STATUS,
    NAV_TIMELS,
    NAV_TIMEUTC,
    TIM_TP,
    frame_of,
)

_CFG_MSG, _CFG_VALSET = b"\x06\x01", b"\x06\x8a"
_RAM_LAYER = 1
# Each message's class and id, its CFG-MSGOUT key for UART 1, and its rate in epochs.
_RATES = (
    # These four can fill 9600 baud by themselves, and a label must not queue behind them.
    (b"\xf0\x03", 0x209100C5, 0),  # GSV
    (b"\xf0\x02", 0x209100C0, 0),  # GSA
    (b"\xf0\x01", 0x209100CA, 0),  # GLL
    (b"\xf0\x05", 0x209100B1, 0),  # VTG
    (NAV_TIMELS, 0x20910061, 1),
    (NAV_PVT, 0x20910007, 1),
    (NAV_SOL, None, 1),  # u-blox 6 has no NAV-PVT
    (NAV_TIMEUTC, 0x2091005C, 1),
    (TIM_TP, 0x2091017E, 1),
)
_UART_1, _UART_2, _USB = range(3)  # what to add to a key for UART 1
# Every generation answers the second, and a receiver of another make ignores both.
_POLLS = frame_of(NAV_TIMELS) + frame_of(NAV_STATUS)
_POLLS_A_ROUND = 3
_STEPS_A_ROUND = 25
_STEPS_TO_MISS = 2


class UbxSetup:
    """Success is judged by what arrives: a setting for the wrong port is acknowledged too."""

    def __init__(self, on_usb: bool) -> None:
        ports = (_USB,) if on_usb else (_UART_1, _UART_2, _USB)
        self._requests = [_cfg_msg(), *map(_cfg_valset, ports)]
        self._ever_heard: set[bytes] = set()
        self._step = 0  # of the round of polls, or of requests
        self._asked = False

    @property
    def has_tried_all(self) -> bool:
        return self._step > len(self._requests)

    def request(self, heard: Set[bytes]) -> bytes:
        """What to send now. Call once a step, with the kinds of UBX message heard in the last."""
        if heard and not self._ever_heard:
            self._step = 0
        self._ever_heard |= heard
        if self._asked and self._is_complete(heard):
            self._step = 1 - _STEPS_TO_MISS
            return b""
        step = self._step % _STEPS_A_ROUND
        self._step += 1
        if not self._ever_heard:
            return _POLLS if step < _POLLS_A_ROUND else b""
        self._asked = True
        return self._requests[step] if step < len(self._requests) else b""

    def _is_complete(self, heard: Set[bytes]) -> bool:
        needed = {NAV_TIMEUTC} | (self._ever_heard & {NAV_TIMELS})  # it came with u-blox 8
        return needed <= heard and not heard.isdisjoint((NAV_PVT, NAV_SOL))


def _cfg_msg() -> bytes:
    """The older way, which newer receivers may refuse. It acts on the port that it arrives at."""
    return b"".join(frame_of(_CFG_MSG, kind + bytes([rate])) for kind, _, rate in _RATES)


def _cfg_valset(port: int) -> bytes:
    """One unknown key makes a receiver refuse the whole message, so each port has its own."""
    items = (struct.pack("<IB", key + port, rate) for _, key, rate in _RATES if key)
    return frame_of(_CFG_VALSET, struct.pack("<BB2x", 0, _RAM_LAYER) + b"".join(items))
