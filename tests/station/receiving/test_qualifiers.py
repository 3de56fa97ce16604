"""One address under two qualifiers is two targets in everything that the station gives out."""

import json

import pytest

from drivers.receiver import ReceiverSettings
from firmware.es.parity import with_parity
from firmware.link import Link
from firmware.reception import Batch, Reception
from firmware.uat.traffic import Qualifier
from firmware.units import SECOND
from station.feeds import basestation
from station.feeds.aircraft import AircraftList
from station.feeds.settings import FeedSettings
from station.maintenance.recent_activity import RecentActivity
from station.protocol.adsb import adsb_messages
from station.receiving.messages import Arrivals, DemodulatorOutput, ReportJob, TimeAndPosition
from station.receiving.report_process import ReportProcess
from station.receiving.settings import ReceivingSettings
from tests.firmware.adsb.aircraft import ADDRESS, START_NS, airborne, uat
from tests.rig import settings

DEVICE = ReceiverSettings(driver="soapy", device="driver=rtlsdr")
UAT_QUALIFIERS = (
    Qualifier.ICAO,
    Qualifier.SELF_ASSIGNED,
    Qualifier.VEHICLE,
    Qualifier.FIXED_BEACON,
)


def lat_of(qualifier):
    return 35 + qualifier / 10


def squitters(qualifier, first_byte):
    for odd in False, True:
        body = airborne(lat_of(qualifier), -90, odd).payload[1:11]
        yield Reception(Link.ES, with_parity(bytes([first_byte]) + body), 0, -20)


HEARD = {
    Link.UAT: [uat(lat_of(each), -90, qualifier=each) for each in UAT_QUALIFIERS],
    Link.ES: [*squitters(0, 0x8D), *squitters(1, 0x91)],
}
EXPECTED = {Link.UAT: {0: 35.0, 1: 35.1, 4: 35.4, 5: 35.5}, Link.ES: {0: 35.0, 1: 35.1}}


def reports_of(link):
    """All the senders are heard in one batch."""
    reports, receiving = [], ReceivingSettings(uat=DEVICE, es=DEVICE)
    job = ReportJob(settings().site, receiving, FeedSettings())
    reporter = ReportProcess(job, lambda heard: reports.extend(heard.reports()))
    reporter.take(TimeAndPosition(START_NS))
    batch = Batch.of(link, HEARD[link], [SECOND] * len(HEARD[link]))
    reporter.take_demodulated(link, DemodulatorOutput(arrivals=[Arrivals(batch, None)]))
    return reports


@pytest.mark.parametrize("link", Link)
def test_the_central_gets_each(link):
    [message] = adsb_messages(reports_of(link))
    items = message["reports"]
    assert {each["qualifier"]: round(each["lat"], 3) for each in items} == EXPECTED[link]
    assert {(each["address"], each.get("duplicate")) for each in items} == {(ADDRESS, None)}


@pytest.mark.parametrize("link", Link)
def test_the_status_page_shows_each(link):
    recent = RecentActivity()
    recent.add_heard(reports_of(link))
    assert {each.qualifier: round(each.lat, 3) for each in recent.targets()} == EXPECTED[link]


@pytest.mark.parametrize("link", Link)
def test_aircraft_json_lists_each_under_its_own_hex(link):
    listing = AircraftList()
    for report in reports_of(link):
        listing.add(report)
    entries = json.loads(listing.to_json(START_NS))["aircraft"]
    lat_by_hex = {each["hex"]: round(each["lat"], 3) for each in entries}
    assert sorted(lat_by_hex.values()) == sorted(EXPECTED[link].values())


@pytest.mark.parametrize("link", Link)
def test_basestation_has_only_the_icao_address(link):
    lines = b"".join(map(basestation.encode, reports_of(link))).decode().splitlines()
    latitudes = [line.split(",")[14] for line in lines if line.startswith("MSG,3")]
    assert [round(float(each), 3) for each in latitudes] == [35]
