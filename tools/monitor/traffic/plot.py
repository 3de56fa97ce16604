"""A plot: one source's latest position report of one target, and its extrapolation."""

from msgspec import Struct

from firmware import geodesy
from firmware.adsb.report import Report
from firmware.es.cpr import Position
from firmware.es.squitter import Source
from firmware.link import Link
from firmware.units import METRES_PER_SECOND_PER_KT, SECOND

SOURCE_NAMES = {Source.ADSB: "ADS-B", Source.ADSR: "ADS-R", Source.TISB: "TIS-B"}

_CHANNELS = {
    (source, link): f"{name} {link.upper()}"
    for source, name in SOURCE_NAMES.items()
    for link in Link
}
_RANKS = {Source.ADSB: 0, Source.ADSR: 1, Source.TISB: 2}
_SURFACE_COAST_S = 3.0  # a taxiing aircraft may stop or turn at any moment


class Plot(Struct, frozen=True, gc=False):
    """`report` is the latest of that source, and `position` applied at `time_ns`."""

    source: Source
    report: Report
    position: Position
    time_ns: int
    coarse: bool = False

    @property
    def rank(self) -> int:
        """The priority of §3.3.1.3; 0 is best. That list predates ADS-R, which follows ADS-B."""
        return _RANKS[self.source] + self.coarse

    @property
    def channel(self) -> str:
        return _CHANNELS[self.source, self.report.link]

    def age_s(self, time_ns: int) -> float:
        return abs(time_ns - self.time_ns) / SECOND

    def position_at(self, time_ns: int) -> Position:
        report = self.report
        if report.north_kt is None or report.east_kt is None:
            return self.position
        elapsed_s = (time_ns - self.time_ns) / SECOND
        if report.on_ground:
            elapsed_s = min(elapsed_s, _SURFACE_COAST_S)
        metres_per_kt = elapsed_s * METRES_PER_SECOND_PER_KT
        north_m, east_m = report.north_kt * metres_per_kt, report.east_kt * metres_per_kt
        return geodesy.displace(*self.position, north_m, east_m)

    def altitude_at(self, time_ns: int) -> float | None:
        """Pressure altitude."""
        if self.report.altitude_ft is None:
            return None
        minutes = (time_ns - self.time_ns) / SECOND / 60
        return self.report.altitude_ft + (self.report.vertical_fpm or 0) * minutes
