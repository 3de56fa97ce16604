"""Which service, surface and suppression volumes contain a target."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.geodesy.arrays import Floats
from tools.central.spatial_index import Indices
from tools.central.surveillance.rows import NONE
from tools.central.traffic.volumes import Kind, Volume

Flags = NDArray[np.bool_]

_SURFACE_DEPTH_FT = 2000  # E150, note 2


class Places(Struct, frozen=True):
    """Where targets are, a column for each quantity. An unknown altitude is NaN."""

    lat: Floats
    lon: Floats
    altitude_ft: Floats
    on_ground: Flags

    def __len__(self) -> int:
        return len(self.lat)

    def __getitem__(self, chosen: Indices | Flags) -> "Places":
        return Places(
            self.lat[chosen], self.lon[chosen], self.altitude_ft[chosen], self.on_ground[chosen]
        )


class Layer:
    """The volumes of one kind."""

    def __init__(self, kind: Kind, everything: Sequence[tuple[Volume, Any]]) -> None:
        self.volumes = [volume for volume, _ in everything if volume.kind == kind]
        self.outlines = [outline for volume, outline in everything if volume.kind == kind]
        self._floor_ft = np.array([each.floor_ft for each in self.volumes], float)
        self._ceiling_ft = np.array([_ceiling_ft(each) for each in self.volumes], float)
        self._ground_ft = np.array([each.elevation_ft or 0 for each in self.volumes], float)
        # A suppression volume's floor exempts low traffic, and unknown altitudes are mostly low.
        self._excludes_unknown = kind == "suppress_inside"
        if self.volumes:
            import shapely

            shapely.prepare(self.outlines)
            self._tree = shapely.STRtree(self.outlines)

    def holding(self, places: Places) -> tuple[Indices, Indices]:
        """Each place with each volume that holds it. An unknown altitude hides no target."""
        if not self.volumes:
            return np.empty(0, np.intp), np.empty(0, np.intp)
        import shapely

        place, volume = self._tree.query(shapely.points(places.lon, places.lat))
        height_ft = np.where(
            places.on_ground[place], self._ground_ft[volume], places.altitude_ft[place]
        )
        held = ~((height_ft < self._floor_ft[volume]) | (height_ft > self._ceiling_ft[volume]))
        if self._excludes_unknown:
            held &= ~np.isnan(height_ft) | np.isnan(self._floor_ft[volume])
        outlines = self._tree.geometries[volume]
        held &= shapely.intersects_xy(outlines, places.lon[place], places.lat[place])
        return place[held], volume[held]

    def first_holding(self, places: Places) -> Indices:
        """For each place, the earliest volume in the file that holds it, or NONE."""
        place, volume = self.holding(places)
        first = np.full(len(places), len(self.volumes))
        np.minimum.at(first, place, volume)
        return np.where(first == len(self.volumes), NONE, first)


class Airspace:
    def __init__(self, volumes: Sequence[tuple[Volume, Any]] = ()) -> None:
        self.service = Layer("service", volumes)
        self.surface = Layer("surface", volumes)
        self._inside = Layer("suppress_inside", volumes)
        self._outside = Layer("suppress_outside", volumes)
        self._regions = Layer("non_broadcast", volumes)
        self._governed = [
            index
            for index, outline in enumerate(self.service.outlines)
            if any(outline.intersection(each).area for each in self._outside.outlines)
        ]
        named = [(each.name, other) for each in self._regions.volumes for other in each.partners]
        self._paired = {*named, *(pair[::-1] for pair in named)}

    def suppressed(self, places: Places) -> Flags:
        """E030 and E031. The second holds only in the service volumes that its volume overlaps."""
        hidden = np.zeros(len(places), bool)
        if self._outside.volumes:
            place, volume = self.service.holding(places)
            hidden[place[np.isin(volume, self._governed)] if self.service.volumes else ...] = True
            hidden[self._outside.holding(places)[0]] = False
        hidden[self._inside.holding(places)[0]] = True
        return hidden

    def screened(self, these: Places, those: Places) -> Flags:
        """E5227: whether each of `these` and its counterpart in `those` are in paired regions."""
        if not self._paired:
            return np.zeros(len(these), bool)
        return np.array(
            [
                any((one, other) in self._paired for one in ones for other in others)
                for ones, others in zip(
                    self._region_names(these), self._region_names(those), strict=True
                )
            ],
            bool,
        )

    def _region_names(self, places: Places) -> list[list[str | None]]:
        names: list[list[str | None]] = [[] for _ in range(len(places))]
        for place, region in zip(*self._regions.holding(places), strict=True):
            names[place].append(self._regions.volumes[region].name)
        return names


def _ceiling_ft(volume: Volume) -> float | None:
    if volume.kind == "surface" and volume.ceiling_ft is None:
        return (volume.elevation_ft or 0) + _SURFACE_DEPTH_FT
    return volume.ceiling_ft
