"""A server on loopback that stands in for every service, with made-up weather."""

import gzip
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from tests.tools.central.weather.support import METAR, PIREP, SIGMET, TAF, WINDS
from tools.central.weather.fetch.settings import ADDRESSES

TFR_LIST = "/tfrapi/exportTfrList"
HTML = b"<!DOCTYPE html>\n<html><body><h1>Down for maintenance</h1></body></html>\n"
NAVAIDS = "ident,type,latitude_deg,longitude_deg,iso_country\n" + "".join(
    f"{name},VORTAC,{lat},{lon},US\n"
    for name, lat, lon in [("AAA", 35, -90), ("BBB", 36, -90), ("CCC", 36, -88)]
)


class Services(ThreadingHTTPServer):
    """`pages` maps a path to its bytes, a status, or a function of the query and the headers."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.pages, self.requests, self.fault = {}, [], None
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.addresses = dict.fromkeys(ADDRESSES, self.url)
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A client may hang up at any time."""

    def asked(self, part):
        return [(path, headers) for path, headers in self.requests if part in path]

    def serve_reports(self, redated=lambda text: text):
        metar, taf, pirep, sigmet, winds = map(redated, (METAR, TAF, PIREP, SIGMET, WINDS))
        stations = [{"icaoId": "KAAA", "lat": 35.0, "lon": -90.0, "country": "US"}]
        tafs = f"<response><data num_results='1'><TAF><raw_text>{taf}</raw_text></TAF></data>"
        caches = {
            "metars.cache.csv": f"raw_text,station_id\n{metar.strip()},KAAA\n",
            "tafs.cache.xml": f"{tafs}</response>",
            "aircraftreports.cache.csv": f"raw_text,report_type\n{pirep.strip()},PIREP\n",
            "stations.cache.json": json.dumps(stations),
        }
        self.pages |= {
            **{
                f"/data/cache/{x}.gz": gzip.compress(y.encode(), mtime=0) for x, y in caches.items()
            },
            **{f"/api/data/{name}": 204 for name in ("isigmet", "airmet", "cwa", "gairmet")},
            "/api/data/airsigmet": json.dumps([{"rawAirSigmet": sigmet}]).encode(),
            "/api/data/windtemp": winds.encode(),
            "/navaids.csv": NAVAIDS.encode(),
        }

    def serve_tfrs(self, *numbers, year=2026):
        entries = [
            {"notam_id": each, "type": "VIP", "facility": "ZME", "state": "TN"}
            | {"description": "MADE UP, TN", "creation_date": f"01/01/{year}"}
            for each in numbers
        ]
        self.pages[TFR_LIST] = json.dumps(entries).encode()
        for number in numbers:
            self.pages[f"/download/detail_{number.replace('/', '_')}.xml"] = _detail(number, year)

    def serve_mosaic(self, product, stamp, data):
        key = f"CONUS/{product}/{stamp[:8]}/MRMS_{product}_{stamp}.grib2.gz"
        self.pages |= {f"/{key}": gzip.compress(data, 1, mtime=0), "/": self._listing}

    def _listing(self, query, _):
        keys = (path[1:] for path in sorted(self.pages) if path[1:].startswith(query["prefix"]))
        rows = (f"<Contents><Key>{x}</Key></Contents>" for x in keys if x > query["start-after"])
        return f"<ListBucketResult>{''.join(rows)}</ListBucketResult>".encode()


def _detail(number, year):
    text = (
        f"!FDC {number} ZME TN..AIRSPACE MADE UP, TN..TEMPORARY FLIGHT RESTRICTIONS WI AN AREA"
        f" DEFINED AS 3NM RADIUS OF 351500N0901500W SFC-3000FT AGL. {year % 100}01010000-PERM"
    )
    return (
        f"<XNOTAM-Update><Group><Add><Not><NotUid><txtLocalName>{number}</txtLocalName></NotUid>"
        f"<txtDescrTraditional>{text}</txtDescrTraditional></Not></Add></Group></XNOTAM-Update>"
    ).encode()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.do_GET()

    def do_GET(self):
        server, url = self.server, urlsplit(self.path)
        server.requests.append((self.path, self.headers))
        page = server.pages.get(url.path, 404)
        if callable(page):
            page = page({key: x[0] for key, x in parse_qs(url.query).items()}, self.headers)
        if server.fault:
            self._fail(server.fault, page if isinstance(page, bytes) else b"[]")
        elif isinstance(page, int | tuple):
            self._send(*(page if isinstance(page, tuple) else (page, b"", {})))
        elif span := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "")):
            first, last = int(span[1]), int(span[2] or len(page) - 1)
            self._send(206, page[first : last + 1], {"Content-Range": f"bytes {first}-{last}/*"})
        elif (tag := f'"{hashlib.sha256(page).hexdigest()}"') == self.headers["If-None-Match"]:
            self._send(304, b"", {})
        else:
            self._send(200, page, {"ETag": tag})

    def _fail(self, fault, body):
        half = body[: len(body) // 2]
        if fault == "silence":
            self.server.closing.wait(1)
        elif fault == "cut off":
            self._send(200, half, {"Content-Length": len(body)})
        elif isinstance(fault, int):
            self._send(fault, HTML, {})
        elif fault != "hang up":
            self._send(200, {"html": HTML, "half a file": half, "empty": b""}[fault], {})

    def _send(self, status, body, headers):
        self.send_response(status)
        for key, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(key, str(value))
        self.end_headers()
        self.wfile.write(body)
