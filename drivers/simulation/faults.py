"""What can go wrong with time, and when it does."""

import math
import random
from collections.abc import Mapping, Sequence

from msgspec import Struct

FAULTS: Mapping[str, str] = {
    "pps-loss": "no pulse reaches the radio",
    "pps-flaky": "one pulse in three is missing",
    "pps-double": "each pulse has a twin, 200 ns to 0.5 s before or after it",
    "pps-step": "the pulses are early or late by a fixed 100 ns to 0.4 s",
    "pps-outliers": "one pulse in twenty is off by 100 ns to 1 ms",
    "wrong-label": "the receiver's time is off by a fixed second, or up to a day",
    "late-label": "the receiver's messages come 0.7 to 1.7 s later than usual",
    "week-rollover": "the receiver's date is 1,024 weeks early",
    "cold-start": "the receiver has forgotten the UTC offset, and says so",
    "position-jump": "the receiver is 300 m to 30 km off, and its pulses late to match",
    "gnss-loss": "the receiver has no fix, and its pulses drift away",
    "gnss-silence": "the receiver's messages stop, as when gpsd dies",
    "stall": "the frame loop does not run",
    "radio-failure": "the radio does not answer, and comes back with its counter restarted",
}


class Fault(Struct, frozen=True):
    """One of `FAULTS`, from `start_ns` until just before `end_ns` in true time."""

    name: str
    start_ns: int
    end_ns: int

    def __post_init__(self) -> None:
        if self.name not in FAULTS:
            raise ValueError(f"no fault is called {self.name!r}; choose from {', '.join(FAULTS)}")
        if self.end_ns <= self.start_ns:
            raise ValueError("a fault must end after it starts")


class Episode(Struct, frozen=True):
    """A fault, with the direction and severity (0 to 1) that the seed gave it."""

    start_ns: int
    end_ns: int
    sign: int
    severity: float

    def size(self, least: float, most: float) -> float:
        return spread(least, most, self.severity)


def spread(least: float, most: float, severity: float) -> float:
    """A size in a range of decades. Small ones are the hardest to detect, so they are favoured."""
    return least * math.pow(most / least, severity**2)


class Schedule:
    def __init__(self, faults: Sequence[Fault], seed: int) -> None:
        chance = random.Random(f"faults {seed}")
        self.episodes: dict[str, list[Episode]] = {name: [] for name in FAULTS}
        for fault in sorted(faults, key=lambda fault: fault.start_ns):
            episode = Episode(fault.start_ns, fault.end_ns, chance.choice((-1, 1)), chance.random())
            self.episodes[fault.name].append(episode)

    def active(self, name: str, time_ns: int) -> Episode | None:
        for episode in self.episodes[name]:
            if episode.start_ns <= time_ns < episode.end_ns:
                return episode
        return None
