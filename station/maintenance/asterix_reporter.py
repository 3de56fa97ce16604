"""The station's ASTERIX reports (CAT 021, 023 and 033), sent over UDP.

See docs/reference/asterix.md.
"""

import socket
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

from msgspec import Meta

from firmware.adsb.report import Report
from firmware.asterix import broadcasts, cat021, cat023, cat033
from firmware.asterix.blocks import data_blocks
from firmware.asterix.cat023 import Count
from firmware.asterix.codings import DataSource
from firmware.link import Link
from firmware.loop import Transmission
from firmware.maintenance.records import Function, Level, Mode, SelfTestReport
from firmware.settings import SettingError, Settings
from firmware.timing import TimeState
from station.common.address import Address
from station.protocol.notices import Status

_Octet = Annotated[int, Meta(ge=0, le=255)]
_LOAD_PARAMETERS = {"loop", "fisb_load", *(f"traffic_{link}" for link in Link)}


class AsterixSettings(Settings, frozen=True, kw_only=True):
    """The station's [ASTERIX](asterix.md) reports to monitors, over UDP."""

    send_to: Annotated[tuple[Address, ...], Meta(max_length=8)] = ()
    """Where to send the reports. Host names are resolved once, at the start."""
    sac: _Octet = 0
    """The station's system area code (SAC)."""
    sic: _Octet = 0
    """The station's system identification code (SIC)."""
    service_volume: Annotated[int, Meta(ge=0, le=65_535)] = 0
    """The service volume identifier in categories 033 and 249."""
    cat033_version_status: Annotated[int, Meta(ge=0, le=1)] = 0
    """The version status bit of category 033."""
    cat021: bool = True
    """Whether to send received ADS-B, as category 021."""
    broadcasts: bool = False
    """Whether to send copies of uplinks and 1090 MHz service status, as category 249."""

    def __post_init__(self) -> None:
        for number, address in enumerate(self.send_to):
            if not address.port:
                raise SettingError("send_to", "port 0 cannot be sent to")
            if address in self.send_to[:number]:
                raise SettingError("send_to", f"{address} is there twice")


class AsterixReporter:
    """`sink` gets whole data blocks, each small enough for one datagram."""

    def __init__(self, settings: AsterixSettings, sink: Callable[[bytes], object]) -> None:
        self._settings = settings
        self._sink = sink
        self._source = DataSource(settings.sac, settings.sic)
        self._totals: dict[tuple[str, ...], int] = {}
        self._no_go = False
        unheard = isinstance(sink, UdpSink) and not settings.send_to
        self._encodes_targets = settings.cat021 and not unheard  # the only costly category

    def service_status(self, status: Status, utc_ns: int) -> None:
        """The counts in `status` are since the start."""
        state = self._station_state(status)
        self._no_go = state.no_go
        records = cat023.station_reports(self._source, utc_ns, state, status.parameters)
        records += (cat023.service_report(self._source, utc_ns, mode) for mode in status.modes)
        records += (
            cat023.statistics_report(self._source, utc_ns, service, self._counts(status, *channel))
            for channel, service in cat023.SERVICES.items()
        )
        self._send(cat023.CATEGORY, records)

    def test_report(self, report: SelfTestReport) -> None:
        volume, status = self._settings.service_volume, self._settings.cat033_version_status
        self._send(cat033.CATEGORY, [cat033.self_test_report(report, volume, status)])

    def adsb(self, reports: Sequence[Report]) -> None:
        if self._encodes_targets:
            records = (cat021.target_report(self._source, r, no_go=self._no_go) for r in reports)
            self._send(cat021.CATEGORY, filter(None, records))

    def sent(self, station: str, transmissions: Iterable[Transmission]) -> None:
        if self._settings.broadcasts:
            volume = self._settings.service_volume
            records = (
                broadcasts.report(self._source, volume, station, each.burst, each.utc_ns)
                for each in transmissions
                if broadcasts.is_reported(each.burst)
            )
            self._send(broadcasts.CATEGORY, records)

    def _send(self, category: int, records: Iterable[bytes]) -> None:
        for block in data_blocks(category, records):
            self._sink(block)

    def _station_state(self, status: Status) -> cat023.StationState:
        modes = {each.mode for each in status.modes}
        abnormal = {each.name for each in status.parameters if each.level is not Level.NORMAL}
        time_invalid = status.clock.state not in (TimeState.LOCKED, TimeState.HOLDOVER)
        central = status.central
        return cat023.StationState(
            no_go=time_invalid or Mode.TEST in modes or not modes & {Mode.ONLINE, Mode.DEGRADED},
            processor_overload=bool(abnormal & _LOAD_PARAMETERS),
            ground_link_overload=bool(
                central and self._increase(central.unpublished, "unpublished")
            ),
            monitored=bool(central and central.connected),
            time_invalid=time_invalid,
        )

    def _counts(self, status: Status, function: Function, link: Link) -> dict[Count, int]:
        """E3200."""
        if function is Function.ADSB:
            receivers = [each for each in status.receivers if each.link is link]
            return {
                Count.RECEIVED: sum(
                    self._increase(each.messages, link, each.source, "messages")
                    for each in receivers
                ),
                Count.NOT_CONVERTED: sum(
                    self._increase(each.discarded, link, each.source, "discarded")
                    for each in receivers
                ),
            }
        totals = status.counts[link][function]
        return {
            Count.TRANSMITTED: self._increase(totals["sent"], link, function, "sent"),
            Count.TOO_OLD: self._increase(totals["discarded"], link, function, "discarded"),
        }

    def _increase(self, total: int, *name: str) -> int:
        """E3202. A total that has fallen comes from a process that has started again."""
        before, self._totals[name] = self._totals.get(name, 0), total
        return total - before if total >= before else total


class UdpSink:
    """Never waits or raises. `problem` says why the latest block failed for some address."""

    def __init__(self, settings: AsterixSettings) -> None:
        self.problem: str | None = None
        self._routes: list[tuple[Address, socket.socket, Any]] = []
        for address in settings.send_to:
            try:
                family, kind, _, _, place = socket.getaddrinfo(
                    address.host, address.port, type=socket.SOCK_DGRAM
                )[0]
                outlet = socket.socket(family, kind)
            except (OSError, ValueError) as error:
                self.close()
                cause = error.strerror if isinstance(error, OSError) else "not a host name"
                raise SettingError("send_to", f"{address}: {cause}") from None
            outlet.setblocking(False)
            self._routes.append((address, outlet, place))

    def __call__(self, block: bytes) -> None:
        problem = None
        for address, outlet, place in self._routes:
            try:
                outlet.sendto(block, place)
            except OSError as error:
                problem = f"ASTERIX cannot be sent to {address}: {error.strerror}"
        self.problem = problem

    def close(self) -> None:
        for _, outlet, _ in self._routes:
            outlet.close()
        self._routes = []
