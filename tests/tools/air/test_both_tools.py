"""The monitor and the verifier, on each other's files and on the central's own weather."""

import pytest

from firmware.link import Link
from station.common.errors import InputError
from tests.rig import START_S, Rig, track
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tests.tools.verify.replays import (
    START_NS,
    Burst,
    changed,
    judged,
    violated,
    write_bursts,
    write_log,
)
from tools.air import AirMessage, Clock, open_air
from tools.central.weather.sample import write_sample
from tools.monitor import documents
from tools.monitor.inputs.files import messages_in, timed
from tools.monitor.inputs.recording import recording_to
from tools.monitor.picture import Viewpoint
from tools.monitor.running import read_through

AIRSPACE = "".join(
    f"!SUAC 06/{number} ZME AIRSPACE TEMPO {kind} ACT WI AN AREA DEFINED AS 5NM RADIUS OF"
    " 351000N0895000W SFC-9000FT 2506151400-2506152200\n"
    for number, kind in ((412, "MOA"), (413, "RESTRICTED AREA"))
)


def bursts_of(rig):
    return [Burst(b.link, START_NS + b.ns, "tisb", b.payload) for b in rig.aired]


@pytest.fixture(scope="module")
def bursts():
    rig = Rig()
    for _ in range(6):
        rig.send_tracks(track(time=rig.now_s))
        rig.run(1)
    return bursts_of(rig)


def record(path, folder):
    with recording_to(folder) as recorder:
        for heard in timed(messages_in(open_air(path), lambda error: None)):
            recorder.heard(heard, heard.time_ns)
    return folder


def verdicts(judgement):
    return {each.check: each.verdict for each in judgement.findings}


@pytest.mark.parametrize(
    "write",
    [write_bursts, write_log, lambda path, bursts: write_log(path, bursts, lambda utc_ns: "")],
    ids=["own account", "log", "log without times"],
)
def test_a_monitors_recording_shows_no_more_and_no_less_than_its_input(tmp_path, bursts, write):
    path = write(tmp_path / "input", bursts)
    assert verdicts(judged(record(path, tmp_path))) == verdicts(judged(path))


def test_a_line_that_the_monitor_could_not_read_is_no_fault_of_the_station(tmp_path, bursts):
    torn = changed(bursts, lambda b: b.is_uplink, lambda b: Burst("uat", b.utc_ns, "", b"?"), 3)
    assert violated(judged(record(write_bursts(tmp_path / "input", torn), tmp_path))) == {}


def test_recordings_by_different_clocks_are_not_judged_as_one(tmp_path, bursts):
    for write in (write_log, write_bursts):
        record(write(tmp_path / "input", bursts), tmp_path)
    with pytest.raises(InputError, match="judge its files one by one"):
        judged(tmp_path)


def test_a_recorded_message_of_no_known_length_is_named(tmp_path):
    with recording_to(tmp_path) as recorder:
        recorder.heard(AirMessage(link=Link.ES, payload=bytes(432), clock=Clock.LOGGED), START_NS)
        recorder.heard(AirMessage(link=Link.ES, payload=bytes(7), clock=Clock.LOGGED), START_NS)
    errors = []
    read_through(open_air(tmp_path), Viewpoint(), errors.append)
    assert "record 2: payload: has 432 bytes" in str(*errors)


def test_every_list_of_the_centrals_weather_is_complete_and_true(tmp_path):
    """E5258 to E5301."""
    write_sample(tmp_path / "weather", LATITUDE, LONGITUDE, START_S)
    (tmp_path / "weather/nexrad.tif").unlink(missing_ok=True)  # in no list, and slow to convert
    (tmp_path / "weather/notams.txt").write_text(AIRSPACE)
    chain = Chain(tmp_path, '[weather]\nfolder = "weather"\n').run(20)
    assert chain.complaints == []
    path = write_bursts(tmp_path / "bursts.jsonl", bursts_of(chain.rig))

    monitor = read_through(open_air(path), Viewpoint(), pytest.fail)
    lists = documents.weather_status(monitor.cockpit, monitor.clock.now_ns()).lists
    assert [each.listed for each in lists if each.complete] == [1, 1, 1, 0, 0, 1, 1]

    judgement = judged(path)
    contents = [each.detail for each in judgement.findings if "crl-content" in each.check]
    assert violated(judgement) == {}
    assert [detail.endswith("need not hold every report") for detail in contents] == [True] * 7
