"""Timed transmission through SoapySDR, on devices whose clock 1PPS latches."""

from drivers.radio.sdr.radio import SdrRadio, open_sdr
from drivers.radio.sdr.settings import SdrSettings, TransmitterSettings

__all__ = ["SdrRadio", "SdrSettings", "TransmitterSettings", "open_sdr"]
