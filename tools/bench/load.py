"""The loads that benchmarks put on a station."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from firmware.uat.uplink import DATA_BYTES, FRAME_HEADER_BYTES

HEAVIEST_TARGETS = 2000  # Table 3-11, en route, high density
SCAN_S = 12
SECTORS_PER_S = 10
HEAVIEST_CHANNELS = (1, 9, 17, 25)

# The deciles of frame size at one FAA station, and a mix of Table 3-12's intervals.
FIELDED_SIZES = (4, 9, 11, 14, 19, 23, 43, 62, 75, 118, 422)
_INTERVALS_S = (60, 120, 300, 300, 300, 600, 600, 600, 900, 900)

Item = dict[str, Any]


def station_toml(state_dir: str, more: str = "") -> str:
    """Four channels, and the 1090 limit raised to 600 a second."""
    return f"""
        [station]
        name = "BENCH"
        latitude = 35.0424
        longitude = -89.9767
        site_id = 15
        state_dir = "{state_dir}"
        [uat]
        channels = {list(HEAVIEST_CHANNELS)}
        [1090]
        max_per_second = 600
        [central]
        listen = "127.0.0.1:0"
        {more}
    """


def sector_tracks(targets: int, sector: int, time_s: float) -> list[Item]:
    """The targets that a radar's beam has passed in one tenth of a second, for both links."""
    sectors = SCAN_S * SECTORS_PER_S
    chance = Random(sector % sectors)
    return [
        {
            "address": 0xA00000 + index,
            "address_type": "icao",
            "time": time_s - 0.5,
            "lat": chance.uniform(31, 39),
            "lon": chance.uniform(-95, -85),
            "altitude_ft": chance.uniform(1000, 41_000),
            "north_kt": chance.uniform(-350, 350),
            "east_kt": chance.uniform(-350, 350),
            "vertical_fpm": chance.uniform(-2000, 2000),
            "nic": 6,
            "nacp": 7,
            "nacv": 1,
            "sil": 2,
            "callsign": f"SKY{index % 10_000}",
            "category": 3,
        }
        for index in range(sector % sectors, targets, sectors)
    ]


def product_stream(seed: int, sizes: Sequence[int] = FIELDED_SIZES) -> Iterator[Item]:
    """Repeating products without end. One in twenty has several frames, as an image does."""
    chance = Random(seed)
    number = 0
    while True:
        count = chance.randint(2, 40) if chance.random() < 0.05 else 1
        yield {
            "id": f"product {(number := number + 1)}",
            "frames": [chance.randbytes(_frame_bytes(chance, sizes)) for _ in range(count)],
            "repeat_s": chance.choice(_INTERVALS_S),
        }


def products_filling(
    share: float, channels: int, seed: int = 0, sizes: Sequence[int] = FIELDED_SIZES
) -> list[Item]:
    """Products whose repeats take `share` of the channels."""
    products = []
    wanted = share * channels * DATA_BYTES
    for product in product_stream(seed, sizes):
        wanted -= sum(len(f) + FRAME_HEADER_BYTES for f in product["frames"]) / product["repeat_s"]
        products.append(product)
        if wanted <= 0:
            break
    return products


def _frame_bytes(chance: Random, quantiles: Sequence[int]) -> int:
    band = chance.randrange(len(quantiles) - 1)
    return chance.randint(quantiles[band], quantiles[band + 1])
