"""The suppression rules that depend on who a target is and what it sends (§3.2.1.1.2, .5).

    Good ADS-B on     A radar's track goes on     The ADS-B is relayed on
    neither link      both links                  neither
    UAT               neither                     1090 MHz
    1090 MHz          neither                     UAT
    both              neither                     neither

Together the two columns are the table under E034.
"""

from firmware.link import Link, Service
from tools.central.traffic.aircraft import Aircraft
from tools.central.traffic.reports import mode_a_code
from tools.central.traffic.settings import TrafficSettings

_BOTH = (Link.UAT, Link.ES)
_OTHER = {Link.UAT: Link.ES, Link.ES: Link.UAT}


class Rules:
    def __init__(self, settings: TrafficSettings) -> None:
        self._settings = settings
        self.addresses = frozenset(int(each, 16) for each in settings.suppress_addresses)
        self.codes = frozenset(int(each, 8) for each in settings.suppress_codes)

    def hides(self, aircraft: Aircraft) -> bool:
        """Whether its address or code, by ADS-B or radar, is listed (E029), or E3192 applies."""
        report = aircraft.latest
        return (
            report.is_beacon
            or report.address in self.addresses
            or aircraft.radar_address in self.addresses
            or aircraft.radar_code in self.codes
            or (bool(self.codes) and mode_a_code(report) in self.codes)
        )

    def links_for_track(
        self, aircraft: Aircraft | None, nacp: int, now_s: float
    ) -> tuple[Link, ...]:
        """`aircraft` is the ADS-B target that the track is, if any, and `nacp` the track's."""
        if aircraft is None:
            return _BOTH
        if self.hides(aircraft) or aircraft.good_links(now_s):  # E032
            return ()
        if nacp <= self._settings.poor_track_nacp:  # E5246
            return ()
        return (Link.UAT,) if aircraft.is_version_0 else _BOTH  # E3233

    def relay(self, aircraft: Aircraft, now_s: float) -> tuple[Link, Link, Service] | None:
        """The link that its ADS-B comes from, the link that it goes to, and as what."""
        good = aircraft.good_links(now_s)
        if len(good) != 1 or self.hides(aircraft):
            return None
        if good[0] is Link.UAT and aircraft.is_version_0:  # E3233
            return None
        version = aircraft.streams[good[0]].latest.version
        too_old = good[0] is Link.ES and version < self._settings.adsr_from_version  # E3241, E3242
        return good[0], _OTHER[good[0]], Service.TISB if too_old else Service.ADSR
