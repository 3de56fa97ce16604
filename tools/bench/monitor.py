"""The monitor's CPU time in heavy traffic, and its memory under a flood of messages."""

import resource
import time
from collections.abc import Iterator
from random import Random

import msgspec

from firmware.es import traffic
from firmware.fisb import codec, shapes
from firmware.fisb.blocks import RunBlock
from firmware.fisb.globe import BINS, Block
from firmware.fisb.header import Time
from firmware.fisb.layers import LAYERS
from firmware.fisb.overlay import Overlay
from firmware.fisb.report_list import INTERVALS_S, MAX_ITEMS, ReportItem, ReportList
from firmware.fisb.text import TextProduct
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import SIGMET, TwgoProduct
from firmware.link import Link, Service
from firmware.track import AddressType, Track
from firmware.uat import relay, service_status
from firmware.uat.uplink import FrameType, InfoFrame, Uplink, UplinkHeader
from firmware.units import SECOND
from tools.air import AirMessage
from tools.bench.report import BenchmarkReport
from tools.monitor import documents
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Viewpoint

START_NS = 1_750_000_000 * SECOND
BUSY_TARGETS, BUSY_S = 400, 20
FLOOD_S, FLOOD_TARGETS, FLOOD_ROUNDS = 240, 150, 40  # the last two are new in each second

_TIME = Time(hour=15, minute=0)


def _tracks(chance: Random, count: int) -> list[Track]:
    return [
        Track(
            address=chance.randrange(1 << 24),
            address_type=chance.choice([AddressType.ICAO, AddressType.TRACK]),
            service=chance.choice([Service.TISB, Service.ADSR]),
            time_ns=START_NS,
            lat=chance.uniform(34.5, 35.5),
            lon=chance.uniform(-90.5, -89.5),
            altitude_ft=chance.uniform(1000, 12_000),
            north_kt=chance.uniform(-200, 200),
            east_kt=chance.uniform(-200, 200),
            nic=7,
            nacp=8,
        )
        for _ in range(count)
    ]


def _on_both_links(tracks: list[Track], time_ns: int) -> Iterator[AirMessage]:
    for track in tracks:
        yield AirMessage(
            link=Link.UAT, payload=relay.encode(track, time_ns, site_id=1, supersonic=False)
        )
        for kind in traffic.kinds_for(track):
            payload = traffic.encode(kind, track, time_ns, site_id=1, supersonic=False)
            yield AirMessage(link=Link.ES, payload=payload)


def _new_products(chance: Random) -> Iterator[InfoFrame]:
    """One new product of each stored kind, and a first segment whose other segments never come."""
    number, year = chance.randrange(1 << 14), chance.randrange(100)
    text = chance.randbytes(190).hex().upper()
    ring = [(chance.uniform(30, 40), chance.uniform(-95, -85)) for _ in range(25)]
    area = shapes.polygon(Overlay(number=number, year=year), ring, 0, 9000)
    record = TextRecord(number=number, year=year, text=text * 3)
    messages: list[codec.Message] = [
        TextProduct(time=_TIME, reports=(f"PIREP {text}",)),
        TwgoProduct(product_id=SIGMET, time=_TIME, overlays=area),
        TwgoProduct(product_id=SIGMET, time=_TIME, texts=(record,)),
    ]
    for product_id, layer in LAYERS.items():
        for _ in range(4):
            block = Block.at(chance.uniform(0, 59), chance.uniform(-180, 180), layer.scale)
            messages.append(
                RunBlock(
                    product_id=product_id,
                    time=_TIME,
                    altitude_ft=chance.choice(layer.altitudes_ft or [None]),
                    block=block,
                    levels=bytes([2]) * BINS,
                )
            )
    frames = [frame for each in messages for frame in codec.encode(each, number % 512)]
    yield from map(InfoFrame, [*frames, codec.encode(messages[2], 512 + number % 512)[0]])
    items = tuple(ReportItem(year=99, number=n, text=True, graphic=True) for n in range(MAX_ITEMS))
    listing = ReportList(product_id=chance.choice(list(INTERVALS_S)), range_nm=100, items=items)
    yield InfoFrame(listing.to_bytes(), FrameType.REPORT_LIST)
    yield service_status.encode(service_status.Signal(address=number + n) for n in range(20))


def _flood(chance: Random, time_ns: int) -> Iterator[AirMessage]:
    yield from _on_both_links(_tracks(chance, FLOOD_TARGETS), time_ns)
    for _ in range(FLOOD_ROUNDS):
        header = UplinkHeader(lat=chance.uniform(30, 40), lon=-90, slot=1, site_id=1)
        for frame in _new_products(chance):
            yield AirMessage(link=Link.UAT, payload=Uplink(header, (frame,)).to_bytes())


def _documents_s(cockpit: Cockpit, time_ns: int) -> float:
    began_s = time.process_time()
    msgspec.json.encode([cockpit.picture(time_ns), documents.weather_status(cockpit, time_ns)])
    return time.process_time() - began_s


def _peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def main() -> None:
    report, chance = BenchmarkReport("The monitor"), Random(1)
    cockpit, tracks = Cockpit(Viewpoint()), _tracks(chance, BUSY_TARGETS)
    hearing_s = showing_s = count = 0.0
    for time_ns in range(START_NS, START_NS + BUSY_S * SECOND, SECOND):
        second = list(_on_both_links(tracks, time_ns))
        began_s = time.process_time()
        for heard in second:
            cockpit.hear(heard, time_ns)
        hearing_s, count = hearing_s + time.process_time() - began_s, count + len(second)
        showing_s += _documents_s(cockpit, time_ns)
    shown = cockpit.picture(time_ns).targets
    report.note("Busy: messages a second", count / BUSY_S)
    report.note("Busy: targets shown", len(shown))
    report.note("Busy: CPU for a message", 1e6 * hearing_s / count, "µs")
    report.check("Busy: share of a core", 100 * (hearing_s + showing_s) / BUSY_S, "<", 25, "%")

    cockpit, peaks_mb = Cockpit(Viewpoint()), []
    for time_ns in range(START_NS, START_NS + FLOOD_S * SECOND, SECOND):
        for heard in _flood(chance, time_ns):
            cockpit.hear(heard, time_ns)
        if (time_ns - START_NS) // SECOND % 20 == 19:
            showing_s = _documents_s(cockpit, time_ns)
            peaks_mb.append(_peak_mb())
    halfway_mb = peaks_mb[len(peaks_mb) // 2 - 1]
    report.check("Flood: peak memory", peaks_mb[-1], "<", 200, "MB")
    report.check("Flood: growth in its second half", peaks_mb[-1] / halfway_mb, "<", 1.1, "×")
    report.check("Flood: CPU for the page's documents", showing_s, "<", 1, "s")
    report.finish()


if __name__ == "__main__":
    main()
