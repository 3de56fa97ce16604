"""The feeds of reports and places that need no credentials, and the operator's own feeds."""

import json
import re
import time
from collections.abc import Callable
from functools import partial

from tools.central.weather.features import US_OFFICES
from tools.central.weather.fetch.client import FetchError
from tools.central.weather.fetch.download import Download
from tools.central.weather.files import read_json
from tools.central.weather.report import BadReportError

MAX_RESULTS = 400  # aviationweather.gov's API cuts a longer reply, and does not say so
MAX_TFRS = 2000
_DETAILS_S = 30  # of each fetch, so that the list is never long out of date


def _file(path: str, download: Download) -> None:
    download.get(path.rpartition("/")[2], download.address + path)


def _api(queries: dict[str, str], download: Download) -> None:
    urls = [(name, f"{download.address}/api/data/{query}") for name, query in queries.items()]
    download.get_each(urls, convert=_uncapped)


def _winds(download: Download) -> None:
    url = f"{download.address}/api/data/windtemp?level=low"
    download.get_each(
        (f"windtemp-{region}-{hours}.txt", f"{url}&region={region}&fcst={hours}")
        for region in ("us", "alaska", "hawaii")
        for hours in ("06", "12", "24")
    )


def _document(body: bytes) -> object:
    try:
        return read_json(body.decode("utf-8-sig", errors="replace"))
    except BadReportError as error:
        raise FetchError(f"the reply: {error}") from None


def _uncapped(body: bytes) -> bytes:
    """Other countries' SIGMETs are left out: one that was refused would spoil the US list."""
    document = _document(body)
    records = document.get("features") if isinstance(document, dict) else document
    if not isinstance(records, list):
        raise FetchError("the reply is not a list of reports")
    if len(records) >= MAX_RESULTS:
        raise FetchError(f"the reply has {len(records)} results, so the server may have cut it")
    ours = [each for each in records if not _is_foreign(each)]
    return body if len(ours) == len(records) else json.dumps(ours).encode()


def _is_foreign(record: object) -> bool:
    if not (isinstance(record, dict) and "firId" in record):
        return False
    names = [name for key in ("icaoId", "firId") if isinstance(name := record.get(key), str)]
    return bool(names) and not any(name.startswith(US_OFFICES) for name in names)


def _tfrs(download: Download) -> None:
    """A NOTAM's text never changes. Until it is fetched, the list's entry stands in for it."""
    name = "exportTfrList.json"
    download.get(name, f"{download.address}/tfrapi/exportTfrList", convert=_tfr_list)
    deadline_s, errors = time.monotonic() + _DETAILS_S, []
    for number in _tfr_numbers((download.folder / name).read_bytes()):
        detail = f"detail_{number.replace('/', '_')}.xml"
        if download.keep(detail):
            continue
        try:
            if time.monotonic() > deadline_s:
                raise FetchError("there was no time for it")
            reply = download.client.request(f"{download.address}/download/{detail}")
            download.save(detail, reply.body, strict=True)
        except FetchError as error:
            errors.append(f"{number}: {error}")
    if errors:
        download.warnings.append(f"TFRs without their text: {len(errors)}, such as {errors[0]}")


def _tfr_list(body: bytes) -> bytes:
    _tfr_numbers(body)
    return body


def _tfr_numbers(body: bytes) -> list[str]:
    entries = _document(body)
    if not isinstance(entries, list) or len(entries) > MAX_TFRS:
        raise FetchError(f"the reply is not a list of up to {MAX_TFRS:,} TFRs")
    numbers = [each.get("notam_id") if isinstance(each, dict) else None for each in entries]
    if not all(
        isinstance(each, str) and re.fullmatch("[0-9]/[0-9]{1,4}", each) for each in numbers
    ):
        raise FetchError("an entry of the list has no NOTAM number")
    return list(dict.fromkeys(map(str, numbers)))


def own_feed(download: Download) -> None:
    (own,) = (each for each in download.settings.fetch.feeds if each.name == download.feed.name)
    download.get(own.name, own.url, none_is_204="tfr" not in own.kinds, headers=own.headers)


def _json(*endpoints: str) -> Callable[[Download], None]:
    return partial(_api, {f"{each}.json": f"{each}?format=json" for each in endpoints})


JOBS: dict[str, Callable[[Download], None]] = {
    "stations": partial(_file, "/data/cache/stations.cache.json.gz"),
    "navaids": partial(_file, "/navaids.csv"),
    "metar": partial(_file, "/data/cache/metars.cache.csv.gz"),
    "taf": partial(_file, "/data/cache/tafs.cache.xml.gz"),
    "pirep": partial(_file, "/data/cache/aircraftreports.cache.csv.gz"),
    "sigmet": _json("airsigmet", "isigmet"),
    "airmet": partial(_api, {"airmet.geojson": "airmet?format=geojson"}),  # JSON has no outline
    "cwa": _json("cwa"),
    "g_airmet": partial(
        _api, {f"gairmet-{hour}.json": f"gairmet?format=json&fore={hour}" for hour in (0, 3, 6)}
    ),
    "winds": _winds,
    "tfr": _tfrs,
}
