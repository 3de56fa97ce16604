"""The level of the ADS-B test messages, and what the simulated receivers cost."""

import resource
import time

import numpy as np

from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.receivers import new_receiver
from firmware.selftest.injector import Injector
from firmware.selftest.monitor import CYCLE_NS
from firmware.selftest.settings import SelfTestSettings
from firmware.site import SiteSettings
from firmware.timing import Position
from firmware.units import MILLISECOND, SECOND
from station.receiving.simulated import SimulatedReceivers
from tools.bench.report import BenchmarkReport

_SITE = SiteSettings(name="BENCH", latitude=35.0424, longitude=-89.9767, site_id=12)
_POSITION = Position(_SITE.latitude, _SITE.longitude)
_FORMAT = SampleFormat.CU8
_SIMULATED_S = 1800
_MESSAGES = 500
_BLOCK_SAMPLES = 8192
_NOISE_DBFS = -34
_IN_GUARD_NS = 188 * MILLISECOND
# Each receiver, and E136's range for it.
_CASES = ((Link.UAT, 2_083_334, 3, 9), (Link.ES, 2_400_000, 11, 17), (Link.ES, 2_000_000, 11, 17))


def _simulated_cost(report: BenchmarkReport) -> None:
    before_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    receivers = SimulatedReceivers(_SITE, SelfTestSettings(), list(Link), seed=0)
    began_s = time.process_time()
    for utc_ns in range(0, _SIMULATED_S * SECOND, CYCLE_NS):
        receivers.run_cycle(
            utc_ns, position=_POSITION, position_age_ns=0, utc_coupled=True, test_mode=False
        )
    percent = 100 * (time.process_time() - began_s) / _SIMULATED_S
    report.check("Simulated receivers, CPU", percent, "<", 0.15, "%")
    after_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    report.note("Simulated receivers, memory", (after_kb - before_kb) / 1024, "MB")


def _percent_heard(link: Link, rate_hz: float, weaker_db: float) -> float:
    injector = Injector(link, _FORMAT, rate_hz, SelfTestSettings(), seed=0)
    injector.position = _POSITION
    injector.snr_db -= weaker_db
    chance, blocks = np.random.default_rng(0), []
    for number in range(_MESSAGES):
        parts = chance.standard_normal(2 * _BLOCK_SAMPLES, np.float32)
        noise = _FORMAT.to_bytes(parts.view(np.complex64) * 10 ** (_NOISE_DBFS / 20) / 2**0.5)
        blocks.append(injector.add(noise, 0, number * 60 * SECOND, _IN_GUARD_NS))
    receiver = new_receiver(link, _FORMAT, rate_hz)
    return 100 * len(receiver.feed(b"".join(blocks)) + receiver.finish()) / _MESSAGES


def main() -> None:
    report = BenchmarkReport("Self-test")
    _simulated_cost(report)
    for link, rate_hz, least_db, most_db in _CASES:
        name = f"{link} at {rate_hz / 1e6:.2f} Msps, heard"
        report.check(name, _percent_heard(link, rate_hz, 0), ">=", 99, "%")
        report.check(
            f"  {least_db} dB weaker", _percent_heard(link, rate_hz, least_db), ">=", 90, "%"
        )
        middle_db = (least_db + most_db) // 2
        report.note(f"  {middle_db} dB weaker", _percent_heard(link, rate_hz, middle_db), "%")
        report.check(f"  {most_db} dB weaker", _percent_heard(link, rate_hz, most_db), "<", 90, "%")
    report.finish()


if __name__ == "__main__":
    main()
