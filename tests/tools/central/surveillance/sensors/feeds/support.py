"""Lines of our own making, in the forms of OGN's receivers and of mlat-client."""

from datetime import UTC, datetime

from station.common.address import Address
from tests.tools.central.surveillance.sensors.support import NOON_S
from tools.central.surveillance.sensors.feeds.devices import parse_devices
from tools.central.surveillance.sensors.feeds.feeds import Delivery
from tools.central.surveillance.sensors.feeds.settings import BaseStationFeed, OgnFeed
from tools.central.surveillance.sensors.sensors import Sensors
from tools.central.surveillance.sensors.settings import SensorSettings

NOWHERE = Address("127.0.0.1", 1)
OGN = OgnFeed(
    name="OGN",
    server=NOWHERE,
    latitude=35,
    longitude=-90,
    user="MEM01",
    devices_url="http://127.0.0.1:1/",
)
MLAT = BaseStationFeed(name="MLAT", server=NOWHERE)
DATABASE = b"""#DEVICE_TYPE,DEVICE_ID,AIRCRAFT_MODEL,REGISTRATION,CN,TRACKED,IDENTIFIED
'F','D00BAD','','','','N','N'
'I','A00001','Pilot's own, 15 m','N1','1','Y','Y'
'I','A00002','','','','Y','N'
"""


def _angle(degrees, width, signs):
    thousandths = round(abs(degrees) * 60_000)
    whole, minutes = divmod(thousandths // 10, 6000)
    return f"{whole:0{width}}{minutes / 100:05.2f}{signs[degrees < 0]}", thousandths % 10


def beacon(time_s=NOON_S, lat=35.5, lon=-90.25, id="06D00001", motion="090/060", more=""):
    (north, y), (east, x) = _angle(lat, 2, "NS"), _angle(lon, 3, "EW")
    return (
        f"FLR{id[-6:]}>OGFLR,qAS,KMEM:/{datetime.fromtimestamp(time_s, UTC):%H%M%S}h"
        f"{north}/{east}'{motion}/A=005200 !W{y}{x}! id{id} +198fpm +0.0rot 9.0dB{more}"
    )


def result(time_s=NOON_S, lat=35.5, lon=-90.25, address="A00009", kind="MSG,3", altitude="5000"):
    when = f"{datetime.fromtimestamp(time_s, UTC):%Y/%m/%d,%H:%M:%S.%f}"[:-3]
    return f"{kind},1,1,{address},1,{when},{when},,{altitude},60,90,{lat:.4f},{lon:.4f},-64,,,,,"


def delivery(*lines, at=NOON_S, feed=0):
    encoded = [each.encode() if isinstance(each, str) else each for each in lines]
    return Delivery(feed, encoded, devices=parse_devices(DATABASE, "ours", at))


class Rig:
    def __init__(self, feed):
        self.warnings = []
        kind = "ogn" if isinstance(feed, OgnFeed) else "basestation"
        self.sensors = Sensors(SensorSettings(**{kind: (feed,)}), self.warnings.append)

    def hear(self, *lines, at=NOON_S, **state):
        self.sensors.feeds.take(delivery(*lines, at=at)._replace(**state), at)
        return self.sensors.drain(at).fixes

    @property
    def health(self):
        return self.sensors.health()[0]
