"""A real `skymast run` in real time, sending the heaviest load while receiving heavy ADS-B."""

import itertools
import tempfile
import time
from pathlib import Path
from random import Random

import click
from msgspec.structs import replace

from firmware.es import modulator as es_modulator
from firmware.es import traffic
from firmware.es.parity import with_parity
from firmware.link import Link, Service
from firmware.loop import LEAD_NS
from firmware.track import AddressType, Track
from firmware.uat import modulator as uat_modulator
from firmware.uat import relay
from firmware.units import MILLISECOND
from tools.bench import load
from tools.bench.channel import Arrival, Channel
from tools.bench.report import BenchmarkReport
from tools.bench.running import RunningStation, running

_HEARD_PER_S = {Link.UAT: 400, Link.ES: 2000}
_RATES_HZ = {Link.UAT: uat_modulator.SAMPLE_RATE_HZ, Link.ES: es_modulator.SAMPLE_RATE_HZ}
_AIRCRAFT = 400
_LOOP_S = 10
_KINDS = (
    traffic.SquitterKind.EVEN_POSITION,
    traffic.SquitterKind.ODD_POSITION,
    *[traffic.SquitterKind.VELOCITY] * 3,
)
_DF_17 = b"\x8d"


@click.command()
@click.option("--seconds", default=600, show_default=True, type=click.IntRange(10))
def main(seconds: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = "\n".join(_receiver_table(folder, link) for link in Link)
        with running(folder, tables) as station:
            cpu_before_s = station.cpu_s()
            reports = _feed(station, seconds)
            cpu_s = station.cpu_s() - cpu_before_s
            status, missed, memory_mb = station.status(), station.missed_slots(), station.peak_mb()

    report = BenchmarkReport(
        f"{load.HEAVIEST_TARGETS:,} targets and both receivers, live for {seconds} s"
    )
    report.check("Uplink slots missed", missed, "==", 0)
    sent = status["counts"]["uat"]["fisb"]["sent"]
    report.check("Uplinks sent", sent, ">=", len(load.HEAVIEST_CHANNELS) * (seconds - 1))
    discarded = sum(link["tisb"]["discarded"] for link in status["counts"].values())
    report.check("Traffic messages discarded", discarded, "==", 0)
    report.note("The loop's lead time", LEAD_NS / MILLISECOND, "ms")
    loop = status["loop"]
    report.check("Its lateness, 99.9 %", loop["late_p999_ms"], "<", loop["slack_ms"], "ms")
    report.check("Its lateness, worst", loop["late_worst_ms"], "<", loop["slack_ms"], "ms")
    for each in status["receivers"]:
        wanted = 0.95 * _HEARD_PER_S[each["link"]]
        report.check(f"Heard on {each['link']}", each["messages"] / seconds, ">=", wanted, "/s")
    report.note("ADS-B reports to the central", reports / seconds, "/s")
    report.note("The station's own process, of one core", 100 * cpu_s / seconds, "%")
    report.note("Its memory", memory_mb, "MB")
    report.finish()


def _feed(station: RunningStation, seconds: int) -> int:
    """Return the number of ADS-B reports that came back."""
    reports = 0
    with station.client() as client:
        client.send_products(load.products_filling(1, len(load.HEAVIEST_CHANNELS)))
        began_s = time.monotonic()
        for sector in range(seconds * load.SECTORS_PER_S):
            client.send_tracks(load.sector_tracks(load.HEAVIEST_TARGETS, sector, time.time()))
            wait_s = began_s + (sector + 1) / load.SECTORS_PER_S - time.monotonic()
            reports += sum(len(each["reports"]) for each in client.reports("adsb", seconds=wait_s))
    return reports


def _receiver_table(folder: Path, link: Link) -> str:
    """Write the recording that a receiver is to play in a loop."""
    chance, rate_hz = Random(link), _RATES_HZ[link]
    modulate = uat_modulator.modulate if link is Link.UAT else es_modulator.modulate
    aircraft = itertools.cycle(_aircraft(chance))
    spacing = rate_hz / _HEARD_PER_S[link]
    arrivals = (
        Arrival(
            round((number + 0.05) * spacing),
            modulate(_adsb(link, next(aircraft), number // _AIRCRAFT), chance.random()),
            chance.uniform(12, 24),
            chance.uniform(-20e3, 20e3),
        )
        for number in range(_LOOP_S * _HEARD_PER_S[link])
    )
    path = folder / f"{link}.cu8"
    Channel(rate_hz=rate_hz).record(path, arrivals, round(_LOOP_S * rate_hz), seed=0)
    return f'[receiver.{link}]\ndriver = "file"\npath = "{path.name}"'


def _aircraft(chance: Random) -> list[Track]:
    hovering = Track(
        address=0, address_type=AddressType.ICAO, time_ns=0, lat=0, lon=0, service=Service.ADSR
    )
    return [
        replace(
            hovering,
            address=0xC00000 + number,
            lat=chance.uniform(34, 36),
            lon=chance.uniform(-91, -89),
            altitude_ft=10_000,
            north_kt=0,
            east_kt=0,
            nic=8,
        )
        for number in range(_AIRCRAFT)
    ]


def _adsb(link: Link, track: Track, turn: int) -> bytes:
    """The station has no ADS-B encoder, so this relabels an ADS-R message as ADS-B."""
    if link is Link.UAT:
        payload = relay.encode(track, 0, site_id=0, supersonic=False)
        return bytes([payload[0] & ~7]) + payload[1:]
    payload = traffic.encode(_KINDS[turn % len(_KINDS)], track, 0, site_id=0, supersonic=False)
    return with_parity(_DF_17 + payload[1:11])


if __name__ == "__main__":
    main()
