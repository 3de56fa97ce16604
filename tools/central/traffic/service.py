"""From ADS-B reports and radar tracks to what each station should send."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from firmware.link import Link, Service
from station.protocol.adsb import AdsbReport
from tools.central.surveillance.rows import Rows, name_of
from tools.central.traffic.aircraft import Aircraft, AircraftTable
from tools.central.traffic.airspace import Airspace, Places
from tools.central.traffic.anonymity import Anonymity
from tools.central.traffic.clients import Clients, TrafficClient, fewest_stations, places_of
from tools.central.traffic.correlation import Correlator
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.items import Item, relayed_item, track_items
from tools.central.traffic.load_shedding import TOO_LATE_S, arrival_s
from tools.central.traffic.rules import Rules
from tools.central.traffic.settings import TrafficSettings
from tools.central.traffic.status import StatusReporter

REVIEW_S = 1.0
# A target goes out about once a second at most, however many sensors see it (E150).
MIN_INTERVAL_S = 0.8


@dataclass(slots=True)
class Dispatch:
    """For one station. `received_s` is when the central got the oldest of the tracks."""

    tracks: list[Item] = field(default_factory=list)
    clients: list[Item] = field(default_factory=list)
    received_s: float = math.inf


class TrafficService:
    """It reads no clock and does no I/O."""

    def __init__(self, coverage: Coverage, settings: TrafficSettings, airspace: Airspace) -> None:
        self.counts: Counter[str] = Counter()
        self.aircraft_table = AircraftTable()
        self.status = StatusReporter(coverage)
        self._coverage = coverage
        self._correlator = Correlator(self.aircraft_table)
        self._anonymity = Anonymity()
        self._updated: dict[Aircraft, float] = {}
        self._sent_s: dict[int, float] = {}
        self._out: defaultdict[str, Dispatch] = defaultdict(Dispatch)
        self.configure(settings, airspace)

    def configure(self, settings: TrafficSettings, airspace: Airspace) -> None:
        """E149: the new settings apply from the next step, and no aircraft or status is lost."""
        self._settings, self._airspace, self._rules = settings, airspace, Rules(settings)
        self.client_set = Clients((), self._coverage, airspace, settings, 0)
        self._reviewed_s = -math.inf

    def hear(self, station: str, reports: Iterable[AdsbReport], now_s: float) -> list[AdsbReport]:
        """Return those of `reports` that no other station has given already."""
        news = []
        for report in reports:
            if aircraft := self.aircraft_table.hear(station, report, now_s, self._settings):
                self._updated[aircraft] = arrival_s(report, now_s)
                news.append(report)
        return news

    def step(self, tracks: Rows, now_s: float) -> dict[str, Dispatch]:
        """`tracks` are the TRACK rows since the last step."""
        tracks = tracks[np.isfinite(tracks["lat"] + tracks["lon"] + tracks["time_s"])]
        senders = self._correlator.match(tracks, self._updated, now_s)
        if abs(now_s - self._reviewed_s) >= REVIEW_S:
            self._review(now_s)
        self._anonymity.notice(tracks, senders, now_s)
        if self.client_set.clients:
            self._relay(now_s)
            self._broadcast(tracks, senders, now_s)
        self._updated.clear()
        out, self._out = self._out, defaultdict(Dispatch)
        return out

    def _review(self, now_s: float) -> None:
        settings, airspace = self._settings, self._airspace
        self._reviewed_s = now_s
        self.aircraft_table.forget(now_s)
        self._anonymity.review(self.aircraft_table, now_s)
        self._sent_s = {
            name: s for name, s in self._sent_s.items() if abs(now_s - s) < 2 * REVIEW_S
        }
        self.client_set = Clients(self.aircraft_table, self._coverage, airspace, settings, now_s)
        told = self.status.review(self.client_set, airspace, self._rules, settings.status, now_s)
        for station, clients in told.items():
            self._out[station].clients = clients

    def _broadcast(self, tracks: Rows, senders: dict[int, Aircraft], now_s: float) -> None:
        """TIS-B from radar and multilateration."""
        rules = self._rules
        pressure_ft = tracks["altitude_ft"]
        altitude_ft = np.where(np.isnan(pressure_ft), tracks["geometric_altitude_ft"], pressure_ft)
        places = Places(tracks["lat"], tracks["lon"], altitude_ft, tracks["on_ground"])
        wanted = self.client_set.wanting(places, self._settings.height_ft)
        rows = np.array(list(wanted), np.intp)
        barred = self._airspace.suppressed(places[rows]) | tracks["test"][rows]  # E3191
        chosen = []
        columns = tracks[rows][["address", "icao", "code", "nacp", "received_s"]].tolist()
        for row, hidden, (address, icao, code, nacp, received_s) in zip(
            rows.tolist(), barred.tolist(), columns, strict=True
        ):
            sender, name = senders.get(row), name_of(address, icao)
            links = rules.links_for_track(sender, nacp, now_s)
            listed = code in rules.codes or (icao and address in rules.addresses)  # E029
            if hidden or listed or not links:
                self.counts["suppressed"] += 1
            elif now_s - self._sent_s.get(name, -math.inf) >= MIN_INTERVAL_S:
                clients = [
                    c
                    for c in wanted[row]
                    if c.tisb and c.link in links and not c.aircraft.is_same(sender)
                ]
                if clients:
                    self._sent_s[name] = now_s
                    chosen.append((row, name, clients, received_s))
        items = track_items(tracks[[row for row, *_ in chosen]])
        for item, (_, name, clients, received_s) in zip(items, chosen, strict=True):
            self._anonymity.anonymise(name, item)
            self._dispatch(item, Service.TISB, clients, received_s)

    def _relay(self, now_s: float) -> None:
        """ADS-B for the clients that cannot hear it: as ADS-R, or else as TIS-B."""
        due = [
            (aircraft, relay)
            for aircraft, arrived_s in self._updated.items()
            if now_s - arrived_s < TOO_LATE_S
            and (relay := self._rules.relay(aircraft, now_s))
            and aircraft.streams[relay[0]].latest.time - aircraft.relayed_s >= MIN_INTERVAL_S
        ]
        places = places_of([aircraft for aircraft, _ in due])
        hidden = self._airspace.suppressed(places)
        for row, near in self.client_set.wanting(places, self._settings.adsr_height_ft).items():
            aircraft, (source, link, service) = due[row]
            clients = [
                c
                for c in near
                if c.link is link
                and source not in c.aircraft.listens
                and not c.aircraft.is_same(aircraft)
            ]
            if service is Service.ADSR and any(client.adsr for client in clients):
                clients = [client for client in clients if client.adsr or client.tisb]
            else:
                service, clients = Service.TISB, [client for client in clients if client.tisb]
            if clients and not hidden[row]:
                report = aircraft.streams[source].latest
                aircraft.relayed_s = report.time
                item = relayed_item(report, service)
                self._anonymity.tell_apart(aircraft, item, self.aircraft_table)
                self._dispatch(item, service, clients, self._updated[aircraft])

    def _dispatch(
        self, item: Item, service: Service, clients: Sequence[TrafficClient], received_s: float
    ) -> None:
        links: defaultdict[str, list[str]] = defaultdict(list)
        for link in (Link.UAT, Link.ES):
            if listeners := [client for client in clients if client.link is link]:
                for station in fewest_stations(listeners):
                    links[station].append(link.value)
        for station, names in links.items():
            dispatch = self._out[station]
            dispatch.tracks.append(item | {"links": names})
            dispatch.received_s = min(dispatch.received_s, received_s)
        self.counts[service.value] += len(links)
