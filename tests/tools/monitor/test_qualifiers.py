"""One address under two qualifiers is two targets, in the monitor and in `aircraft.json`."""

import itertools
import json

import pytest

from firmware.adsb.targets import Targets
from firmware.link import Link
from firmware.uat import service_status
from firmware.uat.traffic import Qualifier
from firmware.units import SECOND
from station.feeds.aircraft import AircraftList
from tests.firmware.adsb.aircraft import ADDRESS, START_NS, hear, uat
from tests.tools.monitor.sky import uplink
from tools.air import AirMessage
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Viewpoint

ADSB = (Qualifier.ICAO, Qualifier.SELF_ASSIGNED, Qualifier.VEHICLE, Qualifier.FIXED_BEACON)


def shown(receptions):
    cockpit = Cockpit(Viewpoint(place=(35, -90)))
    for each in receptions:
        cockpit.hear(AirMessage(link=each.link, payload=each.payload), START_NS)
    return cockpit.picture(START_NS).targets


@pytest.mark.parametrize("pair", list(itertools.permutations(ADSB, 2)), ids=str)
def test_the_monitor_shows_both(pair):
    near, far = shown([uat(35.1, -90, qualifier=pair[0]), uat(35.6, -90, qualifier=pair[1])] * 3)
    assert (near.qualifier, far.qualifier) == pair
    assert (round(near.lat, 2), round(far.lat, 2)) == (35.1, 35.6)
    assert near.id != far.id


def test_the_adsr_of_a_vehicle_joins_the_vehicle():
    places = {Qualifier.SELF_ASSIGNED: 35.1, Qualifier.VEHICLE: 35.6, Qualifier.ADSR_OTHER: 35.6}
    near, far = shown(uat(lat, -90, qualifier=qualifier) for qualifier, lat in places.items())
    assert (near.heard_by, far.heard_by) == (("ADS-B UAT",), ("ADS-B UAT", "ADS-R UAT"))


def test_aircraft_json_gives_each_a_hex_of_its_own():
    messages = [uat(35 + each / 10, -90, qualifier=each) for each in ADSB]
    messages.append(uat(36, -90, qualifier=Qualifier.VEHICLE, address=ADDRESS + 1))
    listing = AircraftList()
    for report in hear(Targets(35, -90, 0), messages):
        listing.add(report)
    aircraft = json.loads(listing.to_json(START_NS + 3 * SECOND))["aircraft"]
    assert {each["hex"]: (round(each["lat"], 1), each.get("address")) for each in aircraft} == {
        "a1b2c3": (35.0, None),
        "~a1b2c3": (35.1, None),
        "~a1b2c4": (36.0, None),
        "~a1b2c5": (35.4, "a1b2c3"),
        "~a1b2c6": (35.5, "a1b2c3"),
    }


def test_service_status_is_only_for_the_qualifier_that_it_names():
    cockpit = Cockpit(Viewpoint(place=(35, -90)))
    for each in (uat(35.1, -90), uat(35.6, -90, qualifier=Qualifier.SELF_ASSIGNED)):
        cockpit.hear(AirMessage(link=each.link, payload=each.payload), START_NS)
    frame = service_status.encode([service_status.Signal(qualifier=1, address=ADDRESS)])
    cockpit.hear(AirMessage(link=Link.UAT, payload=uplink(frame)[0][1]), START_NS)
    near, far = cockpit.picture(START_NS).targets
    assert (near.service, far.service) == ("unheard", "in_service")
