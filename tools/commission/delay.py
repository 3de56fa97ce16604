"""A transmitter's delay, from how late its bursts are heard by a receiver that has 1PPS time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, median, stdev

from msgspec import Struct

from firmware.link import Link
from firmware.timing.settings import MAX_ERROR_NS
from firmware.transmit_monitor.matcher import Match
from firmware.units import MILLISECOND, SECOND

_FEWEST_BURSTS = 20
_FEWEST_SECONDS = 3
_MOST_STRAY_SHARE = 0.05
_MOST_UNCERTAINTY_NS = 300
_MOST_DELAY_NS = MILLISECOND  # the limit of the settings
_SIGMAS = 3
# Half of the step in which each receiver gives times, or its bias where that is greater.
_RESOLUTION_NS = {Link.UAT: 20, Link.ES: 42}


class Lateness(Struct, frozen=True):
    """The uncertainty is three standard deviations, and the receiver's resolution."""

    late_ns: int
    uncertainty_ns: int
    bursts: int


def measure_lateness(link: Link, matches: Sequence[Match], shared_ns: float) -> Lateness:
    """Raise `ValueError`, with the cause, rather than give a figure that cannot be relied on.

    `shared_ns` is the rms of an error that all bursts share, such as the station's clock fit's.
    """
    timed = [(each.sent.utc_ns, each.late_ns) for each in matches if each.late_ns is not None]
    if len(timed) < max(_FEWEST_BURSTS, len(matches) / 2):
        raise ValueError(f"only {len(timed)} of {len(matches)} bursts were heard with 1PPS time")
    middle_ns = median(late_ns for _, late_ns in timed)
    by_second = defaultdict(list)
    for utc_ns, late_ns in timed:
        if abs(late_ns - middle_ns) <= MAX_ERROR_NS:
            by_second[utc_ns // SECOND].append(late_ns)
    kept = sum(map(len, by_second.values()))
    if len(timed) - kept > _MOST_STRAY_SHARE * len(timed):
        raise ValueError(
            f"the delay is not steady: {len(timed) - kept} of {len(timed)} bursts are over"
            f" {MAX_ERROR_NS} ns from the median; check both devices' 1PPS and reference"
        )
    if len(by_second) < _FEWEST_SECONDS:
        raise ValueError(f"bursts came in only {len(by_second)} seconds; try a longer transmission")
    # One pulse times all of a second's bursts, so each second is one measurement.
    means_ns = [fmean(each) for each in by_second.values()]
    scatter_ns = stdev(means_ns) / math.sqrt(len(means_ns))
    uncertainty_ns = math.ceil(_SIGMAS * math.hypot(scatter_ns, shared_ns) + _RESOLUTION_NS[link])
    if uncertainty_ns > _MOST_UNCERTAINTY_NS:
        raise ValueError(f"the uncertainty is {uncertainty_ns} ns; try a longer transmission")
    return Lateness(round(fmean(means_ns)), uncertainty_ns, kept)


def delay_setting(link: Link, delay_ns: int) -> str:
    """The line for the `[time]` table."""
    if abs(delay_ns) > _MOST_DELAY_NS:
        raise ValueError(f"{delay_ns:,} ns is no radio's delay; check the 1PPS edge of each device")
    return f"{link.name.lower()}_delay_ns = {delay_ns}"
