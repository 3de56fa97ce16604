"""The FIS-B carousel at 90 % load for an hour, judged from the uplinks that it makes."""

import time
from collections.abc import Sequence
from itertools import islice, pairwise

from msgspec import Struct

from firmware.link import Link
from firmware.schedule.scheduler import Scheduler
from firmware.site import BroadcastSettings, FisbSettings, SiteSettings, UatSettings
from firmware.uat.uplink import DATA_BYTES, Uplink
from firmware.units import SECOND
from station.common.validation import convert
from station.protocol.items import ProductItem
from tools.bench import load
from tools.bench.report import BenchmarkReport

_SETTINGS = BroadcastSettings(
    site=SiteSettings(name="BENCH", latitude=35, longitude=-90, site_id=12),
    uat=UatSettings(channels=(4, 12, 20)),
    fisb=FisbSettings(report_lists=()),
)
_SEEDS = range(5)
_START_NS = 1_750_000_000 * SECOND


class Result(Struct, frozen=True):
    """A product is on time if its first copy, and every later one, is whole within its interval."""

    on_time_percent: float
    fill_percent: float
    frame_cost_us: float


def simulate(products: Sequence[load.Item], seconds: int) -> Result:
    scheduler = Scheduler(_SETTINGS, [Link.UAT], lambda _: 0, seed=0)
    scheduler.restart(_START_NS)
    for item in products:
        scheduler.carousel.add(convert(item, ProductItem).to_product())
    began_s = time.process_time()
    ends_ns = range(_START_NS + SECOND, _START_NS + (seconds + 1) * SECOND, SECOND)
    bursts = [burst for end_ns in ends_ns for burst in scheduler.plan(end_ns)]
    cost_s = time.process_time() - began_s

    heard: dict[bytes, list[int]] = {data: [] for item in products for data in item["frames"]}
    frames = [(b.time_ns, frame) for b in bursts for frame in Uplink.from_bytes(b.payload).frames]
    for time_ns, frame in frames:
        heard[frame.data].append(time_ns)
    on_time = sum(
        all(
            later - earlier <= item["repeat_s"] * SECOND
            for data in item["frames"]
            for earlier, later in pairwise([_START_NS, *heard[data], ends_ns[-1]])
        )
        for item in products
    )
    return Result(
        on_time_percent=100 * on_time / len(products),
        fill_percent=100 * sum(frame.size for _, frame in frames) / (DATA_BYTES * len(bursts)),
        frame_cost_us=1e6 * cost_s / len(frames),
    )


def main() -> None:
    report = BenchmarkReport(f"Three channels for an hour; the worst of {len(_SEEDS)} mixes")
    results = [simulate(load.products_filling(0.9, 3, seed), 3600) for seed in _SEEDS]
    on_time = min(result.on_time_percent for result in results)
    report.check("Products that never miss their interval", on_time, ">=", 99, "%")
    report.check("Uplinks' fill", min(result.fill_percent for result in results), ">=", 95, "%")
    for share in (0.8, 0.9):
        awkward = simulate(load.products_filling(share, 3, sizes=(20, 422)), 3600)
        name = f"Frames of 20 to 422 bytes alike, at {share:.0%} load: never miss"
        report.note(name, awkward.on_time_percent, "%")
    few, many = (
        simulate(list(islice(load.product_stream(0), count)), 1200).frame_cost_us
        for count in (5000, 50_000)
    )
    report.note("Cost of a frame with 5,000 products", few, "µs")
    report.check("With 50,000", many / few, "<=", 2, "×")
    report.finish()


if __name__ == "__main__":
    main()
