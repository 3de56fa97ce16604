"""Two HackRFs in real time at the heaviest load, through libhackrf and a stand-in for libusb.

It borrows the tests' rig, so it needs what they need, and dump978-fa and readsb on PATH.
"""

import gc
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from ctypes import c_double
from pathlib import Path
from unittest.mock import patch

import numpy as np

from drivers.clock import raw_host_ns
from firmware.link import Link
from firmware.loop import LIVE_TICK_NS
from firmware.radio import TimedBurst
from firmware.units import MILLISECOND, SECOND
from tests.drivers.radio.hackrf import air
from tests.drivers.radio.hackrf.rig import Station, Usb
from tools.bench import load
from tools.bench.report import BenchmarkReport

_LOCK_S = 24
_MEASURED_S = 20
_UNDERRUNS = 2
_RECOVERY_S = 5
_SWITCH_INTERVAL_S = 0.001  # as the service sets it


def _run(usb: Usb, station: Station, seconds: int) -> float:
    """Tick in real time, and return the percentage of a core that the driver took.

    That is the time of its threads and libhackrf's, and of `submit`, which modulates.
    """
    submit, submit_ns = station.radio.submit, 0

    def timed_submit(bursts: Sequence[TimedBurst]) -> None:
        nonlocal submit_ns
        before_ns = time.thread_time_ns()
        submit(bursts)
        submit_ns += time.thread_time_ns() - before_ns

    began_ns, others_ns = time.monotonic_ns(), time.process_time_ns() - time.thread_time_ns()
    with ThreadPoolExecutor() as pool, patch.object(station.radio, "submit", timed_submit):
        devices = pool.submit(usb.library.stand_in_run, c_double(seconds * SECOND))
        for due_ns in range(began_ns, began_ns + seconds * SECOND, LIVE_TICK_NS):
            time.sleep(max(0, due_ns - time.monotonic_ns()) / SECOND)
            station.tick()
    others_ns = time.process_time_ns() - time.thread_time_ns() - others_ns
    return float(100 * (others_ns - devices.result() + submit_ns) / (seconds * SECOND))


def main() -> None:
    report = BenchmarkReport(f"Two HackRFs, {load.HEAVIEST_TARGETS:,} targets and four channels")
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.disable()  # the service does not collect at random moments either
    usb = Usb()
    usb.host_ns = raw_host_ns
    station = Station(usb, tick_ns=LIVE_TICK_NS)
    with closing(station.radio):
        usb.library.stand_in_pace(True)
        for transmitter in station.radio.transmitters.values():
            transmitter.start()
        idle_percent = _run(usb, station, _LOCK_S // 2)
        station.targets = load.HEAVIEST_TARGETS
        _run(usb, station, _LOCK_S // 2)
        before = {link: (len(station.sent(link)), usb.get("triggers", link)) for link in Link}
        busy_percent = _run(usb, station, _MEASURED_S)
        for link, (count, triggers) in before.items():
            report.note(f"{link}: bursts a second", (len(station.sent(link)) - count) / _MEASURED_S)
            report.note(f"{link}: unplanned triggers", usb.get("triggers", link) - triggers)
        for link in [*Link] * _UNDERRUNS:
            usb.block_bus(5 * MILLISECOND, link)
            _run(usb, station, _RECOVERY_S)
    report.note("One core, both devices silent", idle_percent, "%")
    report.check("One core, both devices sending", busy_percent, "<=", 15, "%")
    for link in Link:
        bursts, sent = usb.air(link), Counter(each.burst.payload for each in station.sent(link))
        with tempfile.TemporaryDirectory() as folder:
            heard = Counter(air.decoded(link, bursts, Path(folder)))
        errors_ns = air.errors_ns(link, bursts, station.planned_ns[link])
        report.check(f"{link}: bursts sent", sent.total(), ">=", 1000)
        report.check(f"{link}: of those, not decoded", (sent - heard).total(), "==", 0)
        report.check(f"{link}: worst time error", np.abs(errors_ns).max(), "<=", 200, "ns")
        underruns = usb.get("shortfalls", link)
        report.check(f"{link}: underruns, planted or not", underruns, ">=", _UNDERRUNS)
    report.finish()


if __name__ == "__main__":
    main()
