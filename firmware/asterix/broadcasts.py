"""Copies of what went on the air, for monitors: uplinks, and service status on 1090 MHz.

The FAA's formats for these are not public, so this is a category of our own
(docs/reference/asterix.md).
"""

from firmware.asterix import cat033_items
from firmware.asterix.blocks import explicit, record
from firmware.asterix.codings import DataSource
from firmware.burst import Burst
from firmware.link import Link, Service

CATEGORY = 249

_FORMAT = 1


def is_reported(burst: Burst) -> bool:
    """E077 and E236: an uplink that holds anything. E5247: service status on 1090 MHz."""
    return bool(burst.frames) or (burst.link is Link.ES and burst.service is Service.STATUS)


def report(
    source: DataSource, service_volume: int, station: str, burst: Burst, utc_ns: int
) -> bytes:
    return record(
        {
            1: source.to_bytes(),
            2: bytes([_FORMAT]),
            3: service_volume.to_bytes(2),
            4: cat033_items.Time(utc_ns).to_bytes(),
            5: explicit(station.encode("ascii")),
            6 if burst.link is Link.UAT else 7: burst.payload,
        }
    )
