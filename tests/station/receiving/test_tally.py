"""A receiver's recent statistics, and how `skymast status` shows them."""

import math

import msgspec
import pytest

from firmware.adsb.position_validation import ReceiverSite
from firmware.adsb.report import Report
from firmware.adsb.target import Target
from firmware.link import Link
from firmware.maintenance.records import Level, Parameter
from firmware.track import AddressType
from firmware.units import SECOND
from station.doctor import examination
from station.doctor.finding import Severity
from station.operator.status_text import all_status_lines, status_lines
from station.receiving.messages import DemodulatorOutput
from station.receiving.tally import Tally
from tests.station.operator.page.views import WELL

SITE = ReceiverSite(45, -90, 0, 300)
QUIET = DemodulatorOutput(noise_dbfs=-38.04)


def tally(ppm=None):
    new = Tally(Link.UAT, "soapy", SITE, ppm)
    assert new.take_status(QUIET, 0).recent is None
    return new


def busy(ppm=None):
    heard = tally(ppm)
    heard.levels_dbfs += [-20, math.nan, -31.26, -3, -25, -22]
    for address, lat in enumerate((46, 44.5)):  # at 45°, a minute of latitude is 1 NM
        report = Report(
            link=Link.UAT,
            address=address,
            address_type=AddressType.ICAO,
            qualifier=0,
            lat=lat,
            lon=-90,
        )
        heard.targets.add(Target(report, SITE))
    return heard


def screen(receiver, lines=status_lines):
    return list(
        lines(msgspec.to_builtins(msgspec.structs.replace(WELL, receivers=[receiver], modes=[])))
    )


def test_a_period_gives_its_rate_levels_and_range_and_the_next_starts_empty():
    heard = busy()
    assert heard.take_status(QUIET, 9 * SECOND).recent is None
    recent = heard.take_status(QUIET, 10 * SECOND).recent
    assert msgspec.structs.astuple(recent) == (0.6, 2, -31.3, -22, -3, 60.0)
    assert heard.take_status(QUIET, 19 * SECOND).recent == recent
    empty = heard.take_status(QUIET, 20 * SECOND).recent
    assert msgspec.structs.astuple(empty) == (0, 0, None, None, None, None)


@pytest.mark.parametrize(
    ("ppm", "offset_ppm", "suggested"),
    [(0, 5, None), (30, 80.2, 110), (0, -60, -60), (None, 80, None)],
)
def test_a_large_offset_is_added_to_the_setting_of_a_device(ppm, offset_ppm, suggested):
    status = tally(ppm).take_status(DemodulatorOutput(tuner_offset_ppm=offset_ppm), 1)
    assert (status.tuner_offset_ppm, status.suggested_ppm) == (offset_ppm, suggested)


@pytest.mark.parametrize("lines", [status_lines, all_status_lines])
def test_the_status_shows_reception_and_what_to_set(lines):
    state = DemodulatorOutput(noise_dbfs=-38, tuner_offset_ppm=80)
    text = " ".join(" ".join(screen(busy(30).take_status(state, 10 * SECOND), lines)).split())
    assert "0.6 messages/s at -31 to -3 dBFS, noise -38 dBFS, range 60 NM, tuner +80 ppm" in text
    assert "set ppm = 110 in [receiver.uat]" in text


def test_a_slight_negative_offset_is_not_shown_as_minus_zero():
    receiver = busy().take_status(DemodulatorOutput(tuner_offset_ppm=-0.3), 10 * SECOND)
    assert "tuner +0 ppm" in " ".join(" ".join(screen(receiver)).split())


def test_a_problem_shows_in_the_status_and_fails_the_doctor_before_its_alert():
    receiver = busy().take_status(DemodulatorOutput(problem="no such driver"), 10 * SECOND)
    assert "not receiving: no such driver" in " ".join(screen(receiver))
    assert "messages/s" not in " ".join(screen(receiver))
    normal = Parameter(name="receiver_uat", level=Level.NORMAL, reading="no such driver")
    status = msgspec.structs.replace(WELL, receivers=[receiver], parameters=[normal])
    _, finding = examination._reported(msgspec.json.decode(msgspec.json.encode(status)))
    assert finding.result is Severity.FAIL
