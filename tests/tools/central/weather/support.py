"""A folder with a service watching it, on a simulated clock. All its weather is made up."""

import json
import os
from datetime import UTC, datetime

from firmware.fisb import shapes
from firmware.fisb.reassembly import Reassembler
from station.common.validation import convert
from station.protocol.items import ProductItem
from tools.central.stations.settings import StationEntry
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings

NOW = datetime(2026, 3, 14, 15, 30, tzinfo=UTC).timestamp()
HOME = StationEntry(name="HOME", latitude=35, longitude=-90, tier="medium")
PLACES = """\
ident,type,latitude,longitude
KAAA,small_airport,35.0,-90.0
KBBB,small_airport,35.5,-90.5
AAA,VORTAC,35.0,-90.0
BBB,VORTAC,36.0,-90.0
CCC,VORTAC,36.0,-88.0
TEST MOA,,35.2,-90.2
"""

METAR = "METAR KAAA 141453Z 18008KT 10SM FEW040 22/12 A3002 RMK AO2 SLP165 T02220122\n"
TAF = """\
TAF AMD KAAA 141420Z 1414/1512 18008KT P6SM VCSH FM141800 20012G20KT P6SM
  TEMPO 1420/1424 2SM TSRA BKN015CB PROB30 1502/1506 4SM BR
"""
PIREP = "AAA UUA /OV BBB090020 /TM 1510 /FL120 /TP C172 /TB SEV /RM MADE UP\n"
WINDS = """\
DATA BASED ON 141200Z
VALID 141800Z   FOR USE 1400-2100Z. TEMPS NEG ABV 24000

FT  3000    6000    9000   12000   18000   24000  30000  34000  39000
AAA 1817 2427+21 2727+14 2928+09 2933-05 2736-15 274131 264142 243352
BBB              2014    2320+05 2533-12 2640-23 257239 751045 762356
"""
AIRMET = """\
CHIT WA 141445
AIRMET TANGO UPDT 2 FOR TURB AND LLWS VALID UNTIL 142100
.
AIRMET TURB...TN AR
FROM AAA TO 30N BBB TO CCC TO AAA
MOD TURB BTN FL210 AND FL400. CONDS CONTG BYD 21Z THRU 03Z.
.
LLWS POTENTIAL...TN
BOUNDED BY AAA-BBB-20SE CCC-AAA
LLWS EXP.
.
OTLK VALID 2100-0300Z...TURB TN
BOUNDED BY AAA-BBB-CCC-AAA
MOD TURB BLW 080.
....
"""
SIGMET = """\
CHIN WS 141500
SIGMET NOVEMBER 2 VALID UNTIL 141900
TN AR
FROM AAA TO BBB TO CCC TO AAA
OCNL SEV TURB BTN FL280 AND FL350. RPTD BY ACFT.
"""
CONVECTIVE = """\
MKCC WST 141455
CONVECTIVE SIGMET 17C
VALID UNTIL 1655Z
TN
FROM AAA-BBB
LINE TS 30 NM WIDE MOV FROM 25010KT. TOPS TO FL450.

OUTLOOK VALID 141655-142055
FROM AAA-BBB-CCC-AAA
WST ISSUANCES EXPD.
"""
CWA = """\
ZME1 CWA 141505
ZME CWA 101 VALID UNTIL 141700
30E AAA
ISOL TS...DIAM 20NM...MOV FROM 23025KT. TOPS TO FL300.
"""
NOTAM = "!AAA 03/028 AAA RWY 03/21 CLSD 2603141200-2603150600\n"
FDC = "!FDC 6/4261 BBB IAP MADE UP FIELD. S-LOC 23 MDA 1060/HAT 404. 2603101244-2803101244EST\n"
TFR = """\
!FDC 6/1234 ZME TN..AIRSPACE MADE UP, TN..TEMPORARY FLIGHT RESTRICTIONS WI AN AREA DEFINED AS
3NM RADIUS OF 351500N0901500W (AAA320020.0) SFC-3000FT AGL. 2603141600-2603142200
"""
SUA = "5707541|24145|W|M|TEST MOA|2603141645|2603141730|080|180|A|Y||||\n"
REPORTS = [METAR, TAF, PIREP, WINDS, AIRMET, SIGMET, CONVECTIVE, CWA, NOTAM, FDC, TFR, SUA]

RING = [[-90, 35], [-89, 35], [-89, 36], [-90, 35]]
G_AIRMET = {
    "product": "TANGO",
    "hazard": "TURB-HI",
    "tag": "1C",
    "issueTime": "2026-03-14T14:45:00Z",
    "validTime": "2026-03-14T15:00:00Z",
    "forecast": 0,
    "base": "180",
    "top": "390",
}


def feature(properties, form="Polygon", coordinates=(RING,)):
    geometry = {"type": form, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


class WeatherRig:
    def __init__(self, folder, sites=(HOME,), places=PLACES, now_s=NOW, **settings):
        folder.mkdir(exist_ok=True)
        self.folder, self.sites, self.now_s, self.warnings = folder, sites, now_s, []
        self.outage_log = []
        self.settings = WeatherSettings(folder=folder, **{"expected": (), **settings})
        if places:
            self.write("places.csv", places)
        self.restart()

    def restart(self):
        self.weather = WeatherService(self.settings, self.sites, self._warn, wait_for_grids=True)

    def _warn(self, text):
        (self.outage_log if "stations now say so" in text else self.warnings).append(text)

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(path, (self.now_s, self.now_s))

    def poll(self, after_s=1):
        self.now_s += after_s
        return self.weather.poll(self.now_s)

    def drop(self, content, name="reports.txt"):
        self.write(name, content)
        self.poll()
        self.poll()
        return self.held()

    def held(self, site="HOME"):
        """All but the outage notices, checked as a station would check them."""
        products = self.weather.products(site)
        for name, item in products.items():
            raw = {key: getattr(item, key) for key in ("id", "frames", "repeat_s", "expires")}
            assert convert(raw, ProductItem).id == name
            assert name.startswith("wx/")
            assert item.repeat_s
            assert item.expires > self.now_s
        return {name: item for name, item in products.items() if "/outage/" not in name}

    def outages(self):
        products = self.weather.products(self.sites[0].name)
        return {name[10:]: item for name, item in products.items() if "/outage/" in name}

    def source(self, kind):
        return self.weather.for_station(self.sites[0].name).sources[kind]

    def one(self, ending):
        (item,) = (item for name, item in self.held().items() if name.endswith(ending))
        return item


def message(item):
    joiner = Reassembler()
    return [joiner.add(frame) for frame in item.frames][-1]


def text_of(item):
    whole = message(item)
    return whole.reports[0] if whole.product_id == 413 else whole.texts[0].text


def outlines(item):
    return shapes.outlines(message(item).overlays)


def frames_of(products):
    return [frame for item in products.values() for frame in item.frames]
