"""Quantises physical values (dBZ, EDR, icing, cloud tops, lightning) to FIS-B levels."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from firmware.fisb import layers
from firmware.fisb.globe import BIN_COLUMNS, BIN_ROWS
from firmware.fisb.layers import Icing
from firmware.fisb.raster import NO_DATA
from tools.central.weather.grids.planes import Plane, Values, feet_in
from tools.central.weather.grids.resample import Levels, Resampler
from tools.central.weather.kinds import ProductKind
from tools.central.weather.report import BadReportError

_NO_COVERAGE_DBZ = -900  # MRMS writes -999 for this, and -99 for no echo
_MODELS_NO_CLOUD_M = -5000
_MRMS_MISSING = -1  # of lightning; -3 is no coverage
_ICING_PERCENT = (5, 20, 30, 40, 60, 80)
_DROPLETS_PERCENT = (5, 50)
_SEVERITIES = (0.5, 1.5, 2.5, 3.5, 4.5)
_UNKNOWN = Icing(large_droplets=3, severity=7, probability=7)

Sample = Callable[[Resampler], Levels]


def sampler(kind: ProductKind, planes: Sequence[Plane], file_name: str) -> Sample:
    """`planes` are those of one time and one altitude."""
    if kind is ProductKind.ICING:
        return _icing(planes)
    if kind is ProductKind.LIGHTNING:
        return _lightning(planes)
    if kind is ProductKind.NEXRAD:
        plane = planes[0] if len(planes) == 1 else _main_plane(planes, "refl|dbz")
        wrong = plane.coded and "db" not in plane.units.lower()
        if wrong or re.search(r"[/%]|^\[?(mm|km|m)\b", plane.units):
            raise BadReportError(f"its units are {plane.units}, not dBZ")
        levels = np.concatenate(
            [_quantised(x, layers.REFLECTIVITY_DBZ, _NO_COVERAGE_DBZ, 120) for x in plane.strips()]
        )
    elif kind is ProductKind.TURBULENCE:
        # GTG's EDPARM is the worst of its clear-air, mountain-wave and convective planes.
        plane = _named(planes, "^edparm") or _main_plane(planes, "edr|eddy|turb")
        levels = _quantised(plane.read(), layers.TURBULENCE_EDR, most=2)
    else:
        levels = _cloud_tops(planes, file_name)
    return lambda resampler: resampler.greatest(levels)


def _cloud_tops(planes: Sequence[Plane], file_name: str) -> Levels:
    model = _named(planes, "^hgt .* at cloud top$")
    plane = model or _main_plane(planes, "top" if planes[0].coded else "top|height")
    named = re.search(r"[-_](ft|m)[-_.]", file_name.lower())
    if not (feet := feet_in(plane.units or (named[1] if named else ""))):
        raise BadReportError("cloud tops need units of ft or m, or _ft or _m in the name")
    heights = plane.read()
    if model:  # where the sky is clear, NCEP's models leave the value out or write -5000
        heights[np.isnan(heights) | (abs(heights - _MODELS_NO_CLOUD_M) < 10)] = 0
    # A level holds the heights up to and including its top.
    tops_ft = [top_ft + 0.5 for top_ft in layers.CLOUD_TOPS_FT]
    return _quantised(heights * np.float32(feet), tops_ft, most=100_000)


def regional(levels: Levels) -> Levels:
    """Levels for regional NEXRAD, which has no level for "no data".

    One missing bin would drop its whole block, so in a block with an echo it is sent as level 0.
    """
    rows, columns = levels.shape
    blocks = levels.reshape(rows // BIN_ROWS, BIN_ROWS, columns // BIN_COLUMNS, BIN_COLUMNS)
    has_echo = blocks.max(axis=(1, 3), keepdims=True) > 0
    return np.where(has_echo, blocks.clip(0), blocks).reshape(rows, columns)


def conus(levels: Levels) -> Levels:
    return np.where(levels == 0, 1, levels)


def _named(planes: Sequence[Plane], words: str) -> Plane | None:
    found = [plane for plane in planes if re.search(words, plane.name.lower())]
    if len(found) > 1:
        raise BadReportError(f"{len(found)} planes of one time and height are named for {words}")
    return found[0] if found else None


def _main_plane(planes: Sequence[Plane], words: str) -> Plane:
    if len(planes) == 1:
        (plane,) = planes
        if plane.coded and not re.search(words, plane.name.lower()):
            raise BadReportError(f"holds {plane.name[:80]}, which is not named for {words}")
        return plane
    if named := _named(planes, words):
        return named
    raise BadReportError(
        f"of {len(planes)} planes of one time and height, none is named for {words}"
    )


def _quantised(
    values: Values, starts: Sequence[float], unknown_below: float = 0, most: float = np.inf
) -> Levels:
    if (values > most).any():
        raise BadReportError(f"holds {np.nanmax(values):g}; check its units and its no-data value")
    levels = np.zeros(values.shape, np.int8)
    for start in starts:
        levels += (values >= np.float32(start)).view(np.int8)
    levels[~(values >= unknown_below)] = NO_DATA
    return levels


def _probability_levels(plane: Plane | None, tops_percent: Sequence[int]) -> Levels | None:
    if plane is None:
        return None
    values = plane.read()
    is_percent = plane.units.strip("[]").lower() in ("%", "percent") or (values > 1).any()
    tops = [(top + 0.001) / (1 if is_percent else 100) for top in tops_percent]
    return _quantised(values, tops, most=100)


def _icing(planes: Sequence[Plane]) -> Sample:
    droplets = _named(planes, "sld|droplet")
    others = [plane for plane in planes if plane is not droplets]
    probability = _named(others, "prob")
    severity = _main_plane([plane for plane in others if plane is not probability], "sev")
    if re.search("icsev|4=trace", severity.name.lower()):
        raise BadReportError("ICSEV and ICI may count trace as 4; give severity in rising order")
    fields = {
        "severity": _quantised(severity.read(), _SEVERITIES, most=5),
        "probability": _probability_levels(probability, _ICING_PERCENT),
        "large_droplets": _probability_levels(droplets, _DROPLETS_PERCENT),
    }

    def sample(resampler: Resampler) -> Levels:
        worst = resampler.greatest(np.asarray(fields["severity"]))
        packed = np.zeros(worst.shape, np.int16)
        for name, levels in fields.items():
            # Where there is no ice, a field that the source lacks is nil rather than unknown.
            lacking = np.where(worst == 0, 0, getattr(_UNKNOWN, name)).astype(np.int16)
            bins = worst
            if name != "severity":
                bins = lacking if levels is None else resampler.greatest(levels)
            weight = Icing(**{each: int(each == name) for each in fields}).pack()
            packed += np.where(bins < 0, lacking, bins) * weight
        return np.where(worst < 0, worst, packed)

    return sample


def _lightning(planes: Sequence[Plane]) -> Sample:
    positive = _named(planes, "pos") if len(planes) > 1 else None
    main = _main_plane([each for each in planes if each is not positive], "light|strike|count")
    strikes = _counter(main)
    positives = _counter(positive) if positive else None

    def sample(resampler: Resampler) -> Levels:
        levels = _quantised(strikes(resampler).astype(np.float32), layers.LIGHTNING_STRIKES)
        if positives:
            levels[(levels > 0) & (positives(resampler) > 0)] += layers.POSITIVE_POLARITY
        return levels

    return sample


def _counter(plane: Plane) -> Sample:
    """Counts the strikes in each bin. MRMS gives flashes per km² per minute, over some minutes."""
    if "%" in plane.units:
        raise BadReportError("holds a probability, not strikes")
    per_km2 = bool(re.search(r"/ ?k?m|k?m\W*-2", plane.units))
    period = re.match(r"NLDN_CG_(\d{3})min", plane.name)
    if per_km2 and not period:
        raise BadReportError(f"holds a density in {plane.units}; give the strikes in each cell")
    known, missing, struck, found = [], [], [], []
    start, has_zero = 0, False
    for values in plane.strips():
        some = np.flatnonzero(values > 0)
        known.append(values >= 0)
        missing.append(values == _MRMS_MISSING)
        struck.append(start + some)
        found.append(values.ravel()[some])
        start, has_zero = start + values.size, has_zero or bool((values == 0).any())
    if period and not has_zero:  # "missing" then means no strikes, as for radar it means no echo
        for strip, clear in zip(known, missing, strict=True):
            strip |= clear
    del missing
    covered = np.concatenate(known).view(np.int8)
    covered += NO_DATA
    cells, counts = np.concatenate(struck), np.concatenate(found).astype(float)
    counts = counts * int(period[1]) if period and per_km2 else np.ceil(counts.clip(max=1000))
    return lambda resampler: resampler.total(covered, cells, counts, per_km2=per_km2)
