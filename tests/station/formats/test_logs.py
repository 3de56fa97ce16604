"""Logs as people have them: each form gives the right messages, at the right times."""

import json
import random
import subprocess
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from firmware.adsb.targets import Targets
from firmware.es.velocity import OverGround, Velocity
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Batch
from firmware.uat.modulator import modulate
from firmware.units import SECOND
from station.cli import main
from station.feeds import basestation, beast, raw_text
from station.feeds.aircraft import AircraftList
from station.formats.air_message import Clock
from station.formats.central_messages import read_messages
from station.formats.reader import read_file
from tests.firmware.adsb.aircraft import START_NS, airborne, hear, squitter
from tests.support import capture, program, uat_capture
from tools.monitor.inputs.files import as_live, paced

HERE = (35.2, -89.7)
EVEN, ODD = (airborne(*HERE, odd) for odd in (False, True))
HEX = EVEN.payload.hex()
BASIC = "00a66ef135445d525a0c0519119021204800"
UPLINK = "35" * 8 + "00" * 424


def saved(folder, data):
    (folder / "log").write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / "log"


def read(path):
    errors = []
    found = [each for _, each in read_file(path, None, lambda error: errors.append(str(error)))]
    return found, errors


def targets_in(path):
    result = CliRunner().invoke(main, ["monitor", "--json", str(path)])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)["traffic"]["targets"]


def test_stratux_ticks_count_from_the_latest_start(tmp_path):
    log = (
        f"START,Tue Mar 1 10:00:00 +0000 UTC 2016\n250000000,-{BASIC};\n\n2500000000,+{UPLINK};\n"
        "PAUSE,2600000000\nSTART,Tue Mar 1 06:00:00 -0500 EST 2016,"
        f"Tue Mar 1 06:00:09 -0500 EST 2016\n1500000000000,+{UPLINK};rs=3;\n"
    )
    found, errors = read(path := saved(tmp_path, log))
    seconds = [each.time_ns / SECOND - 1_456_826_400 for each in found]
    assert (seconds, errors) == ([0.25, 2.5, 5100], [])
    played = [each.time_ns for each in read_messages(path, pytest.fail)]
    assert played == [each.time_ns for each in found[1:]]


def test_a_stratux_that_never_knew_the_date_gives_no_date(tmp_path):
    log = f"START,Thu Jan 1 00:00:09 +0000 UTC 1970\n1500000000,-{BASIC};\n2500000000,-{BASIC};\n"
    (first, second), _ = read(saved(tmp_path, log))
    assert (first.clock, second.time_ns - first.time_ns) == (Clock.COUNTED, SECOND)


def test_ticks_without_their_start_are_reported(tmp_path):
    log = "".join(f"{1_100_000_000 + n * 200_000_000},-{BASIC};\n" for n in range(9))
    found, [error] = read(saved(tmp_path, log))
    assert "START" in error
    assert found[-1].clock is Clock.COUNTED


FORMS = {
    "@": lambda each, s: f"@{round(s * 12e6) % 2**48:012X}{each.payload.hex()};\n*0000;\n".encode(),
    "<": lambda each, s: f"<{round(s * 12e6) % 2**48:012X}80{each.payload.hex()};\n".encode(),
    "beast": lambda each, s: beast.encode(each, round(s * SECOND)) + beast.HEARTBEAT,
    "seconds": lambda each, s: f"{s % 1000:.3f} *{each.payload.hex()};\n".encode(),
    "clock": lambda each, s: f"00:00:{s % 60:06.3f} {each.payload.hex()}\n".encode(),
    "csv": lambda each, s: f'{1.7e9 + s:.0f},"{each.payload.hex()}","A1B2C3",11\n'.encode(),
    "hex first": lambda each, s: f"{each.payload.hex()},{1.7e9 + s}\n".encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("apart_s", "positions"), [(1, 1), (24, 0)])
def test_only_messages_that_are_close_in_time_are_paired(tmp_path, form, apart_s, positions):
    log = FORMS[form](EVEN, 5) + FORMS[form](ODD, 5 + apart_s)
    assert len(targets_in(saved(tmp_path, log))) == positions


@pytest.mark.parametrize("form", ["@", "beast"])
def test_a_counter_may_wrap_and_nothing_is_paired_across_its_restart(tmp_path, form):
    wrap_s = 2**48 / 12e6
    wrapped = FORMS[form](EVEN, wrap_s - 0.5) + FORMS[form](ODD, wrap_s + 0.5)
    assert len(targets_in(saved(tmp_path, wrapped))) == 1
    assert not targets_in(saved(tmp_path, FORMS[form](EVEN, 8) + FORMS[form](ODD, 1)))


def test_a_counter_measures_the_time_since_a_dated_line(tmp_path):
    log = f"-{BASIC};t=1700000000.0;\n".encode() + FORMS["@"](EVEN, 5) + FORMS["@"](ODD, 29)
    assert [each["id"] for each in targets_in(saved(tmp_path, log))] == ["A66EF1"]


@pytest.mark.parametrize(
    ("line", "link"),
    [
        (HEX.upper(), Link.ES),
        (f"0x{HEX}", Link.ES),
        (f"timestamp,message\n17000000000000,{HEX}", Link.ES),
        ("5d4d20237a55a6", Link.ES),
        (BASIC, Link.UAT),
        (UPLINK, Link.UAT),
    ],
    ids=["upper", "0x", "heading", "short", "basic", "uplink"],
)
def test_the_length_of_bare_hex_gives_its_link(tmp_path, line, link):
    [found], errors = read(saved(tmp_path, line))
    assert (found.link, errors) == (link, [])
    assert line.lower().endswith(found.payload.hex())


@pytest.mark.parametrize(
    "line",
    [f"{HEX};rs=4;", "0" * 36 + ";", "17000000000000,none", f"-{BASIC},-{BASIC}", f"{HEX} {HEX}"],
)
def test_what_only_looks_like_one_message_is_reported(tmp_path, line):
    found, errors = read(saved(tmp_path, line))
    assert (found, len(errors)) == ([], 1)


@pytest.mark.parametrize(
    "as_saved",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t").lower(),
        lambda text: "sep=,\n" + text.replace(",0\r", ",0.0\r") + ",,,\n",
        lambda text: "\n".join('"' + '","'.join(row.split(",")) + '"' for row in text.split()),
    ],
    ids=["semicolons", "tabs", "floats", "quoted"],
)
def test_basestation_survives_a_spreadsheet(tmp_path, as_saved):
    text = feed("basestation").decode()
    assert read(saved(tmp_path, as_saved(text))) == read(saved(tmp_path, text))


@pytest.mark.parametrize("altitude", ['"9,000"', "9.000"])
def test_a_thousands_separator_is_not_taken_for_a_low_altitude(tmp_path, altitude):
    found, errors = read(saved(tmp_path, feed("basestation").decode().replace("9000", altitude)))
    assert ({each.altitude_ft for each in found}, len(errors)) == ({None}, 3)


@pytest.mark.parametrize("name", ["a.cu8.txt", "a.sigmf.log", "from_cs16_8Msps"])
def test_a_log_may_be_named_after_its_samples(tmp_path, name):
    (tmp_path / name).write_text(f"-{BASIC};\n")
    assert len(targets_in(tmp_path / name)) == 1


def test_a_pipe_keeps_its_counter_and_is_not_held_up_by_it(tmp_path):
    found, _ = read(saved(tmp_path, FORMS["@"](EVEN, 5) + FORMS["@"](ODD, 29)))
    timer = SimpleNamespace(now_ns=lambda: 0, sleep_until=pytest.fail)
    first, second = paced(as_live(found), 1, timer, is_piped=True)
    assert second.time_ns - first.time_ns == 24 * SECOND


def test_damage_in_a_beast_file_is_reported_and_loses_nothing_else(tmp_path):
    frames = [beast.encode(EVEN, n * SECOND + 0x1A1A) for n in range(1, 900)]
    data = frames[0][9:] + b"".join(frames[:500]) + b"junk" + b"".join(frames[500:]) + frames[0][:9]
    found, errors = read(saved(tmp_path, data))
    assert [each.payload for each in found] == [EVEN.payload] * 899
    assert [n for n, each in enumerate(found) if each.after_gap] == [0, 500]
    assert len(errors) == 3


def test_a_log_may_begin_with_damage(tmp_path):
    found, [error] = read(saved(tmp_path, b"\0" * 50 + b"\xff" * 50 + f"\n*{HEX};\n".encode()))
    assert (len(found), "line 1" in error) == (1, True)


def flight():
    motion = OverGround(north_kt=120, east_kt=-160)
    messages = [EVEN, ODD, squitter(Velocity(subtype=1, motion=motion, vertical_fpm=640)), EVEN]
    return messages, hear(Targets(*HERE, 0), messages)


def feed(name):
    messages, reports = flight()
    if name == "basestation":
        return basestation.HEARTBEAT + b"".join(map(basestation.encode, reports))
    if name == "avr":
        batch = Batch.of(Link.ES, messages, [0] * len(messages))
        return raw_text.AVR_HEARTBEAT + raw_text.encode_batch(batch)
    listing = AircraftList()
    listing.add(reports[-1])
    text = listing.to_json(START_NS + 2 * SECOND)
    return json.dumps(json.loads(text), indent=1) if name == "indented" else text


@pytest.mark.parametrize("name", ["basestation", "avr", "aircraft.json", "indented"])
def test_what_our_feeds_emit_is_read_back(tmp_path, name):
    [target] = targets_in(saved(tmp_path, feed(name)))
    assert (target["lat"], target["lon"]) == pytest.approx(HERE, abs=1e-4)
    assert (target["id"], target["altitude_ft"], target["vertical_fpm"]) == ("A1B2C3", 9000, 640)
    assert (target["ground_speed_kt"], round(target["track_deg"])) == (200, 307)


def test_verify_refuses_reports_that_others_decoded(tmp_path):
    path = saved(tmp_path, feed("basestation"))
    result = CliRunner().invoke(main, ["verify", "--no-report", str(path)])
    assert (result.exit_code, "needs raw messages" in result.stderr) == (2, True)


def test_no_damage_to_a_line_raises(tmp_path):
    draw = random.Random(1)
    entry = {"address": "a66ef1", "address_qualifier": "vehicle", "ground_speed": 9}
    entry |= {"position": {"lat": 1, "lon": 2}, "metadata": {"received_at": 1.7e9}}
    lines = [
        *feed("basestation").splitlines()[1:],
        feed("aircraft.json"),
        json.dumps(entry).encode(),
    ]
    lines += [form(EVEN, 5) for name, form in FORMS.items() if name != "beast"]
    lines.append(b"START,Tue Mar 1 10:00:00 +0000 UTC 2016")
    pieces = [b"", b"1e999", b'"', b",", b"[]", b"null", b"9" * 30, b"\xc2\xb2", b"-", b"NaN"]
    damaged = []
    for line in draw.choices(lines, k=3000):
        at = draw.randrange(len(line))
        damaged.append(line[:at] + draw.choice(pieces) + line[at + draw.randrange(6) :])
    found, errors = read(saved(tmp_path, b"\n".join([HEX.encode(), *damaged])))
    assert min(len(found), len(errors)) > 100


@pytest.mark.slow
def test_dump978s_json_gives_the_traffic_of_its_raw_lines(tmp_path):
    traffic = [each for each in uat_capture("uplink-and-traffic-2015.txt") if not each.is_uplink]
    silence = b"\x80" * 4000
    bursts = [SampleFormat.CU8.to_bytes(modulate(each.payload)) for each in traffic[:60]]
    samples = saved(tmp_path, silence + silence.join(bursts) + silence * 9)
    shown = []
    for form in ("--raw-stdout", "--json-stdout"):
        command = [program("dump978-fa"), "--file", samples, "--format", "CU8", form]
        (path := tmp_path / form).write_bytes(subprocess.run(command, capture_output=True).stdout)
        names = ("source", "callsign", "category", "nic", "vertical_fpm", "geometric_altitude_ft")
        shown.append({each["id"]: [each[name] for name in names] for each in targets_in(path)})
    assert shown[0] == shown[1] != {}


def test_a_real_flights_csv_is_read():
    found, errors = read(capture("1090/one-flight.csv"))
    assert (len(found), errors, found[0].time_ns) == (2000, [], 1_457_996_400 * SECOND)
