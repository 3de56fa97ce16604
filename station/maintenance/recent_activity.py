"""Recent activity for the status page: the last second's bursts, an hour's loads, and targets."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence

from firmware.adsb.report import Report
from firmware.duty import messages_per_second
from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.maintenance.records import Function
from firmware.site import BroadcastSettings
from firmware.track import Track
from firmware.units import SECOND
from station.maintenance.reception_history import STEPS_S, ReceptionHistory
from station.maintenance.view import SAMPLE_S, RecentTarget, Sample
from station.protocol.notices import Status

_HISTORY_S = 3600
_RECENT_NS = 3 * SECOND
_TRAFFIC = {Service.TISB: Function.TISB, Service.ADSR: Function.ADSR}
_TARGET_LIFE_SAMPLES = 4  # longer than an en route radar's sweep


class RecentActivity:
    def __init__(self) -> None:
        self.history: deque[Sample] = deque(maxlen=_HISTORY_S // SAMPLE_S)
        self.reception = {span: ReceptionHistory(step_s) for span, step_s in STEPS_S.items()}
        self._recent: deque[Transmission] = deque()
        self._messages: Counter[Link] = Counter()
        self._samples = 0
        self._targets: dict[tuple[Function, int, str | int], tuple[int, Track | Report]] = {}

    def add_sent(self, transmissions: Sequence[Transmission]) -> None:
        self._recent += transmissions
        newest_ns = self._recent[-1].utc_ns if self._recent else 0
        while self._recent and abs(newest_ns - self._recent[0].utc_ns) > _RECENT_NS:
            self._recent.popleft()
        for transmission in transmissions:
            burst = transmission.burst
            if function := _TRAFFIC.get(burst.service):
                self._messages[burst.link] += 1
                if burst.completes:
                    self._see(function, burst.completes.track)

    def add_heard(self, reports: Iterable[Report]) -> None:
        adsb, targets, sample = Function.ADSB, self._targets, self._samples
        for report in reports:
            targets[adsb, report.address, report.qualifier] = sample, report

    def sample(self, posix_s: float, status: Status, settings: BroadcastSettings) -> None:
        """Call every five seconds."""
        uat_load, es_load = (
            self._messages.pop(link, 0) / SAMPLE_S / messages_per_second(settings, link)
            for link in (Link.UAT, Link.ES)
        )
        self.history.append(
            Sample(
                time=posix_s,
                error_bound_ns=status.clock.error_bound_ns,
                fisb_load=status.fisb.load,
                uat_load=uat_load,
                es_load=es_load,
            )
        )
        for each in self.reception.values():
            each.add(posix_s, status.receivers)
        self._samples += 1
        oldest = self._samples - _TARGET_LIFE_SAMPLES
        self._targets = {key: seen for key, seen in self._targets.items() if seen[0] >= oldest}

    def last_second(self, utc_ns: int) -> list[Transmission]:
        """The latest second whose bursts have all been collected by `utc_ns`."""
        second = (utc_ns - SECOND // 3) // SECOND - 1
        return [each for each in self._recent if each.utc_ns // SECOND == second]

    def targets(self) -> list[RecentTarget]:
        return [
            RecentTarget(
                function=function,
                address=seen.address,
                qualifier=seen.qualifier if isinstance(seen, Report) else 0,
                lat=seen.lat,
                lon=seen.lon,
                altitude_ft=seen.altitude_ft,
                track_deg=seen.ground_track_deg,
                callsign=seen.callsign,
            )
            for (function, _, _), (_, seen) in self._targets.items()
            if seen.lat is not None and seen.lon is not None
        ]

    def _see(self, function: Function, seen: Track) -> None:
        self._targets[function, seen.address, seen.address_type] = (self._samples, seen)
