"""Assembles NEXRAD and other FIS-B images from global blocks.

No message says how many blocks an image should have, so the missing ones are inferred.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise

from msgspec import Struct

from firmware import geodesy
from firmware.es.cpr import Position
from firmware.fisb import layers
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.globe import RING_NUMBERS, Block
from firmware.fisb.header import Time
from firmware.units import METRES_PER_NM, SECOND
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.weather.times import is_earlier, minutes_until, seconds_since, written

LIFE_NS = 75 * 60 * SECOND
MAX_BLOCKS, MAX_BLOCKS_ALOFT = 4096, 1024  # of one image; a layer with altitudes has coarse ones
LEAST_REACH_NM = 100  # well within any tier's look-ahead range

_MAX_IMAGES = sum(len(layer.altitudes_ft) or 1 for layer in layers.LAYERS.values())
# An image is stale once some transmissions (Table 3-12) have been missed.
_STALE_MIN = {layers.REGIONAL_NEXRAD: 10, layers.LIGHTNING: 15, layers.CONUS_NEXRAD: 35}
_FORECAST_STALE_MIN = 105
_UNHEARD_MIN = 35
_WIDEST_HOLE = 32  # blocks counted per hole, which bounds the work on widely scattered blocks
_COMPASS = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))


class ImageStatus(Struct, frozen=True, kw_only=True):
    """`age_s` counts from the image's own time, or from its arrival if the input has no date."""

    id: str
    product: str
    product_id: int
    altitude_ft: int | None
    time: str | None
    age_s: int
    blocks: int
    missing: int
    partial: bool
    stale: bool
    revision: int


class Image:
    """The newest edition of an image. The previous edition fills its gaps, unless it is stale."""

    def __init__(self, first: RunBlock | EmptyBlocks, station: Position, time_ns: int) -> None:
        self.product_id, self.altitude_ft = first.product_id, first.altitude_ft
        self.newest: dict[Block, bytes] = {}
        self.older: dict[Block, bytes] = {}
        self._expected: set[Block] = set()
        self._time = first.time
        self._station = station
        self._began_ns = self._heard_ns = time_ns
        self.revision = 0
        self._missing: int | None = None

    def add(self, message: RunBlock | EmptyBlocks, station: Position, time_ns: int) -> bool:
        """False for a block of an earlier edition, as another station may still be sending."""
        if is_earlier(message.time, self._time):
            return False
        if message.time != self._time:
            is_recent = abs(time_ns - self._heard_ns) <= self._stale_s * SECOND
            is_fresh = 60 * minutes_until(self._time, message.time) <= self._stale_s
            self._expected = set(self.newest if is_recent else ())
            self.older, self.newest = self.newest if is_recent and is_fresh else {}, {}
            self._time, self._station, self._began_ns = message.time, station, time_ns
        self._heard_ns = time_ns
        limit = MAX_BLOCKS if self.altitude_ft is None else MAX_BLOCKS_ALOFT
        for block, levels in message.tiles:
            held = self.newest.get(block)
            if held is None and len(self.newest) >= limit:
                if len(self._expected) < 2 * limit:
                    self._expected.add(block)
                    self._missing = None
            elif held != levels:
                self.newest[block] = levels
                self.older.pop(block, None)
                self.revision, self._missing = self.revision + 1, None
        return True

    def status(self, name: str, time_ns: int, *, dated: bool) -> ImageStatus:
        age_s = seconds_since(self._time, time_ns if dated else None)
        if age_s is None:
            age_s = (time_ns - self._began_ns) / SECOND
        if self._missing is None:
            expected = {*self._expected, *_between(self.newest), *self._around_station()}
            self._missing = len(expected - self.newest.keys())
        is_unheard = time_ns - self._heard_ns > _UNHEARD_MIN * 60 * SECOND
        return ImageStatus(
            id=name,
            product=layers.LAYERS[self.product_id].name,
            product_id=self.product_id,
            altitude_ft=self.altitude_ft,
            time=written(Time(hour=self._time.hour, minute=self._time.minute)),
            age_s=round(age_s),
            blocks=len(self.newest),
            missing=self._missing,
            partial=self._missing > 0,
            stale=abs(age_s) > self._stale_s or is_unheard,
            revision=self.revision,
        )

    @property
    def _stale_s(self) -> int:
        return 60 * _STALE_MIN.get(self.product_id, _FORECAST_STALE_MIN)

    def _around_station(self) -> Iterator[Block]:
        """The blocks under the station and at four points around it, unless others cover those."""
        reach_m = LEAST_REACH_NM * METRES_PER_NM
        extents = [block.bounds for block in self.newest]
        scale = next(iter(self.newest)).scale
        for north, east in _COMPASS:
            lat, lon = geodesy.displace(*self._station, north * reach_m, east * reach_m)
            if not any(s <= lat <= n and (lon - w) % 360 <= e - w for s, w, n, e in extents):
                yield Block.at(lat, lon, scale)


def _between(blocks: Collection[Block]) -> Iterator[Block]:
    """The holes in each row, and one block for each whole row that is missing."""
    rows: dict[tuple[int, bool, int], list[Block]] = {}
    for block in sorted(blocks, key=lambda block: block.number):
        rows.setdefault((block.scale, block.southern, block.ring), []).append(block)
    for row in rows.values():
        eastward = zip(row, row[1:] + row[:1], strict=True)
        gaps = [((b.number - a.number - 1) % RING_NUMBERS + 1, a) for a, b in eastward]
        gaps.remove(max(gaps, key=lambda gap: gap[0]))  # the way round the rest of the globe
        for width, west in gaps:
            yield from map(west.eastward, range(1, min(width // west.stride, _WIDEST_HOLE)))
    for (scale, southern, ring), above in pairwise(sorted(rows)):
        if above[:2] == (scale, southern):
            number = rows[scale, southern, ring][0].number
            for rings_up in range(scale, above[2] - ring, scale):
                yield Block(number + rings_up * RING_NUMBERS, scale, southern)


class Images:
    def __init__(self) -> None:
        self.entries: BoundedMap[str, Image] = BoundedMap(LIFE_NS, _MAX_IMAGES)

    def add(self, message: RunBlock | EmptyBlocks, station: Position, time_ns: int) -> None:
        name = "-".join(map(str, filter(None, (message.product_id, message.altitude_ft))))
        image = self.entries.get(name) or Image(message, station, time_ns)
        if image.add(message, station, time_ns):
            self.entries.put(name, image, time_ns)

    def statuses(self, time_ns: int, *, dated: bool) -> list[ImageStatus]:
        found = [image.status(name, time_ns, dated=dated) for name, image in self.entries.items()]
        return sorted(found, key=lambda each: (each.product_id, each.altitude_ft or 0))
