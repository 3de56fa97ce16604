"""What is held, what is missing and what is old."""

from random import Random

import pytest

from firmware.fisb import codec
from firmware.fisb.blocks import RunBlock
from firmware.fisb.header import Time
from firmware.fisb.overlay import CANCELLED
from firmware.fisb.twgo import G_AIRMET, NOTAM, TMOA, TRA
from firmware.units import to_ns
from tests.tools.monitor.products import bulletin, listing, nexrad_frames, report_area, report_text
from tests.tools.monitor.sky import OUTAGE_TEXT, START_S, Flight, apdus, at, outage
from tools.monitor import documents
from tools.monitor.weather import images


def status(flight, seconds):
    return documents.weather_status(flight.cockpit, to_ns(START_S + seconds))


def texts(flight):
    return [each.text for each in documents.texts(flight.cockpit)]


def test_a_place_keeps_its_latest_observation_and_every_pirep():
    metar, speci = "METAR KMEM 151453Z 19012KT", "SPECI KMEM 151458Z 27030KT"
    pireps = ["PIREP MEM 151450Z UA /TB LGT", "PIREP MEM 151450Z UA /IC MOD"]
    flight = Flight().hear(0, bulletin(metar, 53), bulletin(speci, 58), bulletin(metar, 53))
    flight.hear(0, *map(bulletin, pireps * 2))
    assert sorted(texts(flight)) == sorted([speci, *pireps])
    assert flight.summary(3599).products == {"METAR": 1, "PIREP": 2}
    assert flight.summary(3601).products == {}


def test_a_long_report_is_whole_once_its_segments_have_come_in_any_order():
    text = "SIGMET " + " ".join(map(str, range(350)))
    *first, last = Random(1).sample(segments := report_text(1, text), len(segments))
    flight = Flight().hear(0, first, first)
    assert (len(first), texts(flight)) == (2, [])
    assert texts(flight.hear(1, [last])) == [text]


def test_a_list_is_complete_when_each_report_has_both_its_text_and_its_graphic():
    flight = Flight().hear(0, listing(1, 2), report_text(1), report_area(1), report_text(2))
    (check,) = status(flight, 0).lists
    assert (check.product, check.listed, check.missing) == ("SIGMET", 2, ("25/2",))
    assert not check.complete
    assert status(flight.hear(1, report_area(2)), 1).lists[0].complete


def test_a_crl_that_overflows_or_is_stale_is_not_complete():
    assert not status(Flight().hear(0, listing(overflow=True)), 0).lists[0].complete
    flight = Flight().hear(0, listing())
    assert [status(flight, seconds).lists[0].complete for seconds in (310, 400)] == [True, False]


def test_a_status_without_text_does_not_satisfy_a_list():
    tfrs = listing(1, product_id=NOTAM, graphic=False)
    flight = Flight().hear(0, tfrs, report_text(1, "", NOTAM))
    assert status(flight, 0).lists[0].missing == ("25/1",)


def test_a_report_ends_when_the_last_list_stops_naming_it():
    other = at(60)
    flight = Flight().hear(0, report_text(1), listing(1), listing(1, station=other))
    assert flight.hear(1, listing()).summary(1).products == {"SIGMET": 1}
    assert flight.hear(2, listing(station=other)).summary(2).products == {}


def test_a_cancelled_report_is_gone_and_its_graphic_does_not_bring_it_back():
    flight = Flight().hear(0, report_text(1), report_area(1), listing(1))
    flight.hear(1, report_text(1, "", active=False), report_area(1))
    weather = status(flight, 1)
    assert (weather.products, weather.areas, weather.lists[0].complete) == ({}, [], True)


def test_a_graphical_airmet_is_cancelled_by_its_overlay():
    flight = Flight().hear(0, report_area(1, G_AIRMET, element=4))
    assert [area.hazard for area in status(flight, 0).areas] == ["ICING"]
    assert status(flight.hear(1, report_area(1, G_AIRMET, status=CANCELLED)), 1).areas == []


def test_notams_of_two_airports_may_share_a_number():
    notams = [report_text(12_001, f"NOTAM-D {name}", NOTAM, name) for name in ("KMEM", "KOLV")]
    assert Flight().hear(0, *notams).summary(0).products == {"NOTAM": 2}


def test_an_area_is_in_force_between_its_times():
    start, end = (Time(month=6, day=15, hour=15, minute=minute) for minute in (5, 20))
    flight = Flight().hear(0, report_area(1, start=start, end=end))
    in_force = [status(flight, 60 * minute).areas[0].in_force for minute in (4, 6, 19, 21)]
    assert in_force == [False, True, True, False]


def test_an_outage_notice_shows_until_it_is_no_longer_sent():
    """E219."""
    flight = Flight().hear(0, outage()).hear(10, outage())
    assert (flight.summary(39).outage, flight.summary(39).products) == (OUTAGE_TEXT, {})
    assert flight.summary(41).outage is None


def test_a_whole_image_is_not_partial_and_grows_stale_in_ten_minutes():
    flight = Flight().hear(0, apdus(nexrad_frames()))
    fresh, old = (status(flight, seconds).images[0] for seconds in (590, 610))
    assert (fresh.partial, fresh.stale, old.stale, old.age_s) == (False, False, True, 610)


def test_an_image_that_is_still_sent_is_as_old_as_its_own_time():
    assert status(Flight().hear(900, apdus(nexrad_frames())), 900).images[0].stale


@pytest.mark.parametrize("lost", ["a block", "a row", "the first half", "the second half"])
def test_a_first_image_is_partial_until_what_was_lost_comes(lost):
    frames = nexrad_frames()
    half = len(frames) // 2
    runs = [frame for frame in frames if isinstance(codec.decode(frame), RunBlock)]
    rings = {frame: codec.decode(frame).tiles[0][0].ring for frame in frames}
    missed = {
        "a block": runs[:1],
        "a row": [frame for frame in frames if rings[frame] == 510],
        "the first half": frames[:half],
        "the second half": frames[half:],
    }[lost]
    flight = Flight().hear(0, apdus(frame for frame in frames if frame not in missed))
    assert status(flight, 0).images[0].partial
    assert not status(flight.hear(1, apdus(missed)), 1).images[0].partial


def test_a_new_edition_is_partial_while_the_old_fills_its_gaps_and_never_goes_back():
    old, new = nexrad_frames(0), nexrad_frames(2)
    flight = Flight().hear(0, apdus(old))
    whole = status(flight, 0).images[0].blocks
    flight.hear(120, apdus(new[1:]), apdus(old))
    (image,) = status(flight, 120).images
    assert (image.time, image.missing) == ("15:02Z", len(codec.decode(new[0]).tiles))
    assert len(documents.tiles(flight.cockpit.weather.images.entries.get("63"))) == whole


def test_a_corrected_forecast_replaces_that_of_its_own_airport_for_good():
    """The 2020 capture has "TAF COR KPKB" and "TAF COR KAVL"."""
    first = bulletin("TAF KPKB 151420Z 1515/1615 33007KT", 20)
    corrected = [f"TAF COR {name} 151450Z 1515/1615 33027KT" for name in ("KAVL", "KPKB")]
    assert texts(Flight().hear(0, first, *map(bulletin, corrected), first)) == corrected


@pytest.mark.parametrize("product_id", [TRA, TMOA])
def test_temporary_airspace_is_listed_and_withdrawn_by_its_month(product_id):
    """B.1.1.10; E5298 and E5300."""
    parts = report_text(1, "NOTAM", product_id), report_area(1, product_id)
    flight = Flight().hear(0, *parts, listing(1, product_id=product_id, year=6))
    assert status(flight, 0).lists[0].complete
    assert texts(flight.hear(1, listing(product_id=product_id))) == []
    flight.hear(2, *parts, listing(1, product_id=product_id, year=5))
    assert status(flight, 2).lists[0].missing == ("5/1",)


def test_an_airports_notam_neither_stands_in_for_a_tfr_nor_ends_with_it():
    notam = report_text(1, "NOTAM-FDC KMEM", NOTAM, "KMEM")
    flight = Flight().hear(0, notam, listing(1, product_id=NOTAM, graphic=False))
    assert status(flight, 0).lists[0].missing == ("25/1",)
    assert texts(flight.hear(1, listing(product_id=NOTAM))) == ["NOTAM-FDC KMEM"]


def test_a_list_of_other_notams_says_nothing_of_tfrs():
    """B.1.1.2."""
    assert status(Flight().hear(0, listing(product_id=NOTAM, tfr=False)), 0).lists == []


def test_a_stale_edition_fills_no_gap_in_a_fresh_one():
    new = nexrad_frames(30)
    flight = Flight().hear(1790, apdus(nexrad_frames(0))).hear(1800, apdus(new[1:]))
    (image,) = status(flight, 1800).images
    assert (image.stale, image.missing) == (False, len(codec.decode(new[0]).tiles))
    assert len(documents.tiles(flight.cockpit.weather.images.entries.get("63"))) == image.blocks


def test_an_image_with_more_blocks_than_are_kept_is_partial(monkeypatch):
    whole = Flight().hear(0, apdus(nexrad_frames()))
    monkeypatch.setattr(images, "MAX_BLOCKS", status(whole, 0).images[0].blocks - 1)
    assert status(Flight().hear(0, apdus(nexrad_frames())), 0).images[0].partial
