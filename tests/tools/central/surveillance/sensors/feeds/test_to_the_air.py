"""From a feed's lines through the tracker and a station to the air, on a simulated clock."""

import math
from random import Random

import pyModeS
import pytest

from firmware.geodesy import ecef_m
from firmware.uat.traffic import Qualifier
from tests.rig import START_S
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tests.tools.central.surveillance.sensors.feeds.support import beacon, delivery, result
from tests.tools.central.test_end_to_end import RADAR_TOML
from tests.tools.central.traffic.sky import CLIENT, client, place

pytest.importorskip("ogn.parser")
pytestmark = pytest.mark.slow

HERE = (LATITUDE, LONGITUDE)
OGN_TOML = f"""
[[sensors.ogn]]
name = "OGN"
server = 1
user = "MEM01"
latitude = {LATITUDE}
longitude = {LONGITUDE}
devices_url = "http://127.0.0.1:1/"
"""
MLAT_TOML = '[[sensors.basestation]]\nname = "MLAT"\nserver = 1\n'


def where(north_nm, time_s):
    """Everyone flies east at 60 kt."""
    return tuple(place(north_nm, (time_s - START_S) / 60, HERE).values())


def fly(folder, toml, lines_at, link="uat", seconds=30):
    """`lines_at` gives each feed's lines of a second, and they arrive 1.5 s later."""
    chain = Chain(folder, toml)
    own = client(link, north_kt=0, east_kt=60, geometric_altitude_ft=5200)

    def world(now_s):
        if (tenth := round(now_s * 10) % 10) == 0:
            lat, lon = where(0, now_s)
            chain.tell({"type": "adsb", "reports": [own | {"time": now_s, "lat": lat, "lon": lon}]})
        elif tenth == 5:
            for feed, lines in enumerate(lines_at(round(now_s - 1.5))):
                chain.central.received_delivery(delivery(*lines, at=now_s, feed=feed), now_s)

    return chain.run(seconds, world)


def told_in_service(chain):
    return any(each["in_service"] for sent in chain.requests for each in sent.get("clients", ()))


@pytest.mark.parametrize("interval_s", [1, 4])
def test_a_glider_goes_out_with_geometric_altitude_and_no_integrity(tmp_path, interval_s):
    chain = fly(tmp_path, OGN_TOML, lambda s: [[beacon(s, *where(2, s))] * (s % interval_s == 0)])
    sent = chain.uat_traffic()
    assert len(sent) >= 30 // interval_s - 5
    assert {each.header.qualifier for _, each in sent} == {Qualifier.TISB_TRACK}
    assert len({each.header.address for _, each in sent}) == 1
    for time_s, message in sent:
        state, status = message.state, message.mode_status
        assert (state.altitude_is_geometric, state.altitude_ft) == (True, 5200)
        assert (state.motion.vertical_is_barometric, state.motion.vertical_fpm) == (False, 192)
        assert (state.nic, status.sil, status.identity.category) == (0, 0, 9)
        assert 6 <= status.nacp <= 8
        assert (
            math.dist(ecef_m(state.lat, state.lon), ecef_m(*where(2, START_S + time_s // 1))) < 60
        )


def test_a_device_that_reports_every_20_s_is_sent_from_its_third_position(tmp_path):
    def lines_at(s):
        return [[beacon(s, *where(2, s))] * ((s - START_S) % 20 == 0)]

    assert len(fly(tmp_path, OGN_TOML, lines_at, seconds=44).uat_traffic()) == 1


def test_on_1090_mhz_a_gliders_altitude_has_the_type_code_of_gnss_height(tmp_path):
    chain = fly(tmp_path, OGN_TOML, lambda s: [[beacon(s, *where(2, s))]], "1090", 10)
    codes = {pyModeS.decode(each.payload.hex())["typecode"] for each in chain.rig.squitters()}
    assert codes == {19, 22}


def test_a_client_that_only_the_feeds_see_gets_no_ghost_and_is_not_in_service(tmp_path):
    def lines_at(s):
        gliders = beacon(s, *where(0, s)), beacon(s, *where(2, s), id="06D00002")
        return gliders, [result(s + 0.3, *where(0, s + 0.3), f"{CLIENT:06X}")]

    chain = fly(tmp_path, OGN_TOML + MLAT_TOML, lines_at)
    assert {round(each.state.lat - LATITUDE, 2) for _, each in chain.uat_traffic()} == {0.03}
    assert not told_in_service(chain)
    assert chain.rig.loop.scheduler.evidence.traffic_doubt(round(chain.rig.now_s * 1e9)) is None


def test_an_aircraft_that_both_feeds_see_is_one_target(tmp_path):
    random = Random(1)

    def lines_at(s):
        lat, lon = (each + random.gauss(0, 0.001) for each in where(2, s + 0.3))
        return [beacon(s, *where(2, s))], [result(s + 0.3, lat, lon)]

    sent = fly(tmp_path, OGN_TOML + MLAT_TOML, lines_at).uat_traffic()
    assert len({each.header.address for time_s, each in sent if time_s > 10}) == 1


def test_a_feed_does_not_stand_in_for_a_failed_radar(tmp_path):
    chain = fly(tmp_path, RADAR_TOML + MLAT_TOML, lambda s: [[result(s, *where(2, s))]])
    assert chain.uat_traffic()
    claims = [each for sent in chain.requests for each in sent.get("claims", ())]
    assert claims
    assert all("no sensor is usable" in each["because"] for each in claims)
