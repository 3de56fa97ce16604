"""The FAA's feeds that need the operator's credentials: NOTAMs, and SUA schedules."""

import base64
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import httpx
import msgspec
from msgspec import Raw, Struct

from station.common.errors import InputError
from tools.central.weather.fetch.client import FetchError, same_origin
from tools.central.weather.fetch.credentials import read_credentials
from tools.central.weather.fetch.download import NONE, Download
from tools.central.weather.kinds import DAY_S, HOUR_S, MINUTE_S
from tools.central.weather.report import digest
from tools.central.weather.times import moment

MAX_LOAD_BYTES = 512 << 20
_CLASSES = {"DOMESTIC": "DOM", "FDC": "FDC"}  # as a request names them, and as a NOTAM does
_SHARDS = 256  # so that a change has the central read a small file again, and not the nation
_OVERLAP_S = 10 * MINUTE_S
_LOAD_AGE_S = 3 * HOUR_S  # a full load may have been prepared some time before it is asked for
_LONGEST_GAP_S = 20 * HOUR_S  # the service gives the changes of the last 24 h at most
_UNKNOWN_FORM = "the reply is not in the form of the NOTAM service"


class _Notam(Struct, rename="camel"):
    id: str
    classification: str = ""
    last_updated: str | None = None
    cancelation_date: str | None = None

    @property
    def changed(self) -> str:
        """In ISO 8601. A cancellation does not advance `lastUpdated`."""
        return max(self.last_updated or "", self.cancelation_date or "")


class _Core(Struct):
    notam: _Notam


class _Properties(Struct, rename={"core": "coreNOTAMData"}):
    core: _Core


class _Item(Struct):
    properties: _Properties


class _Document(Struct):
    """Any of the wrappings that a list of NOTAMs comes in."""

    data: "_Document | None" = None
    url: str | None = None
    geojson: list[Raw] | None = None
    features: list[Raw] | None = None
    items: list[Raw] | None = None


def _notams(download: Download) -> None:
    """The service allows one full load a day. Between loads, it is asked only for changes."""
    notes, now_s = download.notes, download.now_s
    since_s, loaded_s, tried_s = (float(notes.get(key, 0)) for key in ("since", "loaded", "tried"))
    whole = all((download.folder / name).is_file() for name in _shard_names())
    usable = whole and 0 <= now_s - since_s < _LONGEST_GAP_S
    headers = {"Authorization": f"Bearer {_token(download)}", "nmsResponseFormat": "GEOJSON"}
    if not usable or (now_s - loaded_s > DAY_S + HOUR_S and now_s - tried_s >= HOUR_S):
        notes["tried"] = str(now_s)
        try:
            _load(download, headers, merge=usable)
            return
        except FetchError as error:
            if not usable:
                raise
            download.warnings.append(f"the full load failed: {error}")
    query = f"lastUpdatedDate={moment(int(since_s)):%Y-%m-%dT%H:%M:%SZ}"
    with _in_known_form():
        for name, changed in _sharded(_ask(download, query, headers)).items():
            if (held := _held(download, name)) | changed != held:
                _save_shard(download, name, held | changed)
    download.files = _shard_names()
    notes["since"] = str(now_s - _OVERLAP_S)


def _load(download: Download, headers: dict[str, str], *, merge: bool) -> None:
    """With `merge`, the changes that may be newer than the load are kept."""
    prepared_s = download.now_s - _LOAD_AGE_S
    recent = f"{moment(int(prepared_s)):%Y-%m-%dT%H:%M}"
    queries = [f"classification={name}&allowRedirect=false" for name in _CLASSES]
    with _in_known_form():
        shards = _sharded(x for query in queries for x in _ask(download, query, headers))
        if not shards:
            raise FetchError("the full load has no NOTAM")
        for name in _shard_names():
            held = _held(download, name) if merge else {}
            newer = {key: item for key, item in held.items() if _notam(item).changed >= recent}
            _save_shard(download, name, shards.get(name, {}) | newer)
    download.notes |= {"loaded": str(download.now_s), "since": str(prepared_s)}


@contextmanager
def _in_known_form() -> Iterator[None]:
    try:
        yield
    except (msgspec.MsgspecError, RecursionError, UnicodeError, httpx.InvalidURL):
        raise FetchError(_UNKNOWN_FORM) from None


def _credentials(path: Path | None) -> tuple[str, str]:
    assert path
    try:
        return read_credentials(path)
    except InputError as error:
        raise FetchError(str(error)) from None


def _token(download: Download) -> str:
    pair = ":".join(_credentials(download.settings.fetch.notam_credentials))
    reply = download.client.request(
        f"{download.address}/v1/auth/token",
        headers={"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"},
        form={"grant_type": "client_credentials"},
    )
    with _in_known_form():
        token = msgspec.json.decode(reply.body, type=dict[str, Any]).get("access_token")
    if not (isinstance(token, str) and re.fullmatch("[!-~]+", token)):
        raise FetchError("the reply has no access token")
    return token


def _ask(download: Download, query: str, headers: dict[str, str]) -> list[Raw]:
    """A long answer is the address of a compressed file. Only the service is shown the token."""
    base = httpx.URL(f"{download.address}/nmsapi/")
    url = f"{base}v1/notams?{query}"
    body = download.client.request(url, headers=headers, limit=MAX_LOAD_BYTES).body
    if body.startswith(b"{") and (link := _unwrapped(body).url):
        target = base.join(link.removeprefix("/") if link.startswith("/v1/") else link)
        if not (own := same_origin(base, target)) and target.scheme != "https":
            raise FetchError("the reply points to an address that is not trusted")
        reply = download.client.request(
            str(target), headers=headers if own else None, limit=MAX_LOAD_BYTES
        )
        body = reply.body
    if body.startswith(b"\x1f\x8b"):
        try:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(MAX_LOAD_BYTES + 1)
        except (EOFError, OSError, zlib.error):
            raise FetchError("the reply was cut off or garbled") from None
        if len(body) > MAX_LOAD_BYTES:
            raise FetchError(f"the reply is over {MAX_LOAD_BYTES >> 20} MiB")
    return _items(body)


def _unwrapped(body: bytes) -> _Document:
    document = msgspec.json.decode(body, type=_Document | list[Raw])
    return _Document(items=document) if isinstance(document, list) else document.data or document


def _items(body: bytes) -> list[Raw]:
    document = _unwrapped(body)
    for items in (document.geojson, document.features, document.items):
        if items is not None:
            return items
    raise FetchError(_UNKNOWN_FORM)


def _sharded(items: Iterable[Raw]) -> dict[str, dict[str, Raw]]:
    """By file and then by id. The changes include other countries' NOTAMs, which are left out."""
    shards: dict[str, dict[str, Raw]] = {}
    for item in items:
        notam = _notam(item)
        if notam.classification in ("", *_CLASSES, *_CLASSES.values()):
            shards.setdefault(_shard_name(digest(notam.id) % _SHARDS), {})[notam.id] = item
    return shards


def _notam(item: Raw) -> _Notam:
    return msgspec.json.decode(item, type=_Item).properties.core.notam


def _held(download: Download, name: str) -> dict[str, Raw]:
    return _sharded(_items((download.folder / name).read_bytes())).get(name, {})


def _shard_names() -> list[str]:
    return list(map(_shard_name, range(_SHARDS)))


def _shard_name(number: int) -> str:
    return f"notams-{number:03}.json"


def _save_shard(download: Download, name: str, items: dict[str, Raw]) -> None:
    page = {"pageNum": 1, "totalPages": 1, "totalCount": len(items), "items": [*items.values()]}
    download.save(name, msgspec.json.encode(page) if items else NONE, checked=True)


def _sua(download: Download) -> None:
    """The gateway gives a count, and then the fields of SRT-047 Table D-2 with longer times."""
    user, password = _credentials(download.settings.fetch.sua_credentials)
    query = urlencode({"user": user, "pwd": password})
    reply = download.client.request(f"{download.address}/datafeed/suagw/n24sua?{query}")
    text = reply.body.decode(errors="replace")
    count = re.search(r"^\[(\d{1,6})\]", text, re.MULTILINE)
    records = re.findall(r"^\d+\|[^\r\n]*", text, re.MULTILINE)
    if not count or int(count[1]) != len(records):
        raise FetchError("the reply is not a whole list of schedules; check the credentials")
    lines = re.sub(r"\|\d\d(\d\d)/(\d{4}) (\d\d):(\d\d)", r"|\1\2\3\4", "\n".join(records))
    download.save("sua.txt", f"{lines}\n".encode() if records else NONE)


JOBS: dict[str, Callable[[Download], None]] = {"notam": _notams, "sua": _sua}
