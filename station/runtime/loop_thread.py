"""The thread that runs the frame loop in real time. It never waits for a disk or a network."""

import asyncio
import gc
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drivers.panel import Lights
from drivers.realtime import RealTimeSettings, request_real_time
from drivers.watchdog import Watchdog
from firmware.loop import SLACK_NS, Transmission
from firmware.tally import Histogram
from firmware.timing import TimeState
from firmware.units import MILLISECOND, SECOND
from station.broadcast.loop_runner import LoopRunner
from station.protocol.notices import LoopStatus
from station.runtime.devices import Devices

SLACK_MS = SLACK_NS // MILLISECOND
_MOST_UNCOLLECTED = 10_000
_SWITCH_INTERVAL_S = 0.001


@contextmanager
def short_pauses() -> Iterator[None]:
    """Pass the GIL between threads promptly, and keep what exists now out of garbage collection."""
    interval_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval_s)


class LoopThread:
    """`sent` is for another thread to drain; `on_crash` is called if the loop itself raises."""

    def __init__(
        self,
        runner: LoopRunner,
        devices: Devices,
        settings: RealTimeSettings,
        watchdog: Watchdog,
        on_crash: Callable[[BaseException], object],
    ) -> None:
        self.sent: deque[Transmission] = deque(maxlen=_MOST_UNCOLLECTED)
        self.refusals: list[str] = []
        self.alerting = False
        self.inhibit: str | None = None
        self.hold: str | None = None  # a reason to stay silent
        self.utc_offset_ns: int | None = None  # from the monotonic clock
        self._runner = runner
        self._tick_ns = runner.loop.tick_ns
        self._devices = devices
        self._settings = settings
        self._watchdog = watchdog
        self._on_crash = on_crash
        self._lateness = Histogram()
        self._recent_late_ns = 0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="frame loop", daemon=True)

    def __enter__(self) -> None:
        clock = self._devices.clock
        start_ns = clock.now_ns()
        for now_ns in range(start_ns, start_ns + self._devices.warm_up_ns, self._tick_ns):
            clock.sleep_until(now_ns)
            self._runner.tick("starting")
        clock.catch_up()
        self._runner.tick("starting")
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join()

    def status(self) -> LoopStatus:
        with self._runner.lock:
            return LoopStatus(
                slack_ms=SLACK_MS,
                late_p999_ms=self._lateness.percentile_ms(99.9),
                late_worst_ms=self._lateness.percentile_ms(100),
            )

    async def ticked(self) -> None:
        """Wait until the loop has had time to act on a change."""
        await asyncio.sleep(2 * self._tick_ns / SECOND)

    def take_late_ms(self) -> float:
        """How late the latest tick has been since this was last asked."""
        with self._runner.lock:
            late_ns, self._recent_late_ns = self._recent_late_ns, 0
        return late_ns / MILLISECOND

    def _run(self) -> None:
        try:
            self.refusals = request_real_time(self._settings)
            self._tick_until_stopped()
        except BaseException as error:
            self._on_crash(error)
        finally:
            self._devices.panel.set_amplifier(False)

    def _tick_until_stopped(self) -> None:
        clock, panel, runner = self._devices.clock, self._devices.panel, self._runner
        due_ns = clock.now_ns()
        while not self._stopping:
            self.inhibit = "the transmit-inhibit switch is open" if panel.inhibited() else None
            began_ns = time.monotonic_ns()
            self.sent.extend(runner.tick(panel.fault or self.inhibit or self.hold))
            self.utc_offset_ns = runner.loop.utc_ns and runner.loop.utc_ns - began_ns
            now_ns = clock.now_ns()
            with runner.lock:
                self._lateness.add(now_ns - due_ns)
                self._recent_late_ns = max(self._recent_late_ns, now_ns - due_ns)
            self._set_panel()
            self._watchdog.feed()
            due_ns = max(due_ns + self._tick_ns, now_ns)
            clock.sleep_until(due_ns)
        self.sent.extend(runner.tick("the station is stopping"))

    def _set_panel(self) -> None:
        loop, panel = self._runner.loop, self._devices.panel
        keyed = loop.silent_because is None and not self._runner.radio.simulated
        panel.set_amplifier(keyed)
        locked = loop.timekeeper.state is TimeState.LOCKED
        panel.show(Lights(time_locked=locked, transmitting=keyed, fault=self.alerting))
