"""FIS-B imagery (NEXRAD and the other gridded layers), cropped to each station's range."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from firmware.fisb.header import Time
from firmware.fisb.raster import IcingRuns, PackedRaster
from station.protocol.items import ProductItem
from tools.central.weather.grids.layer_images import FORECASTS, LayerImage, life_s
from tools.central.weather.in_force import Fate
from tools.central.weather.kinds import MINUTE_S, RULES, ProductKind
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.station_products import Offer
from tools.central.weather.times import moment

_FORECAST_LEAD_S = 15 * MINUTE_S  # one transmission interval, so aircraft have it in time
# A mosaic may come a little early, and must not then wait for the next one.
_CONUS_GAP_S = RULES[ProductKind.CONUS_NEXRAD].repeat_s - MINUTE_S
_MAX_FRAMES = 2000  # of at most 300 bytes: within the protocol's limits on a product and a message


class Imagery:
    def __init__(self, look_ahead: LookAhead, settings: WeatherSettings) -> None:
        self._look_ahead = look_ahead
        self._settings = settings
        self._offers: dict[LayerImage, list[Offer]] = {}
        self._conus: dict[str, LayerImage] = {}  # the last that was offered, by id
        self.due_s = math.inf

    @property
    def in_force(self) -> list[LayerImage]:
        return list(self._offers)

    def offers(self, images: Iterable[LayerImage], now_s: float) -> list[Offer]:
        """Offer the newest image of each layer. Of two with one time, the later listed wins."""
        newest: dict[str, LayerImage] = {}
        self.due_s = math.inf
        for image in sorted(images, key=lambda each: each.time_s):
            start_s = image.time_s - _FORECAST_LEAD_S
            if image.kind in FORECASTS and now_s < start_s:
                self.due_s = min(self.due_s, start_s)
            elif now_s < self._expires_s(image):
                newest[_id(image)] = image
        for name, image in newest.items():
            if image.kind is ProductKind.CONUS_NEXRAD:
                newest[name] = self._paced(name, image)
        self._offers = {
            image: self._offers[image] if image in self._offers else list(self._crop(image))
            for image in newest.values()
            if now_s < self._expires_s(image)
        }
        self.due_s = min([self.due_s, *map(self._expires_s, self._offers)])
        return [offer for offers in self._offers.values() for offer in offers]

    def fate(self, image: LayerImage, now_s: float) -> str:
        """What the last call of `offers` did with one of the images that it was given."""
        if image in self._offers:
            return Fate.SENT if self._offers[image] else Fate.OUT_OF_RANGE
        if now_s >= self._expires_s(image):
            return Fate.EXPIRED
        later = any(_id(x) == _id(image) and x.time_s >= image.time_s for x in self._offers)
        return Fate.SUPERSEDED if later else "not yet due"

    def _paced(self, name: str, image: LayerImage) -> LayerImage:
        """E220: a station sends each new image at once, so it gets one in each interval."""
        last = self._conus.get(name)
        if last is None or not 0 < image.time_s - last.time_s < _CONUS_GAP_S:
            self._conus[name] = image
        return self._conus[name]

    def _expires_s(self, image: LayerImage) -> int:
        return image.time_s + life_s(image.kind, self._settings)

    def _crop(self, image: LayerImage) -> Iterator[Offer]:
        grid, rule, name = image.grid, RULES[image.kind], _id(image)
        if not (wanted := self._look_ahead.blocks(image.kind, grid)):
            return
        raster = PackedRaster(
            image.product_id,
            Time.of(moment(image.time_s)),
            grid,
            image.levels(),
            altitude_ft=image.altitude_ft,
            icing_runs=IcingRuns(self._settings.icing_runs),
        )
        for bits, recipients in wanted:
            blocks = np.unpackbits(bits, count=grid.rows * grid.columns).view(bool)
            frames = raster.frames(blocks.reshape(grid.rows, grid.columns))
            for start in range(0, len(frames), _MAX_FRAMES):
                item = ProductItem(
                    id=f"{name}/{start // _MAX_FRAMES}",
                    frames=tuple(frames[start : start + _MAX_FRAMES]),
                    repeat_s=rule.repeat_s,
                    expires=self._expires_s(image),
                    priority=rule.priority,
                )
                yield Offer(item, recipients)


def _id(image: LayerImage) -> str:
    """The product id. It names the region, so that mosaics of different regions can coexist."""
    grid, corner = image.grid, image.grid.corner
    region = f"{'s' if corner.southern else 'n'}{corner.number}-{grid.rows}x{grid.columns}"
    altitude = f"/{image.altitude_ft}" if image.altitude_ft else ""
    return f"wx/{image.kind}/{region}{altitude}"
