"""A counter, a 1PPS wire and a receiver, which a test works one second at a time."""

import calendar
import random

from firmware.link import Link
from firmware.radio import HostTime, RadioReport
from firmware.timing import MAX_ERROR_NS, Fix, Position, Timekeeper, TimeSettings
from firmware.units import MILLISECOND, SECOND

HERE = Position(35.0424, -89.9767)


def posix(*date):
    return calendar.timegm((*date, 0, 0, 0)[:6])


NOON = posix(2024, 3, 1, 12)


class Rig:
    """`second` is true time, which runs on through leaps; it is the next second to be played.

    The settings are for a TCXO, unless they say otherwise.
    """

    def __init__(self, start=NOON, hz=100_000_000, ppm=20, drift=0, jitter_ns=0, **settings):
        self.timekeeper = Timekeeper(hz, TimeSettings(**{"drift_ppb_per_s": 0.5, **settings}))
        self.start = self.second = start
        self.hz, self.ppm, self.drift, self.jitter_ns = hz, ppm, drift, jitter_ns
        self.resets = 0
        self.host_ppm, self.host_error_ns = 0, 0
        self._chance = random.Random(1)

    def count(self, time_ns):
        elapsed_ns = time_ns - self.start * SECOND
        elapsed_s = elapsed_ns / SECOND
        gained_ns = self.ppm * 1000 * elapsed_s + self.drift * elapsed_s**2 / 2
        return ((elapsed_ns + round(gained_ns)) * self.hz + SECOND // 2) // SECOND

    def play(self, seconds=1, edges=(0,), label_off=0, delay_ms=150, silent=False, **fix):
        """`edges` are the pulses of each second, in nanoseconds from its start."""
        for _ in range(seconds):
            start_ns = self.second * SECOND
            jitter_ns = round(self._chance.gauss(0, self.jitter_ns))
            pulses = [self.count(start_ns + edge_ns + jitter_ns) for edge_ns in edges]
            said = {"utc_second": self.second + label_off, "valid": True, "position": HERE, **fix}
            age_ns = (990 - delay_ms) * MILLISECOND
            now_ns = start_ns + 990 * MILLISECOND
            host = HostTime(now_ns + now_ns * self.host_ppm // 10**6, self.host_error_ns)
            report = RadioReport(self.count(now_ns), pulses, (), self.resets, host=host)
            self.timekeeper.update(report, [] if silent else [Fix(**said, age_ns=age_ns)])
            self.second += 1
        return self

    @property
    def next_ns(self):
        """Station time at the first uplink slot of the next second."""
        return self.timekeeper.time_at(self.count(self.second * SECOND + 6 * MILLISECOND))

    @property
    def bound_ns(self):
        return self.timekeeper.error_bound_ns(self.next_ns)

    @property
    def may_send(self):
        return self.timekeeper.has_time and self.bound_ns <= MAX_ERROR_NS

    @property
    def next_utc_second(self):
        return (self.next_ns + self.timekeeper.utc_offset_ns(self.next_ns)) // SECOND

    def error_ns(self, link=Link.UAT):
        """How late a burst planned for the next second would leave the radio."""
        time_ns = self.second * SECOND + 6 * MILLISECOND
        return (self.timekeeper.count_for(link, time_ns) - self.count(time_ns)) * SECOND / self.hz
