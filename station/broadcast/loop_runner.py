"""Joins the frame loop to its devices, real or simulated."""

import threading
from collections.abc import Callable, Sequence

from drivers.gnss import Gnss
from drivers.radio import Radio, RadioError, timed_poll, with_radio_defaults
from firmware.loop import TICK_NS, FrameLoop, Transmission
from firmware.site import BroadcastSettings
from firmware.timing import Timekeeper, TimeSettings


class LoopRunner:
    """Any thread but the one that ticks must hold `lock` to touch `loop`, and only briefly."""

    def __init__(
        self,
        settings: BroadcastSettings,
        time: TimeSettings,
        radio: Radio,
        gnss: Gnss,
        *,
        authorised: bool = False,
        seed: int | None = None,
        host_ns: Callable[[], int] | None = None,
        tick_ns: int = TICK_NS,
    ) -> None:
        self.radio = radio
        self.gnss = gnss
        self.lock = threading.Lock()
        self.loop = FrameLoop(
            settings,
            Timekeeper(radio.counter_hz, with_radio_defaults(time, radio)),
            radio_links=radio.links,
            authorised=authorised or radio.simulated,
            seed=seed,
            tick_ns=tick_ns,
        )
        self._host_ns = host_ns
        self._flush_pending = False

    def tick(self, hold: str | None = None) -> Sequence[Transmission]:
        """Run the loop once, and return what the radio has sent since the last time."""
        sent: Sequence[Transmission] = ()
        try:
            fixes = self.gnss.poll()
            report = timed_poll(self.radio, self._host_ns) if self._host_ns else self.radio.poll()
            with self.lock:
                step = self.loop.step(report, fixes, hold)
            sent = step.sent
            if step.flush or self._flush_pending:
                self.radio.flush()
                self._flush_pending = False
            if step.bursts:
                self.radio.submit(step.bursts)
        except RadioError as error:
            self._flush_pending = True  # the radio may still have bursts queued
            with self.lock:
                self.loop.radio_failed(f"the radio has failed: {error}")
        return sent
