"""One false message must not change a velocity, and a real manoeuvre must not be held up."""

import csv
import itertools
import random

import numpy as np
import pytest

from firmware.adsb.targets import Targets
from firmware.es.identification import Identification
from firmware.es.velocity import OverGround, ThroughAir, Velocity
from firmware.uat.state_vector import Airborne
from firmware.units import METRES_PER_SECOND_PER_KT
from tests.firmware.adsb.aircraft import airborne, hear, squitter, surface, uat
from tests.support import capture

HERE = (35.2, -89.7)


def velocity(north_kt=15, east_kt=-445, vertical_fpm=64, motion=None):
    motion = motion or OverGround(north_kt=north_kt, east_kt=east_kt)
    return squitter(Velocity(subtype=motion.SUBTYPE, motion=motion, vertical_fpm=vertical_fpm))


def motion_of(report):
    return report.north_kt, report.east_kt, report.vertical_fpm


def motion_after(messages, **timing):
    reports = hear(Targets(*HERE, 0), [*messages, airborne(*HERE, odd=False)], **timing)
    return motion_of(reports[-1])


@pytest.mark.parametrize(
    "false",
    [
        velocity(528, -183),
        velocity(-15, 445),
        velocity(vertical_fpm=-4096),
        velocity(vertical_fpm=None),
        velocity(None, None),
        velocity(motion=ThroughAir(heading_deg=90, airspeed_kt=200)),
        surface(*HERE, odd=True, ground_speed_kt=10),
        surface(*HERE, odd=True),
    ],
    ids=["faster", "reversed", "dive", "no rate", "no velocity", "airspeed", "surface", "no speed"],
)
def test_one_false_squitter_changes_nothing_however_often_it_comes_between_true_ones(false):
    assert motion_after([velocity(), false]) == (15, -445, 64)
    assert motion_after([velocity(), false] * 3) == (15, -445, 64)
    assert motion_after([velocity(), false, false], step_s=0.01) == (15, -445, 64)


def test_one_surface_squitter_does_not_ground_an_aircraft_that_has_no_position_yet():
    flying, false = velocity(0, 90, -640), surface(*HERE, odd=True, ground_speed_kt=90)
    *_, report = hear(Targets(*HERE, 0), [flying, false, squitter(Identification())])
    assert (motion_of(report), report.on_ground) == ((0, 90, -640), False)


def test_an_aircraft_that_lands_with_no_position_is_on_the_ground_at_its_first():
    landed = [surface(*HERE, odd=odd, ground_speed_kt=90) for odd in (True, False)]
    *_, report = hear(Targets(*HERE, 0), [velocity(0, 90, -640), *landed])
    assert (report.update, report.on_ground, report.vertical_fpm) == ("position", True, None)


def test_one_velocity_squitter_does_not_move_a_surface_target_that_gives_no_speed():
    parked = [surface(*HERE, odd=odd) for odd in (True, False)]
    false = velocity(vertical_fpm=4096, motion=ThroughAir(heading_deg=90, airspeed_kt=200))
    *_, position, report = hear(Targets(*HERE, 0), [*parked, false])
    assert position.on_ground
    assert report is None


def test_a_false_first_velocity_gives_way_to_the_second_true_one():
    assert motion_after([velocity(528, -183), velocity(), velocity()]) == (15, -445, 64)


def test_a_uat_message_with_a_false_velocity_gives_only_its_position():
    false = uat(35.201, -89.7, motion=Airborne(north_kt=-400, east_kt=0))
    _, report = hear(Targets(*HERE, 0), [uat(*HERE), false], step_s=1)
    assert (report.north_kt, round(report.lat, 3)) == (100, 35.201)


def test_a_turn_at_4_g_is_never_more_than_one_message_behind():
    angles = np.arange(40) * 0.5 * 4 * 9.81 / (400 * METRES_PER_SECOND_PER_KT)
    turn = [velocity(round(400 * np.cos(each)), round(400 * np.sin(each))) for each in angles]
    reports = hear(Targets(*HERE, 0), turn)
    assert all(one or other for one, other in itertools.pairwise(reports))


def test_random_velocities_almost_never_pass():
    draw = random.Random(1)
    limits = (1000, 1000, 30_000)
    falses = [velocity(*(draw.randint(-most, most) for most in limits)) for _ in range(300)]
    reports = hear(Targets(*HERE, 0), [each for false in falses for each in (velocity(), false)])
    assert {motion_of(each) for each in reports if each} == {(15, -445, 64)}


@pytest.mark.slow
def test_real_flights_are_never_more_than_one_message_behind():
    with capture("flights/paths.csv").open() as text:
        flights = [list(rows) for _, rows in itertools.groupby(csv.reader(text), lambda r: r[0])]
    for rows in flights[1:]:
        steps = np.diff(np.array([row[2:] for row in rows], float), axis=0)
        rates = steps * (1 / METRES_PER_SECOND_PER_KT, 1 / METRES_PER_SECOND_PER_KT, 60)
        reports = hear(Targets(*HERE, 0), [velocity(*each) for each in rates.tolist()], step_s=1)
        assert all(one or other for one, other in itertools.pairwise(reports)), rows[0][0]
        assert reports.count(None) < 0.05 * len(reports), rows[0][0]
