"""The faults that the simulation injects, and a random schedule of them."""

from collections.abc import Sequence
from enum import StrEnum
from random import Random
from typing import NamedTuple

FIRST_FAULT_S = 50  # by when a run is in full service, unless it starts with a fault
LAST_FAULT_S = 155
_FAULTLESS_EVERY = 20
_LATER_BY_S = 25  # most faults start this soon after another, so that they overlap


class Kind(StrEnum):
    """Each lasts from its start to its end. The comment says what its `size` is."""

    TFR_STOPS = "tfr_stops"  # the source crashes or hangs, and leaves its file as it was
    TFR_TORN = "tfr_torn"  # the share of the file that is written
    TFR_VANISHES = "tfr_vanishes"
    SIGMET_STOPS = "sigmet_stops"
    SIGMET_TORN = "sigmet_torn"  # likewise
    SIGMET_VANISHES = "sigmet_vanishes"
    SOURCES_SLOW = "sources_slow"  # seconds added between two writes
    RADAR_STOPS = "radar_stops"
    CENTRAL_CRASHES = "central_crashes"  # it restarts at the end
    CENTRAL_HANGS = "central_hangs"
    CENTRAL_SLOW = "central_slow"  # seconds between two turns on the CPU
    WEATHER_HANGS = "weather_hangs"  # the central's weather thread alone
    CLOCK_STEPS = "clock_steps"  # seconds ahead; it steps back at the end
    CLOCK_OFFSET = "clock_offset"  # likewise, but the central restarts, and so sees no first step
    CLOCK_DRIFTS = "clock_drifts"  # seconds gained a second; it steps back at the end
    PARTITION = "partition"
    LINK_RESET = "link_reset"  # the connection is closed, and new ones are refused
    SLOW_TO_STATION = "slow_to_station"  # seconds of delay
    SLOW_TO_CENTRAL = "slow_to_central"  # likewise
    STATION_CRASHES = "station_crashes"  # it restarts at the end, with its stored products
    STATION_HANGS = "station_hangs"
    STATION_SLOW = "station_slow"  # seconds between two turns on the CPU
    GNSS_LOST = "gnss_lost"


class Fault(NamedTuple):
    """Times are from the start of the run."""

    kind: Kind
    start_s: float
    end_s: float
    size: float = 0

    def __str__(self) -> str:
        size = f" ({self.size:g})" if self.size else ""
        return f"{self.kind}{size} from {self.start_s:g} to {self.end_s:g} s"


_TORN = (0, 0, 0.1, 0.5, 0.9, 0.99)
_CLOCK_ERRORS_S = (0.3, 0.9, 1.7, 3, 6, 9.9, 12, 45, 310, 3600, 86_400)
_CLOCK = (*_CLOCK_ERRORS_S, *(-each for each in _CLOCK_ERRORS_S))
_DELAYS_S = (0.3, 0.8, 1.4, 2, 4, 8, 11, 20)
_SIZES: dict[Kind, Sequence[float]] = {
    Kind.TFR_TORN: _TORN,
    Kind.SIGMET_TORN: _TORN,
    Kind.SOURCES_SLOW: (2, 6, 15, 30),
    Kind.CENTRAL_SLOW: (1, 2, 3, 6, 11),
    Kind.CLOCK_STEPS: _CLOCK,
    Kind.CLOCK_OFFSET: _CLOCK,
    Kind.CLOCK_DRIFTS: (0.02, -0.02, 0.2, -0.2),
    Kind.SLOW_TO_STATION: _DELAYS_S,
    Kind.SLOW_TO_CENTRAL: _DELAYS_S,
    Kind.STATION_SLOW: (0.15, 0.3, 1, 3),
}


def random_faults(seed: int) -> list[Fault]:
    """One to six faults, of 1 to 90 s each. Every twentieth seed has none."""
    random, faults = Random(f"faults {seed}"), list[Fault]()
    for _ in range(random.randint(1, 6) if seed % _FAULTLESS_EVERY else 0):
        start_s = random.uniform(FIRST_FAULT_S, LAST_FAULT_S - 40) * (random.random() > 0.05)
        if faults and random.random() < 0.7:
            other = random.choice(faults)
            start_s = random.choice((other.start_s, other.end_s)) + random.uniform(0, _LATER_BY_S)
        start_s = round(min(start_s, LAST_FAULT_S - 1), 1)
        length_s = random.uniform(*random.choice(((1, 15), (15, 45), (45, 90))))
        kind = random.choice(list(Kind))
        end_s = round(min(start_s + length_s, LAST_FAULT_S), 1)
        faults.append(Fault(kind, start_s, end_s, random.choice(_SIZES.get(kind, (0,)))))
    return sorted(faults, key=lambda fault: fault.start_s)
