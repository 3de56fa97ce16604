"""Receivers for a simulated radio, which hear only noise and their own test messages."""

import random
from collections.abc import Collection

import numpy as np

from drivers.receiver import ReceiverSettings
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.maintenance.records import SelfTestReport
from firmware.receivers import new_receiver
from firmware.selftest.injector import Injector
from firmware.selftest.messages import ReceivedTestMessage
from firmware.selftest.monitor import SelfTestMonitor
from firmware.selftest.noise import measure_noise
from firmware.selftest.settings import SelfTestSettings
from firmware.site import SiteSettings
from firmware.timing import Position
from firmware.units import MICROSECOND, SECOND
from station.protocol.notices import ReceiverStatus
from station.receiving.process import M_MMAP_THRESHOLD, set_malloc

_FORMAT = SampleFormat.CU8
_NOISE_DBFS = -30
_STRETCH_SAMPLES = 2048
_LEAD_NS = 200 * MICROSECOND
_LARGE_BYTES = 1 << 20


class _Channel:
    """The real injector and receiver, on only the millisecond around each test message."""

    def __init__(self, link: Link, settings: SelfTestSettings, seed: int) -> None:
        rate_hz = ReceiverSettings().rate_for(link)
        self.injector = Injector(link, _FORMAT, rate_hz, settings, seed)
        self._receiver = new_receiver(link, _FORMAT, rate_hz)
        # numpy's own generators would cost the station megabytes to import.
        self._chance = random.Random(f"noise {seed}")
        self.noise_dbfs = measure_noise(self._noise(), _FORMAT).dbfs

    def listen(self, due_ns: int, utc_offset_ns: int, *, deaf: bool) -> list[ReceivedTestMessage]:
        start_ns = due_ns - _LEAD_NS
        noise = self._noise()
        self.noise_dbfs = measure_noise(noise, _FORMAT).dbfs
        self.injector.forget()
        data = self.injector.add(noise, 0, start_ns, (start_ns + utc_offset_ns) % SECOND)
        receptions = self._receiver.feed(noise if deaf else data) + self._receiver.finish()
        return self.injector.separate(receptions)[0]

    def _noise(self) -> bytes:
        """Gaussian, by Box and Muller."""
        words = np.frombuffer(self._chance.randbytes(4 * _STRETCH_SAMPLES), "<u2").reshape(2, -1)
        first, second = (words + np.float32(0.5)) / np.float32(1 << 16)
        radius = np.sqrt(-np.log(first) * 10 ** (_NOISE_DBFS / 10))
        return _FORMAT.to_bytes(radius * np.exp(2j * np.pi * second))


class SimulatedReceivers:
    """Like `Receivers`, with no process. The test messages of a link in `deaf` never reach it."""

    def __init__(
        self, site: SiteSettings, selftest: SelfTestSettings, links: Collection[Link], seed: int
    ) -> None:
        self.deaf: set[Link] = set()
        self._monitor = SelfTestMonitor(site, selftest, links)
        self._links = [link for link in Link if link in links]
        # A receiver's buffers hold a second of signal. Mapped afresh, the unused part is free.
        set_malloc(M_MMAP_THRESHOLD, _LARGE_BYTES)
        self._channels = {
            link: _Channel(link, selftest, len(Link) * seed + number)
            for number, link in enumerate(Link)
            if link in links and selftest.enabled
        }

    @property
    def statuses(self) -> list[ReceiverStatus]:
        return [
            ReceiverStatus(
                link=link,
                source="simulated",
                messages=0,
                gaps=0,
                noise_dbfs=self._noise_dbfs(link),
                problem=None,
            )
            for link in self._links
        ]

    def missing(self, link: Link) -> tuple[int, int, bool] | None:
        return self._monitor.missing(link)

    def run_cycle(
        self,
        utc_ns: int,
        *,
        position: Position | None,
        position_age_ns: int | None,
        utc_coupled: bool,
        test_mode: bool,
    ) -> list[SelfTestReport]:
        monitor = self._monitor
        start_ns = monitor.steady_ns
        monitor.advance(utc_ns, position, position_age_ns)
        offset_ns = utc_ns - monitor.steady_ns
        echoes = []
        for link, channel in self._channels.items():
            injector = channel.injector
            due_ns = start_ns + injector.wait_ns(start_ns, (start_ns + offset_ns) % SECOND)
            if due_ns >= monitor.steady_ns:
                continue
            if monitor.awaits(link):
                injector.position = monitor.position
                echoes += channel.listen(due_ns, offset_ns, deaf=link in self.deaf)
            else:  # it could change nothing, and is not worth the milliseconds
                injector.plan_after(due_ns)
        return monitor.reports(echoes, offset_ns, utc_coupled=utc_coupled, test_mode=test_mode)

    def _noise_dbfs(self, link: Link) -> float | None:
        dbfs = self._channels[link].noise_dbfs if link in self._channels else _NOISE_DBFS
        return None if dbfs is None else round(dbfs, 1)
