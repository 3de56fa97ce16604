"""Tables H1 and H2 of the ASAS MOPS draft, row by row, in each form that is on the air."""

import pytest

from firmware.es import service_status as es
from firmware.link import Link
from firmware.uat import service_status as uat
from tests.rig import START_S, Rig
from tests.tools.monitor.sky import OWN, PLACE, Flight, adsb, adsr, served, tisb, uplink
from tools.air import AirMessage
from tools.monitor.cockpit import Cockpit
from tools.monitor.picture import Viewpoint


def on_uat(address, in_service, *, airborne=False, appendix_h=False):
    signal = uat.Signal(airborne=airborne, address=address, in_service=in_service)
    return uplink(uat.encode([signal], appendix_h=appendix_h))


AIRBORNE = {
    "uat": on_uat,
    "uat draft": lambda *client: on_uat(*client, airborne=True, appendix_h=True),
    "1090": lambda *client: [(Link.ES, es.encode([client]))],
    "1090 draft": lambda *client: [(Link.ES, es.encode([client], appendix_h=True))],
}
SURFACE = {
    "uat": lambda name, is_in: on_uat(uat.airport_address(name), is_in, appendix_h=True),
    "1090": lambda *airport: [(Link.ES, es.encode_airports([airport]))],
}
TABLES = [
    *(pytest.param(say, {}, OWN, OWN + 1, id=f"H1 {name}") for name, say in AIRBORNE.items()),
    *(
        pytest.param(say, {"own_address": None, "airport": "MEM"}, "MEM", "JFK", id=f"H2 {name}")
        for name, say in SURFACE.items()
    ),
]


@pytest.mark.parametrize(("say", "viewpoint", "ours", "another"), TABLES)
def test_the_indication_follows_the_table(say, viewpoint, ours, another):
    flight = Flight(**viewpoint)

    def is_complete(seconds):
        return flight.summary(seconds).traffic_complete

    assert not is_complete(0)  # note 3
    flight.hear(1, say(another, True))
    assert not is_complete(1)
    flight.hear(2, say(ours, True))
    assert is_complete(2)
    flight.hear(3, say(another, False))
    flight.hear(30, say(another, True))
    assert is_complete(41.9)
    assert not is_complete(42)
    flight.hear(50, say(ours, True))
    assert is_complete(50)
    flight.hear(51, say(ours, False))
    assert not is_complete(51)  # note 1


def test_an_aircraft_with_tcas_does_not_consider_service_status():
    service = Flight().hear(0, adsb(OWN, PLACE, tcas=True), on_uat(OWN, False)).picture(0).service
    assert service == "tcas"


def test_the_tcas_flag_of_tisb_does_not_exempt_from_service_status():
    assert Flight().hear(0, tisb(OWN, PLACE)).picture(0).service == "unheard"


def test_on_the_ground_the_airports_status_holds_even_with_tcas():
    flight = Flight(airport="MEM").hear(0, served(), SURFACE["1090"]("MEM", False))
    assert flight.hear(1, adsr(OWN, PLACE)).picture(1).service == "in_service"
    flight.hear(2, adsr(OWN, PLACE, on_ground=True, tcas=True))
    assert flight.picture(2).service == "out_of_service"


@pytest.mark.parametrize("appendix_h", [False, True])
@pytest.mark.parametrize("link", Link)
def test_a_stations_own_service_status_is_understood(link, appendix_h):
    rig = Rig(service_status={"appendix_h": appendix_h})
    rig.send_clients({"address": OWN, "qualifier": 0, "link": link.value, "in_service": True})
    cockpit = Cockpit(Viewpoint(own_address=OWN))
    for burst in rig.run(11).aired:
        cockpit.hear(AirMessage(link=burst.link, payload=burst.payload), START_S * 10**9 + burst.ns)
    assert cockpit.summary((START_S + 11) * 10**9).traffic_complete
