"""Whatever is on the air, the monitor goes on, and holds a bounded amount."""

from random import Random

import msgspec
import pytest

from firmware.es.parity import with_parity
from firmware.fisb.twgo import NOTAM
from firmware.link import Link
from firmware.units import to_ns
from tests.tools.monitor import products, sky
from tests.tools.monitor.sky import OWN, PLACE, START_S, Flight, adsb, adsr, at, served, tisb
from tools.monitor import documents
from tools.monitor.bounded_map import BoundedMap
from tools.monitor.gdl90.messages import TRAFFIC, report_of
from tools.monitor.traffic import senders, service, tracks
from tools.monitor.weather import bulletins, images, reports


@pytest.mark.parametrize(("module", "limit"), [(tracks, "MAX_TRACKS"), (senders, "MAX_SENDERS")])
def test_a_flood_displaces_neither_known_traffic_nor_own_aircraft(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 50)
    monkeypatch.setattr(service, "MAX_CLIENTS", 50)
    flight = Flight().hear(0, served(), adsb(0xA12345, at(1)))
    flight.hear(1, *(tisb(number, at(9)) + served(number) for number in range(1, 101)))
    picture = flight.hear(2, adsb(0xA12345, at(1)), adsb(OWN, PLACE)).picture(2)
    assert (picture.own.service, picture.targets[0].id) == ("in_service", "A12345")
    assert len(picture.targets) <= 50
    assert picture.messages["over_limit"] == 51


def test_products_beyond_the_limit_displace_the_oldest(monkeypatch):
    monkeypatch.setattr(bulletins, "MAX_CHARACTERS", 10_000)
    monkeypatch.setattr(reports, "MAX_WEIGHT", 10_000)
    monkeypatch.setattr(images, "MAX_BLOCKS", 100)
    flight = Flight().hear(0, sky.apdus(products.nexrad_frames()))
    for number in range(100):
        text = f"PIREP MEM {number:03}".ljust(200, ".")
        flight.hear(0, products.bulletin(text), products.report_text(number, text, NOTAM))
    held = documents.texts(flight.cockpit)
    assert sorted({each.text[10:13] for each in held}) == [f"{n:03}" for n in range(80, 100)]
    assert len(flight.cockpit.weather.images.entries.get("63").newest) == 100


def test_a_bounded_map_drops_future_entries_after_a_step_back_in_time():
    entries = BoundedMap(life_ns=10, capacity=5)
    entries.put("key", "value", 100)
    entries.expire(90)
    assert entries.get("key") == "value"
    entries.expire(89)
    assert len(entries) == 0


@pytest.mark.slow
def test_damaged_messages_leave_every_document_writable():
    chance, flight = Random(7), Flight(airport="MEM")
    good = [
        *(m for send in (adsb, adsr, tisb) for link in Link for m in send(OWN, at(2), link)),
        *tisb(5, at(1), Link.ES, coarse=True),
        *tisb(6, at(1), Link.ES, on_ground=True),
        *served(),
        *sky.outage(),
        *products.bulletin("METAR KMEM 151453Z"),
        *(products.report_text(1) + products.report_area(1) + products.listing(1)) * 3,
        *sky.apdus(products.nexrad_frames()[::8]),
    ]
    for step in range(6000):
        link, payload = chance.choice(good)
        damaged = bytearray(payload)
        for _ in range(chance.randrange(1, 6)):
            damaged[chance.randrange(min(len(damaged), 50))] ^= 1 << chance.randrange(8)
        payload = with_parity(bytes(damaged[:11])) if link is Link.ES else bytes(damaged)
        flight.hear(step / 50, [(link, payload)])
        if step % 500 == 499:
            picture = flight.picture(step / 50)
            weather = documents.weather_status(flight.cockpit, to_ns(START_S + step / 50))
            assert msgspec.json.encode([picture, weather, documents.texts(flight.cockpit)])
            assert {len(report_of(each).message(TRAFFIC)) for each in picture.targets} == {28}
    assert all(map(documents.tiles, flight.cockpit.weather.images.entries.values()))
    assert picture.messages["unreadable"] > 100
