"""Labels each 1PPS pulse with its UTC second, and handles leap seconds.

Counting pulses is surer than any one label, so once labels have agreed they only supervise the
count. Station seconds run on through a leap second; their offset to POSIX seconds changes.
"""

import math
from datetime import UTC, datetime

from firmware.timing.fix import Fix

_LABELS_TO_AGREE = 5
_LABELS_TO_DOUBT = 3
_DAY_S = 86_400


class SecondLabels:
    def __init__(self, quarantine_s: int) -> None:
        self._quarantine_s = quarantine_s
        self.shift: int | None = None  # station second − pulse second
        self.replacements = 0
        self.jump_s = 0  # by how much the labels persist in disagreeing
        self._offset_before = self._offset = 0
        self._offset_from = 0
        self._midnight = 0  # the POSIX second before which a leap may come unannounced
        self._last_agreed = 0
        self._disagreements = 0
        self._claim = _Run()
        self._warning = _Run()

    def forget(self) -> None:
        """The pulses have been numbered afresh."""
        self.shift = None
        self.jump_s = self._disagreements = 0
        self._claim = _Run()

    def offset_s(self, second: int) -> int:
        """POSIX second − station second."""
        return self._offset if second >= self._offset_from else self._offset_before

    @property
    def sure_until(self) -> float:
        """The first station second whose label is in doubt."""
        if self.shift is None or self.jump_s:
            return -math.inf
        return self._midnight - 1 - self._offset  # a negative leap would omit 23:59:59

    def add(self, pulse_second: int, utc_second: int, fix: Fix) -> None:
        self._claim.add(utc_second - pulse_second, pulse_second)
        if self.shift is None:
            if self._claim.length < _LABELS_TO_AGREE:
                return
            self._offset_before = self._offset
            self.shift = utc_second - self._offset - pulse_second
            self._replace(utc_second)
        second = pulse_second + self.shift
        jump_s = utc_second - second - self.offset_s(second)
        if jump_s and self._is_leap(second, jump_s, fix):
            self._change_offset(self._midnight - self._offset - (jump_s > 0), jump_s)
            self._midnight = next_leap_midnight(self._midnight)
        elif jump_s and self._claim.length >= self._quarantine_s:
            self._change_offset(second, jump_s)
            self._replace(utc_second)
        elif jump_s:
            self._disagreements += 1
            if self._disagreements >= _LABELS_TO_DOUBT:
                self.jump_s = jump_s
            return
        self._agree(second, utc_second, fix)

    def _replace(self, utc_second: int) -> None:
        # Looking back allows for receivers that repeat 00:00:00 instead of counting to 60.
        self._midnight = next_leap_midnight(utc_second - _LABELS_TO_AGREE + 1)
        self._warning = _Run()
        self.replacements += 1

    def _change_offset(self, second: int, change_s: int) -> None:
        self._offset_before, self._offset_from = self._offset, second
        self._offset += change_s

    def _is_leap(self, second: int, jump_s: int, fix: Fix) -> bool:
        """Whether labels moved by one second just where a leap nobody announced would move them."""
        assert self.shift is not None
        midnight = self._midnight - self._offset
        if fix.second_60:
            return jump_s == -1 and second == midnight
        return (
            abs(jump_s) == 1
            and self._claim.length >= _LABELS_TO_AGREE
            and self._claim.since + self.shift >= midnight - 1
            and self._last_agreed <= midnight
        )

    def _agree(self, second: int, utc_second: int, fix: Fix) -> None:
        self._last_agreed = second
        self._disagreements = 0
        if self._claim.length >= _LABELS_TO_AGREE:
            self.jump_s = 0
            if utc_second >= self._midnight + _LABELS_TO_AGREE - 1:
                self._midnight = next_leap_midnight(utc_second)
        self._heed_warning(second, utc_second, fix.leap_warning)

    def _heed_warning(self, second: int, utc_second: int, leap_s: int | None) -> None:
        """Act only in the day's last seconds, so that a warning withdrawn earlier does nothing."""
        self._warning.add(leap_s, second)
        midnight = (utc_second // _DAY_S + 1) * _DAY_S
        if (
            leap_s is None
            or self._warning.length < _LABELS_TO_AGREE
            or not 2 < midnight - utc_second <= 10
            or second < self._offset_from
        ):
            return
        if leap_s:
            self._change_offset(midnight - self._offset - (leap_s < 0), -leap_s)
        self._midnight = next_leap_midnight(midnight)


class _Run:
    """How many times in a row a value has been the same, and since which second."""

    def __init__(self) -> None:
        self._value: int | None = None
        self.length = 0
        self.since = 0

    def add(self, value: int | None, second: int) -> None:
        if value != self._value or not self.length:
            self._value, self.length, self.since = value, 0, second
        self.length += 1


def next_leap_midnight(utc_second: int) -> int:
    """The first 1 January or 1 July after a second: every leap so far has come before one."""
    now = datetime.fromtimestamp(utc_second, UTC)
    year, month = (now.year, 7) if now.month < 7 else (now.year + 1, 1)
    return int(datetime(year, month, 1, tzinfo=UTC).timestamp())
