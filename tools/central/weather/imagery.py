"""The newest picture of each layer, cut to each station's range."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from firmware.fisb.header import Time
from firmware.fisb.raster import IcingRuns, PackedRaster
from station.protocol.items import ProductItem
from tools.central.weather.grids.layer_images import FORECASTS, LayerImage, life_s
from tools.central.weather.kinds import MINUTE_S, RULES
from tools.central.weather.look_ahead import LookAhead
from tools.central.weather.settings import WeatherSettings
from tools.central.weather.station_products import Offer
from tools.central.weather.times import moment

_FORECAST_LEAD_S = 15 * MINUTE_S  # one transmission interval, so that it is aboard in time
_MAX_FRAMES = 2000  # of at most 300 bytes: within the protocol's limits on a product and a message


class Imagery:
    def __init__(self, reach: LookAhead, settings: WeatherSettings) -> None:
        self._reach = reach
        self._settings = settings
        self._made: dict[LayerImage, list[Offer]] = {}
        self.due_s = math.inf

    @property
    def in_force(self) -> list[LayerImage]:
        return list(self._made)

    def offers(self, pictures: Iterable[LayerImage], now_s: float) -> list[Offer]:
        """Of two for the same time, the later in `pictures` is taken."""
        newest: dict[str, LayerImage] = {}
        self.due_s = math.inf
        for picture in sorted(pictures, key=lambda each: each.time_s):
            start_s = picture.time_s - _FORECAST_LEAD_S
            if picture.kind in FORECASTS and now_s < start_s:
                self.due_s = min(self.due_s, start_s)
            elif now_s < self._expires_s(picture):
                newest[_id(picture)] = picture
        self._made = {
            picture: self._made[picture] if picture in self._made else list(self._cut(picture))
            for picture in newest.values()
        }
        self.due_s = min([self.due_s, *map(self._expires_s, self._made)])
        return [offer for offers in self._made.values() for offer in offers]

    def _expires_s(self, picture: LayerImage) -> int:
        return picture.time_s + life_s(picture.kind, self._settings)

    def _cut(self, picture: LayerImage) -> Iterator[Offer]:
        grid, rule, name = picture.grid, RULES[picture.kind], _id(picture)
        if not (wanted := self._reach.blocks(picture.kind, grid)):
            return
        raster = PackedRaster(
            picture.product_id,
            Time.of(moment(picture.time_s)),
            grid,
            picture.levels(),
            altitude_ft=picture.altitude_ft,
            icing_runs=IcingRuns(self._settings.icing_runs),
        )
        for bits, audience in wanted:
            blocks = np.unpackbits(bits, count=grid.rows * grid.columns).view(bool)
            frames = raster.frames(blocks.reshape(grid.rows, grid.columns))
            for start in range(0, len(frames), _MAX_FRAMES):
                item = ProductItem(
                    id=f"{name}/{start // _MAX_FRAMES}",
                    frames=tuple(frames[start : start + _MAX_FRAMES]),
                    repeat_s=rule.repeat_s,
                    expires=self._expires_s(picture),
                    priority=rule.priority,
                )
                yield Offer(item, audience)


def _id(picture: LayerImage) -> str:
    """Mosaics of different regions stand side by side."""
    grid, corner = picture.grid, picture.grid.corner
    region = f"{'s' if corner.southern else 'n'}{corner.number}-{grid.rows}x{grid.columns}"
    altitude = f"/{picture.altitude_ft}" if picture.altitude_ft else ""
    return f"wx/{picture.kind}/{region}{altitude}"
