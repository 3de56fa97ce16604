"""Calibration through the real SDR drivers and SoapySDR, against the loopback's B200."""

import time
from contextlib import closing

import pytest

from drivers.panel import PanelSettings, open_panel
from drivers.receiver import BLOCK_SAMPLES, SampleBlock
from drivers.receiver.sources import open_source
from drivers.simulation import Simulation
from firmware.link import Link
from firmware.units import SECOND
from tests.drivers.radio.sdr.rig import UAT_ONLY, Rig
from tests.drivers.soapy.loopback import bench, wait_for
from tests.tools.commission.cable import config
from tools.commission import bench as bench_module
from tools.commission import recording
from tools.commission.calibration import calibrate_links

__all__ = ["bench"]


class Pace:
    """The loopback's time moves when it is read, so the receiver is held to the frame loop."""

    def __init__(self, rig):
        self.now_ns, self._rig = rig.bench.now_ns, rig
        self._source = None
        self._needs_ns = self._settled_ns = 0

    def sleep_until(self, time_ns):
        self._rig.bench.sleep_until(time_ns if self._source else time_ns + SECOND // 10)
        self._rig.settle()
        self._settled_ns = self.now_ns()
        wait_for(lambda: not self._source or self._needs_ns > self._settled_ns)

    def open_source(self, link, settings, clock):
        self._source = source = open_source(link, settings, clock)
        self.sample_format, self.rate_hz = source.sample_format, source.rate_hz
        self.close = source.close
        return self

    def read(self):
        if self._needs_ns > self._settled_ns:
            time.sleep(0.001)
            return SampleBlock(b"", self.now_ns())
        block = self._source.read()
        self._needs_ns = block.host_ns + 2.1 * BLOCK_SAMPLES * SECOND / self.rate_hz
        return block


@pytest.mark.slow
def test_the_delay_of_a_b200_is_found_when_it_is_declared_as_nothing(bench, monkeypatch):
    receiver = {"driver": "soapy", "device": "driver=loopback,serial=c", "pps_source": "external"}
    settings = config(
        radio={"cabled_test": True}, time={"uat_delay_ns": 0}, receiver={"uat": receiver}
    )
    rig = Rig(bench, UAT_ONLY)
    pace = Pace(rig)
    monkeypatch.setattr(recording, "open_source", pace.open_source)
    monkeypatch.setattr(bench_module, "raw_host_ns", bench.now_ns)
    gnss = Simulation(bench, latitude=35, longitude=-90, seed=0).gnss
    receivers = settings.receiver.by_link()

    def record(links, idle):
        return recording.record(receivers, pace, idle)

    with closing(rig.radio):
        parts = (pace, rig.radio, gnss, open_panel(PanelSettings()), receivers, record)
        site = bench_module.Bench(settings, settings.time, *parts)
        [found] = calibrate_links(site, 3, 0, lambda _: None)
    # The loopback's receiver moves each burst to its nearest sample, which is up to 240 ns away.
    assert found.delay_ns == pytest.approx(rig.radio.known_delays_ns[Link.UAT], abs=270)
    assert found.delay_ns > 10_000
