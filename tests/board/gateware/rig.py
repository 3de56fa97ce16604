"""The real driver on the simulated gateware, through a cable that can be made to misbehave."""

import itertools
import random

from drivers.radio.fpga import FpgaRadio, FpgaSettings
from drivers.radio.fpga.protocol import COUNTER_HZ
from firmware.link import Link
from firmware.radio import TimedBurst
from firmware.units import MILLISECOND, SECOND
from tests.board.gateware.bench import START_NS, Bench

US = COUNTER_HZ // 1_000_000
MS = 1000 * US

# As a fielded station sent it.
SQUITTER = bytes.fromhex("95c60bf13b4db286b30fc180d20d")
BASIC = b"\x02" + random.Random(1).randbytes(17)
LONG = b"\x0a" + random.Random(2).randbytes(33)
UPLINK = random.Random(3).randbytes(432)


def untouched(data):
    return data


class Cable:
    """`to_fpga` and `to_host` see, and may change, the bytes of each transfer."""

    def __init__(self, bench):
        self.to_fpga = self.to_host = untouched
        self.sizes = []
        self.close = bench.close
        self._bench = bench

    def xfer2(self, values):
        self.sizes.append(len(values))
        received = self._bench.xfer2(self.to_fpga(list(values)))
        return self.to_host((received + [0] * len(values))[: len(values)])


class Rig:
    """It starts after `pulses` 1PPS pulses, of which UAT needs three."""

    def __init__(self, settings=None, pulses=3, **bench_options):
        self.bench = Bench(**bench_options)
        self.cable = Cable(self.bench)
        self.radio = FpgaRadio(self.cable, settings or FpgaSettings())
        self.results = []
        self._serials = itertools.count()
        self.poll()
        self.bench.sleep_until(START_NS + pulses * SECOND + 150 * MILLISECOND)
        self.poll()

    def poll(self):
        self.report = self.radio.poll()
        self.results += self.report.results
        return self.report

    def bursts(self, *plan):
        """Each item is a payload, and its time in ticks after the last poll."""
        return [
            TimedBurst(
                next(self._serials),
                Link.ES if len(payload) == 14 else Link.UAT,
                self.report.count + ticks,
                payload,
            )
            for payload, ticks in plan
        ]

    def submit(self, *plan):
        bursts = self.bursts(*plan)
        self.radio.submit(bursts)
        return bursts

    def tick_of(self, burst):
        return burst.count - self.bench.first_count

    def wait(self, ticks):
        self.bench.run_to(self.bench.tick + ticks)
        return self.poll()

    def outcomes(self):
        """In order of submission. No burst may have two."""
        outcomes = {result.serial: result.outcome for result in self.results}
        assert len(outcomes) == len(self.results)
        return [outcomes[serial] for serial in sorted(outcomes)]
