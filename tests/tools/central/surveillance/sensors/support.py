"""A radar, a surface system, and a `Sensors` that reads them."""

import struct

from msgspec.structs import replace

from tools.central.surveillance.radars import Radar
from tools.central.surveillance.rows import PLOT, blank
from tools.central.surveillance.sensors import writers
from tools.central.surveillance.sensors.sensors import Sensors
from tools.central.surveillance.sensors.settings import SensorSettings, System

MIDNIGHT_S = 20_000 * 86_400.0
NOON_S = MIDNIGHT_S + 43_200
RADAR = Radar(name="MEM", sac=1, sic=2, latitude=35, longitude=-90)
OTHER_RADAR = replace(RADAR, name="BNA", sic=3)
SYSTEM = System(name="ASDE", sac=1, sic=7, latitude=35, longitude=-90)


class Rig:
    def __init__(self, radars=(RADAR,), systems=(SYSTEM,)):
        self.warnings = []
        self.sensors = Sensors(SensorSettings(radars=radars, systems=systems), self.warnings.append)

    def hear(self, *datagrams, at=NOON_S):
        for datagram in datagrams:
            self.sensors.take(datagram, at)
        return self.sensors.drain(at)

    def health(self, name="MEM"):
        return next(each for each in self.sensors.health() if each.name == name)


def plot(radar=RADAR, **fields):
    """One data block of category 048."""
    rows = blank(PLOT, 1)
    usual = {"radar": 0, "time_s": NOON_S, "range_m": 18_520, "azimuth_deg": 90, "beacon": True}
    for key, value in (usual | fields).items():
        rows[key] = value
    return writers.plot_blocks(rows, [radar])[0]


def udp(payload):
    return struct.pack(">4H", 8600, 8600, 8 + len(payload), 0) + payload


def ipv4(data, fragment=0):
    header = struct.pack(">BxHHHBB2x", 0x45, 20 + len(data), 1, fragment, 64, 17)
    return header + 2 * bytes([127, 0, 0, 1]) + data


def pcap(timed_frames, link_type=101):
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, link_type)
    for at_s, frame in timed_frames:
        data += struct.pack("<4I", int(at_s), round(at_s % 1 * 1e6), len(frame), len(frame)) + frame
    return data


def pcap_of(datagrams):
    return pcap((NOON_S, ipv4(udp(each))) for each in datagrams)
