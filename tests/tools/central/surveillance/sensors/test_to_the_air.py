"""Another system's tracks, from its datagrams through the central and a station to the air."""

import math
from itertools import pairwise

import pyModeS
import pytest
from geographiclib.geodesic import Geodesic

from firmware.uat.state_vector import Direction
from tests.rig import START_S
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tests.tools.central.surveillance.sensors.peers import block
from tests.tools.central.surveillance.sensors.test_targets import pair
from tests.tools.central.traffic.sky import airspace, circle, client, place

pytestmark = pytest.mark.slow  # libasterix takes seconds to import

HERE = (LATITUDE, LONGITUDE)
TOML = '[traffic]\nvolumes = "volumes.geojson"\n[[sensors.systems]]\nname = "S"\nsac = 1\nsic = 7\n'


def report(time_s, north_nm, on_ground=False, **items):
    """Category 011. The target goes north at 15 m/s."""
    lat, lon = (round(each * 2**31 / 180) for each in place(north_nm, 1, HERE).values())
    usual = {"010": 0x0107, "000": 1, "140": round(time_s % 86_400 * 128), "161": 5}
    state = {"041": pair(lat, lon, 32), "202": pair(0, 60, 16), "170": (0x20 * on_ground,)}
    return block(11, usual | state | ({} if on_ground else {"090": 50 * 4}) | items)


def run_chain(folder, link, period_s, updates, on_ground=False, **items):
    """A client, and a target whose reports reach the central 0.3 s after they are measured."""
    airspace(folder, circle("surface", 9, elevation_ft=0))
    chain = Chain(folder, TOML)
    own = client(link, **place(0, 0, HERE), altitude_ft=0 if on_ground else 5000)

    def world(now_s):
        step = round((now_s - START_S) * 10)
        if step % 10 == 0:
            chain.tell({"type": "adsb", "reports": [own | {"time": now_s, "on_ground": on_ground}]})
        if step % round(period_s * 10) == 3:
            north_nm = 15 * (now_s - 0.3 - START_S) / 1852
            chain.central.surveillance.take(
                report(now_s - 0.3, north_nm, on_ground, **items), now_s
            )

    return chain.run(period_s * updates + 0.3, world)


def positions(chain, link):
    """When each update went out, and where it put the target."""
    if link == "uat":
        return [(s, each.state.lat, each.state.lon) for s, each in chain.uat_traffic()]
    bursts = [each for each in chain.rig.squitters() if each.payload[0] & 7 == 5][::3]
    read = (pyModeS.decode(b.payload.hex(), reference=HERE, surface_ref=HERE) for b in bursts)
    return [(b.s, p["latitude"], p["longitude"]) for b, p in zip(bursts, read, strict=True)]


@pytest.mark.parametrize("link", ["uat", "1090"])
@pytest.mark.parametrize(("period_s", "on_ground", "limit_s"), [(1, True, 2), (5, False, 6)])
def test_updates_keep_the_interval_of_their_domain(tmp_path, link, period_s, on_ground, limit_s):
    """E161, E162, E192, E193."""
    times = [s for s, *_ in positions(run_chain(tmp_path, link, period_s, 13, on_ground), link)]
    assert len(times) >= 12
    assert max(later - earlier for earlier, later in pairwise(times)) <= limit_s


@pytest.mark.parametrize("link", ["uat", "1090"])
def test_a_surface_position_loses_no_more_than_the_links_own_step(tmp_path, link):
    """E167. Each update is the system's own position, which is not extrapolated."""
    reported = [place(15 * second / 1852, 1, HERE).values() for second in range(11)]
    sent = positions(run_chain(tmp_path, link, 1, 10, on_ground=True), link)
    assert len(sent) >= 9
    for time_s, *where in sent:
        recent = reported[max(math.floor(time_s) - 1, 0) :][:2]
        assert min(Geodesic.WGS84.Inverse(*where, *each)["s12"] for each in recent) < 2


def test_a_target_at_rest_has_its_true_heading_on_uat_or_no_direction(tmp_path):
    """E025, E026."""
    heading = {"270": (40, 32)}
    for items, expected in ((heading, (Direction.TRUE_HEADING, 90)), ({}, (0, 0))):
        chain = run_chain(tmp_path, "uat", 1, 2, on_ground=True, **{"202": 0} | items)
        motion = chain.uat_traffic()[0][1].state.motion
        assert (motion.direction_is, motion.direction_deg) == expected
