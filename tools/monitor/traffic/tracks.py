"""One track for each target, fed by the best source that agrees with it (§3.3.2.2.1)."""

from collections import deque

from msgspec import Struct

from firmware.es.squitter import Source
from firmware.track import AddressType
from firmware.uat.traffic import Qualifier
from firmware.units import SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.traffic.correlation import disagreement
from tools.monitor.traffic.plot import Plot
from tools.monitor.traffic.trail import Trail

LIFE_S = 25  # two scans of an en-route radar
MAX_TRACKS = 2000
MAX_LOGGED = 100

# How long a source keeps the track after its last position. Beyond that the track is coasting.
_HOLD_S = {Source.ADSB: 3.0, Source.ADSR: 6.0, Source.TISB: 13.0}
_FAILURES_TO_RESTART = 5
_MARKS = {AddressType.ICAO: "", AddressType.ANONYMOUS: "~", AddressType.TRACK: "#"}
# UAT has three separate ranges of addresses that are not ICAO's. Only these two have their own key.
_OWN_RANGES = (Qualifier.VEHICLE, Qualifier.FIXED_BEACON)

_Key = tuple[AddressType, int, int]  # the last is one of `_OWN_RANGES`, or else 0


class Mismatch(Struct, frozen=True, kw_only=True):
    """A failed correlation."""

    time: float
    target: str
    text: str


class Track:
    """`plot` is the one in use, and `latest` has the last of each channel, used or not."""

    def __init__(self, name: str, plot: Plot) -> None:
        self.name = name
        self.plot = plot
        self.latest = {plot.channel: plot}
        self.trail = Trail()
        self._failures: dict[str, int] = {}

    def is_coasting(self, time_ns: int) -> bool:
        return self.plot.age_s(time_ns) > _HOLD_S[self.plot.source]

    def live(self, time_ns: int) -> list[Plot]:
        """The best first."""
        plots = (plot for plot in self.latest.values() if plot.age_s(time_ns) <= LIFE_S)
        return sorted(plots, key=lambda plot: plot.rank)

    def survives(self, time_ns: int) -> bool:
        """When the plot in use expires, the best live source takes over, correlated or not."""
        if self.plot.age_s(time_ns) > LIFE_S:
            if not (live := self.live(time_ns)):
                return False
            self.plot = live[0]
        return True

    def add(self, new: Plot) -> str | None:
        """Return why the plot failed correlation, if it did."""
        channel = new.channel
        before, self.latest[channel] = self.latest.get(channel), new
        if before and (before.time_ns, before.position) == (new.time_ns, new.position):
            if before is self.plot:  # only the velocity or identity is new
                self.plot = new
            return None
        is_alone = len(self.latest) == 1 or len(self.live(new.time_ns)) == 1
        problem = None if is_alone else disagreement(self.plot, new)
        failures = self._failures[channel] = self._failures.get(channel, 0) + 1 if problem else 0
        # A track that began with a wrong source, or is coasting, must not reject good plots.
        may_lead = new.rank <= self.plot.rank or self.is_coasting(new.time_ns)
        if is_alone or (may_lead and not problem):
            self.plot = new
        elif failures >= _FAILURES_TO_RESTART and (
            new.rank < self.plot.rank or self.is_coasting(new.time_ns)
        ):
            self.plot, self._failures, self.trail = new, {}, Trail()
        return problem


class Tracks:
    """While the table is full, new tracks are refused, except own aircraft's."""

    def __init__(self, own_address: int | None) -> None:
        self.refused = 0
        self.mismatches = 0
        self.log: deque[Mismatch] = deque(maxlen=MAX_LOGGED)
        self._own_address = own_address
        self._tracks: BoundedMap[_Key, Track] = BoundedMap(LIFE_S * SECOND, MAX_TRACKS)

    @property
    def own(self) -> Track | None:
        if (address := self._own_address) is None:
            return None
        by_icao = self._tracks.get((AddressType.ICAO, address, 0))
        return by_icao or next(iter(self._sharing(AddressType.ANONYMOUS, address).values()), None)

    def current(self, time_ns: int) -> list[Track]:
        return [track for track in self._tracks.values() if track.survives(time_ns)]

    def expire(self, time_ns: int) -> None:
        self._tracks.expire(time_ns)

    def add(self, plot: Plot, time_ns: int) -> None:
        key = address_type, address, _ = self._key_of(plot)
        track = self._tracks.get(key)
        if track is None:
            if self._tracks.is_full and address != self._own_address:
                self.refused += 1
                return
            name = f"{_MARKS[address_type]}{address:06X}"
            if any(other.name == name for other in self._sharing(address_type, address).values()):
                name += f"/{plot.report.qualifier}"
            track = Track(name, plot)
        elif problem := track.add(plot):
            self.mismatches += 1
            text = f"{plot.channel} is {problem}"
            self.log.append(Mismatch(time=time_ns / SECOND, target=track.name, text=text))
        track.trail.add(track.plot.position, track.plot.time_ns)
        self._tracks.put(key, track, time_ns)

    def _key_of(self, plot: Plot) -> _Key:
        """ADS-R does not say which range an address is from, so its position must tell."""
        report = plot.report
        if plot.source is Source.ADSR and report.address_type is AddressType.ANONYMOUS:
            for key, track in reversed(self._sharing(report.address_type, report.address).items()):
                if not disagreement(track.plot, plot):
                    return key
        own_range = report.qualifier if report.qualifier in _OWN_RANGES else 0
        return report.address_type, report.address, own_range

    def _sharing(self, address_type: AddressType, address: int) -> dict[_Key, Track]:
        keys = ((address_type, address, each) for each in (0, *_OWN_RANGES))
        return {key: track for key in keys if (track := self._tracks.get(key))}
