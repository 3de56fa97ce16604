"""What clients are sent by the central's tracker and traffic service, compared with the truth."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from firmware.geodesy.arrays import Array
from firmware.link import Link
from firmware.track import AddressType
from station.protocol.adsb import AdsbReport
from tools.central.qualify.flights import GEOD, sampled
from tools.central.qualify.trial import EPOCH_S, Feed
from tools.central.qualify.world import Detections, World
from tools.central.stations.settings import StationEntry
from tools.central.surveillance.rows import NONE, TRACK, Rows
from tools.central.surveillance.tracker.settings import TrackerSettings
from tools.central.surveillance.tracker.tracker import Tracker
from tools.central.traffic.airspace import Airspace
from tools.central.traffic.coverage import Coverage
from tools.central.traffic.reports import fixes_of
from tools.central.traffic.service import TrafficService
from tools.central.traffic.settings import TrafficSettings

_ABOVE_FT = 200  # from which a neighbour must be shown, however near it is
_INITIATION_PLOTS = 5  # E166
_SERVED_S = 2  # a client counts as served if it was heard between once and twice this long ago


class Picture(NamedTuple):
    """Counts for each site."""

    due: Array  # neighbours' plots on which they should be shown
    shown: Array
    own: Array  # the client's plots while it is served
    ghosts: Array


def picture(
    world: World, plots: Detections, adsb: Detections, apart_m: float, step_s: float
) -> Picture:
    """Each site's first aircraft is its client."""
    feed = Feed(world.rng, plots, adsb)
    sent, station = _sent(world, feed, step_s)
    source = feed.source(sent)
    counts = []
    for site, radar in enumerate(world.radars):
        group = np.flatnonzero(world.fleet.site == site)
        client, *neighbours = group.tolist()
        heard_s = adsb.rows["time_s"][adsb.aircraft == client]
        own_s, *others_s = (
            _initiated(plots.rows["time_s"][plots.aircraft == each], radar.scan_s, radar.primary)
            for each in group
        )
        here = station == site
        shown_s, ghosts = _attributed(
            world, group, sent[here], source[here], apart_m, radar.scan_s / 2
        )
        due = shown = 0
        for neighbour, time_s in zip(neighbours, others_s, strict=True):
            clear = _separation(world, client, np.array(neighbour), time_s, apart_m) >= 1
            due_s = time_s[clear & _served(heard_s, time_s)]
            gaps_s = np.abs(due_s[:, None] - np.array(shown_s[neighbour]))
            due, shown = due + len(due_s), shown + (gaps_s < radar.scan_s / 2).any(axis=1).sum()
        counts.append((due, shown, _served(heard_s, own_s).sum(), ghosts))
    return Picture(*np.array(counts).T)


def _sent(world: World, feed: Feed, step_s: float) -> tuple[Rows, Array]:
    """The tracks that go to each site's station, under the address that they go by."""
    stations = [
        StationEntry(name=str(site), latitude=each.latitude, longitude=each.longitude, range_nm=150)
        for site, each in enumerate(world.radars)
    ]
    coverage = Coverage(stations, [station.name for station in stations])
    coverage.silent.clear()
    tracker = Tracker(world.radars, TrackerSettings())
    service = TrafficService(coverage, TrafficSettings(), Airspace())
    sent, sites = [], []
    for now_s, plots, fixes in feed.steps(step_s):
        heard = []
        for site, report in zip(world.fleet.site[feed.source(fixes)], _reports(fixes), strict=True):
            heard += service.hear(str(site), [report], now_s)
        tracks = tracker.step(now_s, plots, fixes_of(heard, now_s))
        rows = {place: row for row, place in enumerate(tracks[["lat", "lon"]].tolist())}
        for name, dispatch in service.step(tracks, now_s).items():
            for item in dispatch.tracks:
                track = tracks[rows[item["lat"], item["lon"]]].copy()
                track["address"], track["icao"] = item["address"], item["address_type"] != "track"
                sent.append(track.tobytes())
                sites.append(int(name))
    return np.frombuffer(b"".join(sent), TRACK), np.array(sites, int)


def _reports(fixes: Rows) -> list[AdsbReport]:
    measures = ("lat", "lon", "altitude_ft", "north_kt", "east_kt", "vertical_fpm")
    return [
        AdsbReport(
            link=Link.UAT,
            address=key & 0xFFFFFF,
            qualifier=key >> 24,
            address_type=AddressType.ANONYMOUS if key >> 24 else AddressType.ICAO,
            time=time_s,
            squawk=f"{code:04o}",
            version=2,
            nic=8,
            nacp=9,
            nacv=2,
            sil=3,
            sda=2,
            uat_in=True,
            **dict(zip(measures, values, strict=True)),
        )
        for key, time_s, code, *values in fixes[["adsb", "time_s", "code", *measures]].tolist()
    ]


def _attributed(
    world: World, group: Array, sent: Rows, source: Array, apart_m: float, half_scan_s: float
) -> tuple[dict[int, list[float]], int]:
    """When each neighbour was shown, and how many updates were ghosts.

    An update shows the neighbour whose plot made it. Any other update shows a neighbour that has
    none in that scan, if it lies nearer to that neighbour than to the client, or if the two fly
    too close to be told apart. The rest are ghosts.
    """
    client, time_s = group[0], sent["time_s"] - EPOCH_S
    # Avionics discard a target that has their own address.
    visible = ~(sent["icao"] & (sent["address"] & 0xFFFFF == client))
    theirs = (source != client) & (source != NONE)
    shown_s: dict[int, list[float]] = defaultdict(list)
    for each in group[1:]:
        shown_s[each] = time_s[visible & (source == each)].tolist()
    ghosts = 0
    for track, at_s in zip(sent[~theirs], time_s[~theirs], strict=True):
        when_s = np.full(len(group), at_s)
        lat, lon = world.position(group, when_s)
        aside_m = GEOD.inv(lon, lat, 0 * lon + track["lon"], 0 * lat + track["lat"])[2]
        above_ft = np.nan_to_num(track["altitude_ft"] - world.altitude_ft(group, when_s))
        miss = np.hypot(aside_m / apart_m, above_ft / _ABOVE_FT)
        fits = (miss < miss[0]) | (_separation(world, client, group, when_s, apart_m) < 1)
        for each in group[1:][fits[1:]]:
            if all(abs(at_s - other_s) >= half_scan_s for other_s in shown_s[each]):
                shown_s[each].append(at_s)
                break
        else:
            ghosts += 1
    return shown_s, ghosts


def _separation(world: World, client: int, other: Array, time_s: Array, apart_m: float) -> Array:
    """It is 1 or more where the neighbour must be shown. The margin is for rounding."""
    aside_m, above_ft = (
        np.abs(sampled(column, other, time_s) - sampled(column, np.array(client), time_s))
        for column in (world.fleet.path, world.fleet.altitude_ft)
    )
    return np.asarray(np.maximum(aside_m / apart_m, above_ft / _ABOVE_FT) + 1e-6)


def _initiated(time_s: Array, scan_s: float, primary: bool) -> Array:
    """The plots from the first by which E166 requires a track."""
    time_s, before = np.sort(time_s), _INITIATION_PLOTS - 1
    in_a_row = time_s[before:] - time_s[:-before] < (before + 0.5) * scan_s
    return np.asarray(time_s[before:][np.logical_or.accumulate(in_a_row | primary)])


def _served(heard_s: Array, time_s: Array) -> Array:
    age_s = time_s[:, None] - heard_s
    return np.asarray(((age_s > _SERVED_S) & (age_s < 2 * _SERVED_S)).any(axis=1))
