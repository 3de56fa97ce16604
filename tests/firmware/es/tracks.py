"""Tracks to encode, and ways to look at the result that do not use our decoder."""

import pyModeS

from firmware.es import traffic
from firmware.track import AddressType, Track


def track(**changes):
    usual = {
        "address": 0xA1B2C3,
        "address_type": AddressType.ICAO,
        "time_ns": 0,
        "lat": 35.2,
        "lon": -89.7,
        "altitude_ft": 4500,
        "north_kt": 120,
        "east_kt": -50,
        "vertical_fpm": -640,
        "nic": 8,
        "nacp": 9,
        "nacv": 2,
        "sil": 3,
    }
    return Track(**usual | changes)


def encode(kind, target, time_ns=0, supersonic=False):
    return traffic.encode(kind, target, time_ns, site_id=12, supersonic=supersonic)


def bits(message, first, last=None):
    """Message bits by the standards' numbers, which count from 1."""
    last = last or first
    return int.from_bytes(message) >> 8 * len(message) - last & (1 << last - first + 1) - 1


def pymodes(message, **options):
    decoded = pyModeS.decode(message.hex(), **options)
    assert decoded["crc_valid"]
    return decoded
