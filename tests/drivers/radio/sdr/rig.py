"""Plays the frame loop's part towards an `SdrRadio` on the loopback."""

import itertools
from contextlib import suppress

from drivers.radio import RadioError
from drivers.radio.sdr import SdrSettings, TransmitterSettings, open_sdr
from firmware.link import Link
from firmware.radio import TimedBurst
from firmware.units import MILLISECOND, SECOND
from tests.drivers.soapy.loopback import wait_for

A = TransmitterSettings(device="driver=loopback,serial=a")
B = TransmitterSettings(device="driver=loopback,serial=b")
UAT_ONLY = SdrSettings(uat=A, hand_over_ms=40)
BOTH = SdrSettings(uat=A, es=B)

BASIC = bytes.fromhex("00a66ef135445d525a0c0519119021204800")
UPLINK = bytes(range(216)) * 2
SQUITTER = bytes.fromhex("95c60bf13b4db286b30fc180d20d")


class Rig:
    def __init__(self, bench, settings):
        self.bench = bench
        self.radio = open_sdr(settings, bench)
        self.serials = "ab"[: len(self.radio.links)]
        self.outcomes = {}
        self.pulses = []
        self.report = None
        self._numbers = itertools.count()

    def poll(self):
        self.report = self.radio.poll()
        self.pulses += self.report.pulses
        for result in self.report.results:
            assert result.serial not in self.outcomes
            self.outcomes[result.serial] = result.outcome

    def settle(self):
        """Let each open device's thread do all that is due."""
        get = self.bench.get
        targets = {serial: get("rests", serial) + 2 for serial in self.serials}
        wait_for(
            lambda: all(get("rests", s) >= n or not get("open", s) for s, n in targets.items())
        )

    def run(self, ms, step_ms=20):
        for _ in range(ms // step_ms):
            self.bench.advance(step_ms * MILLISECOND)
            self.settle()
            with suppress(RadioError):
                self.poll()

    def lock(self):
        self.run(2000, step_ms=400)
        return self

    def recover(self):
        """Run until the radio has no fault."""
        wait_for(lambda: self.run(200, step_ms=200) or not self.radio.faults())
        self.poll()

    def burst(self, time_ns, payload=BASIC):
        """A burst for a true time, by the last two pulses and the radio's known delay."""
        link = Link.ES if len(payload) == len(SQUITTER) else Link.UAT
        time_ns -= self.radio.known_delays_ns.get(link, 0)
        second_ns = self.bench.now_ns() // SECOND * SECOND
        earlier, latest = self.pulses[-2:]
        count = latest + (time_ns - second_ns) * (latest - earlier) // SECOND
        return TimedBurst(next(self._numbers), link, count, payload)

    def send(self, *ahead_ms, payload=BASIC):
        now_ns = self.bench.now_ns()
        self.radio.submit([self.burst(now_ns + round(ms * 1e6), payload) for ms in ahead_ms])

    def results(self):
        return [self.outcomes[serial] for serial in sorted(self.outcomes)]
