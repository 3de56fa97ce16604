"""The PLOT, FIX and TRACK records that pass between sensors, tracker and traffic service.

A national picture is thousands of updates a second, so these are rows of numpy arrays. Times are
POSIX seconds. What is not known is NaN in a float and `NONE` in an integer.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.void]

NONE = -1

_TIMES = [
    ("time_s", "<f8"),  # of the measurement
    ("received_s", "<f8"),  # when the central got it: E158's 1.5 s count from here
]
_IDENTITY = [
    ("address", "<i4"),
    ("code", "<i2"),  # Mode A, as the number whose octal digits it is: 0o1200
    ("callsign", "S8"),
    ("category", "u1"),
    ("on_ground", "?"),
]
_STATE = [
    ("lat", "<f8"),
    ("lon", "<f8"),
    ("altitude_ft", "<f4"),  # pressure
    ("north_kt", "<f4"),
    ("east_kt", "<f4"),
    ("vertical_fpm", "<f4"),
    ("geometric_altitude_ft", "<f4"),  # above the WGS-84 ellipsoid
    # From a source that does not see every transponder, so it puts no client in service (E040).
    ("partial", "?"),
]

PLOT = np.dtype(
    [
        *_TIMES,
        *_IDENTITY,
        ("radar", "<i2"),  # an index into the configured radars
        ("range_m", "<f8"),  # slant
        ("azimuth_deg", "<f8"),  # from true north at the radar
        ("altitude_ft", "<f4"),
        ("beacon", "?"),  # false for a plot of the primary radar alone
    ]
)
"""A radar's measurement."""

FIX = np.dtype(
    [
        *_TIMES,
        *_IDENTITY,
        *_STATE,
        ("sigma_m", "<f4"),  # on each horizontal axis
        ("adsb", "<i4"),  # `adsb_key` of the sender; NONE from multilateration
        # The rest are given only by a `partial` source.
        ("feed", "<i2"),  # an index into those sources
        ("device", "<i4"),  # the sender's own id, such as a FLARM's, which is never sent
    ]
)
"""A measured position: multilateration, OGN or ADS-B. `address` is given only if it is ICAO's."""

TRACK = np.dtype(
    [
        *_TIMES,
        *_IDENTITY,
        *_STATE,
        ("icao", "?"),  # false if `address` is a track id
        ("heading_deg", "<f4"),  # true
        ("nic", "u1"),
        ("nacp", "u1"),
        ("nacv", "u1"),
        ("sil", "u1"),
        ("adsb", "<i4"),  # `adsb_key` of the ADS-B target known to be this aircraft
        ("correlated", "?"),  # by the tracker, so `adsb` is final even if it is NONE
        ("doubtful", "?"),  # it may be a neighbour of that target, so it gives no service (E040)
        ("test", "?"),  # a PARROT, a reflector or a simulated target: never sent (E3191)
    ]
)
"""A track that radar or multilateration has just updated. `address` and `icao` name it for life."""

# Track ids are 24 bits. Each source has its own, so that no two targets share one (E010).
TRACKER_IDS = range(0x000001, 0x800000)
SYSTEM_TRACK_IDS = range(0x800000, 0xFFFFFF)  # CAT 062, surface systems and scenarios
SPARE_TRACK_IDS = range(0xF00000, 0xFF0000)  # of those, for aircraft that may be anonymous


def adsb_key(address: int, qualifier: int) -> int:
    """Names an ADS-B target on either link. For an ICAO address it is that address."""
    return qualifier << 24 | address


def name_of(address: Any, icao: Any) -> Any:
    """A track's name, which is its address and its `icao` flag as one number. Takes arrays too."""
    return address + (1 - icao) * (1 << 24)


def address_of(name: Any) -> tuple[Any, Any]:
    """The inverse of `name_of`."""
    return name & 0xFFFFFF, name >> 24 == 0


def blank(dtype: np.dtype[Any], count: int) -> Rows:
    """Rows in which nothing is known yet."""
    rows = np.zeros(count, dtype)
    for name in dtype.names or ():
        if (kind := dtype[name].kind) in "fi":
            rows[name] = np.nan if kind == "f" else NONE
    return rows
