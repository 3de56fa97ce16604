"""Validates GNSS fixes from any driver: date, GPS week rollover, UTC offset and 1PPS."""

from msgspec.structs import replace

from drivers.gnss.base import WEEK_S, new_year_s
from drivers.gnss.settings import GnssSettings
from drivers.pps import GpioPps, HostPps, KernelPps
from firmware.timing import Fix
from firmware.units import SECOND

_ROLLOVER_S = 1024 * WEEK_S
_PLAUSIBLE_S = range(new_year_s(1980), new_year_s(2080))
# A receiver that has restarted from nothing needs longer than this to read an ephemeris.
_RESTART_NS = 15 * SECOND
_NO_FIX = "the receiver has no fix: give its antenna a clear view of the sky"
OFFSET_DENIED = (
    "the receiver says that it has not had the UTC offset from the satellites yet: "
    "that takes up to 12.5 minutes with a clear view of the sky"
)


class FixValidator:
    def __init__(self, settings: GnssSettings) -> None:
        self._settings = settings
        self._years_s = range(
            new_year_s(settings.earliest_year), new_year_s(settings.latest_year + 1)
        )
        self._pps: HostPps | None = None
        self._last_valid_ns = 0
        self._valid_seconds = 0

    def judge(
        self, fix: Fix, arrival_ns: int, offset_denied: bool = False
    ) -> tuple[Fix, str | None]:
        """Return the fix, corrected or marked invalid, and what is wrong with it."""
        if not fix.valid or fix.utc_second is None:
            return _invalid(fix), OFFSET_DENIED if fix.position else _NO_FIX
        position = fix.position
        on_earth = not position or (abs(position.latitude) <= 90 and abs(position.longitude) <= 180)
        if fix.utc_second not in _PLAUSIBLE_S or not on_earth:
            return _invalid(fix), "the receiver gives an impossible date or position: restart it"
        utc_second = self._without_rollover(fix.utc_second)
        if utc_second not in self._years_s:
            return _invalid(fix), "the receiver's date is not within earliest_year and latest_year"
        if problem := self._pps_problem():
            return _invalid(fix), problem

        wait_s = self._utc_wait_s(arrival_ns)
        known = fix.utc_known or (wait_s <= 0 and not offset_denied)
        fix = replace(fix, utc_second=utc_second, utc_known=known)
        if known:
            return fix, None
        if offset_denied:
            self._valid_seconds = 0
            return fix, OFFSET_DENIED
        return fix, "the receiver may not know the UTC offset yet: wait, or see utc_wait_s"

    def close(self) -> None:
        if self._pps:
            self._pps.close()
            self._pps = None

    def _without_rollover(self, utc_second: int) -> int:
        """GPS counts weeks in ten bits, so a receiver, or gpsd, may guess the wrong era."""
        while utc_second < self._years_s.start:
            utc_second += _ROLLOVER_S
        while utc_second >= self._years_s.stop:
            utc_second -= _ROLLOVER_S
        return utc_second

    def _utc_wait_s(self, arrival_ns: int) -> int:
        """After a cold start, labels look valid but may be whole seconds out."""
        if arrival_ns - self._last_valid_ns > _RESTART_NS:
            self._valid_seconds = 0
        self._last_valid_ns = arrival_ns
        self._valid_seconds += 1
        return self._settings.utc_wait_s - self._valid_seconds

    def _pps_problem(self) -> str | None:
        """If the host has a 1PPS input, a fix is valid only within a second after a pulse."""
        settings = self._settings
        device, chip, line = settings.pps_device, settings.pps_chip, settings.pps_line
        name = device or f"line {line} of {chip}"
        try:
            if self._pps is None and device:
                self._pps = KernelPps(device)
            elif self._pps is None and chip and line is not None:
                self._pps = GpioPps(chip, line)
            age_ns = self._pps.age_ns() if self._pps else 0
        except OSError as error:
            self.close()
            return (
                f"cannot read 1PPS from {name} ({error.strerror or error}): "
                f"check the setting, the pps-gpio overlay and the permissions"
            )
        if age_ns is None or not 0 <= age_ns < SECOND:
            return f"no pulse on {name}: check the wire from the receiver's 1PPS pin"
        return None


def _invalid(fix: Fix) -> Fix:
    return Fix(utc_second=None, valid=False, satellites=fix.satellites)
