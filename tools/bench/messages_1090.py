"""CPU time to encode squitters, and to turn received messages into reports and feeds."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator

from firmware.adsb.report import Report as AdsbReport
from firmware.adsb.targets import Targets
from firmware.es import traffic
from firmware.es.parity import with_parity
from firmware.link import Link, Service
from firmware.reception import Batch, Reception
from firmware.track import AddressType, Track
from firmware.uat import relay
from firmware.units import SECOND
from station.common.address import Address
from station.feeds.feeds import Feeds
from station.feeds.settings import FeedSettings
from tools.bench.report import BenchmarkReport

_AIRCRAFT = 400
_SECONDS = 5
_RUNS = 7
_BATCH = 100
_STREAMS = ("dump978", "beast", "avr", "basestation")
_START_NS = 1_780_000_000 * SECOND

Receptions = list[tuple[Reception, int]]


def _tracks(service: Service) -> list[Track]:
    chance = random.Random(1)
    return [
        Track(
            address=0xA00000 + index,
            address_type=AddressType.ICAO,
            time_ns=_START_NS,
            lat=chance.uniform(33, 37),
            lon=chance.uniform(-92, -88),
            service=service,
            altitude_ft=chance.uniform(1000, 40_000),
            north_kt=chance.uniform(-400, 400),
            east_kt=chance.uniform(-400, 400),
            vertical_fpm=chance.uniform(-2000, 2000),
            nic=8,
            nacp=9,
            callsign=f"SKY{index}",
        )
        for index in range(_AIRCRAFT)
    ]


def _squitters(tracks: list[Track], time_ns: int) -> list[bytes]:
    return [
        traffic.encode(kind, track, time_ns, site_id=1, supersonic=False)
        for track in tracks
        for kind in traffic.kinds_for(track)
    ]


def _heard(link: Link) -> Iterator[tuple[Reception, int]]:
    """ADS-R with its first byte changed is ADS-B. These bytes go only to our own decoder."""
    tracks = _tracks(Service.ADSR)
    for time_ns in range(_START_NS + SECOND // 2, _START_NS + _SECONDS * SECOND, SECOND):
        if link is Link.ES:
            payloads = [with_parity(b"\x8d" + each[1:11]) for each in _squitters(tracks, time_ns)]
        else:
            relayed = (relay.encode(each, time_ns, site_id=8, supersonic=False) for each in tracks)
            payloads = [b"\x08" + each[1:] for each in relayed]
        yield from ((Reception(link, payload, 0, -20.0), time_ns) for payload in payloads)


def _reports(heard: Receptions) -> list[AdsbReport | None]:
    targets = Targets(35, -90, 100)
    reports = [targets.hear(reception, time_ns, precise=True) for reception, time_ns in heard]
    assert targets.counts.reported == len(heard)
    return reports


def _least_us(work: Callable[[], int]) -> float:
    """The best of several runs, for each of the items that `work` counts."""
    costs = []
    for _ in range(_RUNS):
        start = time.process_time()
        count = work()
        costs.append((time.process_time() - start) / count * 1e6)
    return min(costs)


async def _publish(heard: Receptions, reports: list[AdsbReport | None]) -> int:
    """To one client of each stream, whose reading is counted too."""

    async def discard(reader: asyncio.StreamReader) -> None:
        while await reader.read(1 << 16):
            pass

    port = Address.parse(0)
    settings = FeedSettings(dump978=port, beast=port, avr=port, basestation=port)
    feeds = Feeds(settings, now_ns=time.time_ns, on_input=lambda _: None)
    await feeds.start()
    addresses = [Address.parse(feeds.status()[name].address) for name in _STREAMS]
    clients = [await asyncio.open_connection(each.host, each.port) for each in addresses]
    async with asyncio.TaskGroup() as group:
        for reader, _ in clients:
            group.create_task(discard(reader))
        for first in range(0, len(heard), _BATCH):
            await asyncio.sleep(0.001)
            receptions, times_ns = zip(*heard[first : first + _BATCH], strict=True)
            if publish := feeds.publish(Batch.of(receptions[0].link, receptions, list(times_ns))):
                for report in filter(None, reports[first : first + _BATCH]):
                    publish(report)
        await feeds.stop()
    for _, writer in clients:
        writer.close()
    return len(heard)


def _encoding_us(service: Service) -> float:
    tracks = _tracks(service)
    return _least_us(lambda: len(_squitters(tracks, _START_NS + SECOND)))


def _receiving_us(link: Link) -> tuple[float, float]:
    heard = list(_heard(link))
    reports = _reports(heard)
    return (
        _least_us(lambda: len(_reports(heard))),
        _least_us(lambda: asyncio.run(_publish(heard, reports))),
    )


def main() -> None:
    report = BenchmarkReport("CPU time a message")
    report.check("Encode TIS-B", _encoding_us(Service.TISB), "<", 12, "µs")
    report.check("Encode ADS-R", _encoding_us(Service.ADSR), "<", 12, "µs")
    for link, name in ((Link.ES, "1090"), (Link.UAT, "UAT")):
        report_us, feeds_us = _receiving_us(link)
        report.note(f"Report from {name}", report_us, "µs")
        report.note(f"Feeds from {name}", feeds_us, "µs")
    report.finish()


if __name__ == "__main__":
    main()
