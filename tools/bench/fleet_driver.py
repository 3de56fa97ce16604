"""Drives the fleet benchmark's stand-in stations and radars, and times each update."""

import selectors
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import islice

import cbor2
import numpy as np

from station.backhaul import subjects
from station.operator.control.client import NotRunningError, ask
from tools.bench.fleet_load import FIRST_ADDRESS, TICK_S, Indices, Sky
from tools.bench.fleet_radars import Radars
from tools.bench.fleet_stand_in import Message, NatsClient, Request, StandIn
from tools.central.stations.fleet import worker_messages
from tools.central.stations.fleet.local import LocalFleet
from tools.central.stations.settings import StationEntry

_STATUS_TICKS = round(5 / TICK_S)
_SENT_TICKS = round(0.25 / TICK_S)
_UPLINK_TICKS = round(1 / TICK_S)
_UPLINKS = 3
_CONNECTS_PER_TICK = 10
_LAST_UPDATES_S = 1.5
_START_S = 180


def real_status(fleet: LocalFleet, name: str) -> Message:
    """That of a real station which has been started, once it is on the air."""
    deadline_s = time.monotonic() + _START_S
    while time.monotonic() < deadline_s:
        with suppress(NotRunningError):
            status: Message = ask(fleet.config(name), "status")
            if status["on_air"]:
                return status
        time.sleep(0.2)
    raise SystemExit(f"{name} did not start: {fleet.children[name].last_log_line()}")


class FleetDriver:
    """Sends the plots of `radar`, or publishes tracks as the worker of that name.

    Every stand-in sends `status`, a real one. If `requests` is a list, all that they get is kept.
    """

    def __init__(
        self,
        fleet: LocalFleet,
        sites: Sequence[StationEntry],
        real: Collection[str],
        radar: str | Radars,
        sky: Sky,
        status: Message,
        stand_in: type[StandIn] = StandIn,
    ) -> None:
        self.requests: list[Request] | None = None
        self.targets = 0
        self._fleet = fleet
        self._sky = sky
        self._status = cbor2.dumps(status)
        self._selector = selectors.DefaultSelector()
        pki = fleet.folder / "pki"
        self.stations = [stand_in(s.name, pki, self._selector, s.name in real) for s in sites]
        for station in self.stations:
            station.on_request = self._arrived
        self._stand_ins = [station for station in self.stations if not station.mute]
        self._radar = NatsClient(radar, pki, self._selector) if isinstance(radar, str) else radar
        self._clients = [x for x in (self._radar, *self.stations) if isinstance(x, NatsClient)]
        self._window_s = (0.0, 0.0)
        self._awaited: set[tuple[int, float]] = set()
        self._latencies_s: list[float] = []
        self._tick, self._due_s = 0, time.time()

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> float:
        """Return how long it ran. `until` is asked four times a second."""
        began_s = time.time()
        self._due_s = max(self._due_s, began_s - _LAST_UPDATES_S)
        while time.time() - began_s < seconds:
            for key, _ in self._selector.select(max(0, self._due_s - time.time())):
                key.data.read()
            if time.time() >= self._due_s:
                self._step(self._due_s)
                self._tick, self._due_s = self._tick + 1, self._due_s + TICK_S
                if self._tick % _SENT_TICKS == 0 and until():
                    break
        return time.time() - began_s

    def start(self) -> None:
        """Run until every station has been greeted."""
        if self.run(_START_S, lambda: all(each.greeted for each in self.stations)) >= _START_S:
            lines = [child.last_log_line() for child in self._fleet.children.values()]
            raise SystemExit("\n".join(["the fleet did not start:", *lines]))

    def measure(self, seconds: float) -> tuple[list[float], int]:
        """The latency of each update that came, and how many that had to come did not.

        Time counts from when an update was due at its source, so this program's own lag counts too.
        """
        self._latencies_s, self._awaited = [], set()
        self._window_s = (self._due_s, self._due_s + seconds)
        self.run(seconds + _LAST_UPDATES_S)
        return self._latencies_s, len(self._awaited)

    def close(self) -> None:
        for client in (self._radar, *self.stations):
            client.close()

    def _step(self, now_s: float) -> None:
        waiting = (client for client in self._clients if not client.socket)
        with suppress(OSError):  # the broker is down
            for client in islice(waiting, _CONNECTS_PER_TICK):
                client.connect(self._fleet.address)
        if self.targets:
            self._publish_traffic(now_s)
        tick = self._tick
        for station in self._stand_ins[tick % _STATUS_TICKS :: _STATUS_TICKS]:
            station.publish(subjects.from_station(station.name, "status"), self._status)
        for index in range(tick % _SENT_TICKS, len(self._stand_ins), _SENT_TICKS):
            uplinks = _UPLINKS * (index % _UPLINK_TICKS == tick % _UPLINK_TICKS)
            self._stand_ins[index].report_sent(now_s, uplinks)

    def _publish_traffic(self, now_s: float) -> None:
        sky = self._sky
        scanned, reporting = sky.scanned(self._tick, self.targets), sky.reporting(self._tick)
        if isinstance(self._radar, Radars):
            self._radar.send(sky.tracks(scanned, now_s), sky.home[scanned])
        else:
            for body in worker_messages.encode_tracks(sky.tracks(scanned, now_s)):
                self._radar.publish(worker_messages.tracks_subject(self._radar.name), body)
        heard = defaultdict(list)
        homes = sky.home[reporting].tolist()
        for home, report in zip(homes, sky.reports(reporting, now_s), strict=True):
            heard[home].append(report)
        for home, reports in heard.items():
            self.stations[home].tell({"type": "adsb", "reports": reports})
        # A client's radar track is suppressed: others get its ADS-B, or ADS-R.
        self._expect(np.concatenate([scanned[scanned >= sky.clients], reporting]), now_s)

    def _expect(self, which: Indices, now_s: float) -> None:
        if self._window_s[0] <= now_s < self._window_s[1]:
            addresses = FIRST_ADDRESS + which[self._sky.wanted[which]]
            self._awaited.update((address, now_s) for address in addresses.tolist())

    def _arrived(self, request: Request) -> None:
        if self.requests is not None:
            self.requests.append(request)
        now_s, (from_s, to_s) = request.at_s, self._window_s
        for track in request.message.get("tracks", ()):
            if from_s <= track["time"] < to_s:
                self._latencies_s.append(now_s - track["time"])
                self._awaited.discard((track["address"], track["time"]))
