"""Timed transmission on a HackRF One: 1PPS triggers a gapless stream, and 10 MHz paces it."""

from drivers.radio.hackrf.radio import HackrfRadio, open_hackrf
from drivers.radio.hackrf.settings import HackrfDeviceSettings, HackrfSettings

__all__ = ["HackrfDeviceSettings", "HackrfRadio", "HackrfSettings", "open_hackrf"]
