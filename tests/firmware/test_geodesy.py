import math

import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import example, given
from hypothesis import strategies as st

from firmware import geodesy

LATITUDES = st.floats(-90, 90) | st.sampled_from([-90, -89.999, 0, 89.999, 90])
LONGITUDES = st.floats(-180, 180) | st.sampled_from([-180, -179.999, 0, 179.999, 180])
STEPS_M = st.floats(-13_000, 13_000)  # 12 s at 2,000 kt


@given(LATITUDES, LONGITUDES, STEPS_M, STEPS_M)
@example(89.99, 10, 5000, 0)
@example(0, 179.999, 0, 5000)
def test_a_step_lands_within_half_a_metre_of_geographiclibs(lat, lon, north_m, east_m):
    azimuth = math.degrees(math.atan2(east_m, north_m))
    expected = Geodesic.WGS84.Direct(lat, lon, azimuth, math.hypot(north_m, east_m))
    new_lat, new_lon = geodesy.displace(lat, lon, north_m, east_m)
    assert -90 <= new_lat <= 90
    assert -180 <= new_lon <= 180
    assert Geodesic.WGS84.Inverse(new_lat, new_lon, expected["lat2"], expected["lon2"])["s12"] < 0.5


def test_the_earths_axes_are_those_of_wgs_84():
    assert geodesy.ecef_m(0, 90, 100) == pytest.approx((0, 6_378_237, 0), abs=1e-3)
    assert geodesy.ecef_m(-90, 0) == pytest.approx((0, 0, -6_356_752.314), abs=1e-3)
