"""The feeds of grids: MRMS from its S3 bucket, and forecasts from NOMADS by byte range."""

import re
from collections.abc import Callable
from functools import partial

from msgspec import Struct

from firmware.units import METRES_PER_FOOT
from tools.central.weather.fetch.client import FetchError
from tools.central.weather.fetch.download import Download, grib_messages
from tools.central.weather.files import MAX_GRID_BYTES
from tools.central.weather.kinds import HOUR_S, MINUTE_S
from tools.central.weather.times import moment

_OLDEST_MOSAIC_S = 20 * MINUTE_S
_LEADS_H = (1, 2, 3, 4)  # a cycle is published about an hour after its own time
_ALTITUDES_FT = range(2000, 24_001, 2000)


class _Model(Struct, frozen=True):
    path: str
    fields: tuple[str, ...]  # patterns for the parameters of the index
    level: str | None = None  # by default, each altitude that FIS-B has


_DAFS = "dafs/prod/dafs.{cycle:%Y%m%d}/dafs.t{cycle:%H}z.#.3km.conus.f{lead:03}.grib2"
_MODELS = {
    # NOMADS's index may have no name for icing severity, and give its number instead.
    "icing": _Model(_DAFS.replace("#", "ifi"), ("ICPRB", "SIPD", "ICESEV|.* parmcat=19 parm=37")),
    "turbulence": _Model(_DAFS.replace("#", "gtg"), ("EDPARM",)),
    "cloud_tops": _Model(
        "hrrr/prod/hrrr.{cycle:%Y%m%d}/conus/hrrr.t{cycle:%H}z.wrfsfcf{lead:02}.grib2",
        ("HGT",),
        "cloud top",
    ),
}


def _mosaic(product: str, download: Download) -> None:
    """The bucket lists its keys in order, and they sort by time."""
    prefix, oldest = f"CONUS/{product}/", moment(int(download.now_s) - _OLDEST_MOSAIC_S)
    after = f"{prefix}{oldest:%Y%m%d}/MRMS_{product}_{oldest:%Y%m%d-%H%M%S}"
    url = f"{download.address}/?list-type=2&prefix={prefix}&start-after={after}"
    listing = download.client.request(url).body.decode(errors="replace")
    key = rf"<Key>({re.escape(prefix)}\d{{8}}/MRMS_{re.escape(product)}_[\d-]{{15}}\.grib2\.gz)<"
    if "</ListBucketResult>" not in listing:
        raise FetchError("the reply is not a whole listing of the bucket")
    if (newest := max(re.findall(key, listing), default="")) < after:
        raise FetchError(f"the bucket has no mosaic of the last {_OLDEST_MOSAIC_S // 60} minutes")
    if not download.keep(name := f"{download.feed.name}.grib2.gz", newest):
        reply = download.client.request(f"{download.address}/{newest}", limit=MAX_GRID_BYTES)
        download.save(name, reply.body, newest)


def _forecast(download: Download) -> None:
    """Two files take turns, so that the next hour is read before the present one goes."""
    now_h, next_h = (int(download.now_s + ahead * MINUTE_S) // HOUR_S for ahead in (15, 35))
    for hour in sorted({now_h, next_h}):
        name = f"{download.feed.name}-{'odd' if hour % 2 else 'even'}.grib2"
        if not download.keep(name, str(hour)):
            download.save(name, _newest_cycle(download, hour), str(hour))


def _newest_cycle(download: Download, hour: int) -> bytes:
    model = _MODELS[download.feed.name]
    for lead in _LEADS_H:
        path = model.path.format(cycle=moment((hour - lead) * HOUR_S), lead=lead)
        url = f"{download.address}/{path}"
        # NOMADS answers 403 for a day's folder that does not exist yet.
        index = download.client.request(f"{url}.idx", accept=(200, 403, 404))
        if index.status == 200 and (spans := _spans(index.body.decode(errors="replace"), model)):
            return b"".join(_record(download, url, *span) for span in spans)
    raise FetchError(f"no cycle has a whole forecast for {moment(hour * HOUR_S):%H%M}Z")


def _spans(index: str, model: _Model) -> list[tuple[int, int | None]]:
    """The first and last byte of each record that is needed; or none, if any is missing."""
    rows = re.findall(r"^\d+:(\d{1,12}):d=\d+:([^:]*):([^:]*):.*\n", index, re.MULTILINE)
    spans: dict[tuple[str, object], tuple[int, int | None]] = {}
    for (start, parameter, level), following in zip(rows, [*rows[1:], None], strict=False):
        wanted: object = level == model.level
        if not model.level and (found := re.match(r"(\d{1,5}(?:\.\d+)?) m above mean sea", level)):
            feet = round(float(found[1]) / METRES_PER_FOOT, -2)
            wanted = feet in _ALTITUDES_FT and feet
        for field in model.fields:
            if wanted and re.fullmatch(field, parameter):
                spans[field, wanted] = int(start), following and int(following[0]) - 1
    needed = len(model.fields) * (1 if model.level else len(_ALTITUDES_FT))
    return list(spans.values()) if len(spans) == needed else []


def _record(download: Download, url: str, first: int, last: int | None) -> bytes:
    headers = {"Range": f"bytes={first}-{last or ''}"}
    reply = download.client.request(url, accept=(206,), headers=headers)
    placed = reply.headers.get("content-range", "").startswith(f"bytes {first}-")
    if not placed or grib_messages(reply.body) != 1:
        raise FetchError("a record is cut off, or is not where the index says")
    return reply.body


JOBS: dict[str, Callable[[Download], None]] = {
    "nexrad": partial(_mosaic, "MergedReflectivityQCComposite_00.50"),
    "lightning": partial(_mosaic, "NLDN_CG_005min_AvgDensity_00.00"),
    **dict.fromkeys(_MODELS, _forecast),
}
